"""What a model adds for DFT in another setting than it learned from: its own setting's energy less the user's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from autograd import make_vjp

from d3gp.features.described import Described, Parts
from d3gp.model.basis.features import features_of
from d3gp.model.basis.kinds import Kinds, kinds_of
from d3gp.model.correction import FALLBACK
from d3gp.molecules.dimer import Dimer
from d3gp.molecules.stacks import Stack, by_atoms, offsets_between, once_for_each_shape, stacked


class OfPairs(NamedTuple):
    features: np.ndarray
    values: np.ndarray
    fallback: np.ndarray
    gradients: Callable[[np.ndarray], Sequence[np.ndarray]]  # of the values plus these multiples of the fallback


@dataclass(frozen=True, eq=False)
class BasisTerm:
    """It is linear in its features. The `covariance` of its weights includes what those features miss."""

    weights: np.ndarray
    covariance: np.ndarray
    # The weights of the limit less the model's own setting. Where the model withholds its correction, this stands in.
    # Otherwise the term would hand the error of the model's basis to a user whose DFT does not have it.
    fallback: np.ndarray
    # Pairs of molecules with labels in the user's setting. For them, the GP on top has learned this term's error.
    labelled: np.ndarray = field(default_factory=lambda: np.empty(0))

    def plus(self, other: "BasisTerm", sign: float = 1.0) -> "BasisTerm":
        return BasisTerm(self.weights + sign * other.weights, self.covariance + other.covariance, self.fallback)

    def with_labels(self, parts: Parts) -> "BasisTerm":
        return replace(self, labelled=np.union1d(self.labelled, parts["molecules"]))

    def applied_to(self, given: Described) -> tuple[Described, np.ndarray, np.ndarray]:
        """The dimers with their fallback and with `e_dft` as in the model's own setting, the term, and its sigma."""
        features = described(given.dimers)
        values, parts = features @ self.weights, given.parts | {FALLBACK: features @ self.fallback}
        dimers = [
            dimer if dimer.e_dft is None else replace(dimer, e_dft=dimer.e_dft + value)
            for dimer, value in zip(given.dimers, values.tolist(), strict=True)
        ]
        return replace(given, dimers=dimers, parts=parts), values, self._sigma(features, parts)

    def doubts(self, pool: Described) -> Callable[[list[int]], np.ndarray]:
        """Its sigma, once the picked rows have labels."""
        sigma = self._sigma(described(pool.dimers), pool.parts)
        molecules = np.asarray(pool.parts.get("molecules", np.arange(len(pool))))  # the paper's features have none
        return lambda picked: sigma * ~np.isin(molecules, molecules[picked])

    def _sigma(self, features: np.ndarray, parts: Parts) -> np.ndarray:
        return np.linalg.norm(self.loadings(features, parts), axis=1)

    def of_pairs(self, first: Stack, second: Stack, slopes: bool) -> OfPairs:
        """`slopes` tells whether the gradients will be asked for."""
        a, b = (Kinds(*once_for_each_shape(kinds_of, side)) for side in (first, second))
        offsets, of_distances = offsets_between(first, second), partial(features_of, a, b)
        distances = np.linalg.norm(offsets, axis=3)
        pull_back, features = make_vjp(of_distances)(distances) if slopes else (None, of_distances(distances))

        def gradients(of_fallback: np.ndarray) -> Sequence[np.ndarray]:
            assert pull_back
            by_distances = pull_back(self.weights + np.outer(of_fallback, self.fallback))
            return by_atoms((by_distances / distances)[..., None] * offsets)

        return OfPairs(features, features @ self.weights, features @ self.fallback, gradients)

    def loadings(self, features: np.ndarray, parts: Parts) -> np.ndarray:
        """Each pair's error, as multiples of independent unit errors that all pairs share."""
        loadings = features @ self._root
        if len(self.labelled):
            loadings[np.isin(parts["molecules"], self.labelled)] = 0.0
        return loadings

    @cached_property
    def _root(self) -> np.ndarray:
        return np.linalg.cholesky(self.covariance)


def described(dimers: Sequence[Dimer]) -> np.ndarray:
    """The features of each."""
    rows, blocks = [], []
    for some, first, second in stacked(dimers):
        distances = np.linalg.norm(offsets_between(first, second), axis=3)
        rows.append(some)
        blocks.append(features_of(kinds_of(first), kinds_of(second), distances))
    return np.concatenate(blocks)[np.argsort(np.concatenate(rows))]
