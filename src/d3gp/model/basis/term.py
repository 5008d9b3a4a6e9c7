"""What a model adds for DFT in another setting than it learned from: its own setting's energy less the user's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from autograd import make_vjp

from d3gp.features.described import Described, Parts
from d3gp.model.basis.features import features_of
from d3gp.model.basis.kinds import kinds_of
from d3gp.molecules.dimer import Dimer
from d3gp.molecules.stacks import Stack, offsets_between, stacked


@dataclass(frozen=True, eq=False)
class BasisTerm:
    """It is linear in its features. The `covariance` of its weights includes what those features miss."""

    weights: np.ndarray
    covariance: np.ndarray
    # Pairs of molecules with labels in the user's setting. For them, the GP on top has learned this term's error.
    labelled: np.ndarray = field(default_factory=lambda: np.empty(0))

    def plus(self, other: "BasisTerm", sign: float = 1.0) -> "BasisTerm":
        return BasisTerm(self.weights + sign * other.weights, self.covariance + other.covariance)

    def with_labels(self, parts: Parts) -> "BasisTerm":
        return replace(self, labelled=np.union1d(self.labelled, parts["molecules"]))

    def applied_to(self, given: Described) -> tuple[Described, np.ndarray, np.ndarray]:
        """The dimers with `e_dft` as the model's own setting would give it, the term, and its sigma."""
        values, sigma = self._predict(given.dimers, given.parts)
        dimers = [
            dimer if dimer.e_dft is None else replace(dimer, e_dft=dimer.e_dft + value)
            for dimer, value in zip(given.dimers, values.tolist(), strict=True)
        ]
        return replace(given, dimers=dimers), values, sigma

    def doubts(self, pool: Described) -> Callable[[list[int]], np.ndarray]:
        """Its sigma, once the picked rows have labels."""
        sigma = self._predict(pool.dimers, pool.parts)[1]
        molecules = np.asarray(pool.parts.get("molecules", np.arange(len(pool))))  # the paper's features have none
        return lambda picked: sigma * ~np.isin(molecules, molecules[picked])

    def _predict(self, dimers: Sequence[Dimer], parts: Parts) -> tuple[np.ndarray, np.ndarray]:
        features = described(dimers)
        return features @ self.weights, np.linalg.norm(self.loadings(features, parts), axis=1)

    def of_pairs(self, first: Stack, second: Stack, slopes: bool) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """The features, and with `slopes` the term's gradients for the atoms of both stacks."""
        offsets, a, b = offsets_between(first, second), kinds_of(first), kinds_of(second)
        distances = np.linalg.norm(offsets, axis=3)
        if not slopes:
            return features_of(a, b, distances), ()
        pull_back, features = make_vjp(lambda moved: features_of(a, b, moved))(distances)
        by_offsets = (pull_back(np.broadcast_to(self.weights, features.shape)) / distances)[..., None] * offsets
        return features, (-by_offsets.sum(axis=2), by_offsets.sum(axis=1))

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
