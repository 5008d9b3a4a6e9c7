"""What a model asks of the GP inside it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from d3gp.features.described import Described, Featurizer, Parts
from d3gp.features.pair import PairFeatures
from d3gp.learning.bvs import Covariance
from d3gp.molecules.stacks import Stack

# The part that a correction fades to, away from its data. Without it, that is zero.
FALLBACK = "fallback"

# From the pool's variances to its error bars.
Sigma = Callable[[np.ndarray], np.ndarray]


class Added(NamedTuple):
    """The features and the correction of each pair of a stack."""

    parts: Parts
    values: np.ndarray
    # The slopes of the values times these factors: by the atoms of each side, then by the fallback.
    gradients: Callable[[np.ndarray], Sequence[np.ndarray]]


class Tally(Protocol):
    """A weighted sum of corrections from geometry, which grows batch by batch."""

    def add(self, first: Stack, second: Stack, weights: np.ndarray, fallback: np.ndarray, slopes: bool) -> Added:
        """`slopes` tells whether the gradients will be asked for."""

    def sigma(self) -> float:
        """Of the sum, from the covariance."""


class Summands(NamedTuple):
    """From geometry. The inner products of the `loadings` are the correlations of the errors."""

    values: np.ndarray
    sigma: np.ndarray
    loadings: np.ndarray
    slopes: Callable[[], Parts]


@dataclass
class LoadedTally:
    """That of any GP but the exact one. The inner product of two sums' `total` is their covariance."""

    features: PairFeatures
    summands_of: Callable[[Parts], Summands]
    total: np.ndarray = field(default_factory=lambda: np.zeros(1))

    def add(self, first: Stack, second: Stack, weights: np.ndarray, fallback: np.ndarray, slopes: bool) -> Added:
        described = self.features.with_gradient(first, second) if slopes else None
        parts = described[0] if described else self.features.of_pairs(first, second)
        found = self.summands_of(parts | {FALLBACK: fallback})
        self.total = self.total + (weights * found.sigma) @ found.loadings

        def gradients(factors: np.ndarray) -> Sequence[np.ndarray]:
            assert described
            by_parts = {name: (factors * slope.T).T for name, slope in found.slopes().items()}
            return *described[1](by_parts), by_parts.get(FALLBACK, 0 * factors)

        return Added(parts, found.values, gradients)

    def sigma(self) -> float:
        return float(np.linalg.norm(self.total))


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
