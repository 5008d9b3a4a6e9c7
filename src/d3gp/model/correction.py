"""What a model asks of the GP inside it."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from d3gp.features.described import Described, Parts
from d3gp.learning.bvs import Covariance

# From the pool's variances to its error bars.
Sigma = Callable[[np.ndarray], np.ndarray]


class Tally(Protocol):
    """A weighted sum of corrections from geometry, which grows batch by batch."""

    def add(self, parts: Parts, weights: np.ndarray) -> np.ndarray:
        """The correction of each pair."""

    def sigma(self) -> float:
        """Of the sum, from the covariance."""


class Correction(Protocol):
    @property
    def noise(self) -> float:
        """The variance of a label."""

    @property
    def stranger_effect(self) -> str:
        """What `for_strangers` does, for a warning."""

    def predict(self, described: Described) -> tuple[np.ndarray, np.ndarray]:
        """Correction and sigma, with the help of `e_dft` where the GP can use it."""

    def covariance(self, pool: Described) -> tuple[Covariance, Sigma]:
        """From geometry alone."""

    def tally(self) -> Tally: ...

    def for_strangers(self, parts: Parts, news: Sequence[set[str]]) -> tuple[np.ndarray, np.ndarray]:
        """For chemistry that training never saw: the share of the correction to keep, and what joins sigma."""
