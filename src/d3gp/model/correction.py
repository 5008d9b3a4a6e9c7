"""What a model asks of the GP inside it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from d3gp.features.described import Described, Featurizer, Parts
from d3gp.learning.bvs import Covariance
from d3gp.molecules.stacks import Stack

# From the pool's variances to its error bars.
Sigma = Callable[[np.ndarray], np.ndarray]


class Added(NamedTuple):
    """The features and the correction of each pair of a stack."""

    parts: Parts
    values: np.ndarray
    gradients: Callable[[np.ndarray], Sequence[np.ndarray]]  # of the values times these factors, for both sides' atoms


class Tally(Protocol):
    """A weighted sum of corrections from geometry, which grows batch by batch."""

    def add(self, first: Stack, second: Stack, weights: np.ndarray, slopes: bool) -> Added:
        """`slopes` tells whether the gradients will be asked for."""

    def sigma(self) -> float:
        """Of the sum, from the covariance."""


class LoadedTally(Tally, Protocol):
    """That of any GP but the exact one."""

    total: np.ndarray  # the inner product of two sums' totals is their covariance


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

    def tally(self, featurizer: Featurizer) -> Tally: ...

    def for_strangers(self, parts: Parts, news: Sequence[set[str]]) -> tuple[np.ndarray, np.ndarray]:
        """For chemistry that training never saw: the share of the correction to keep, and what joins sigma."""
