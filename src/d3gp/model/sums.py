"""The sum of the corrections of many pairs of molecules, with its sigma and its gradient."""

from typing import cast

import numpy as np

from d3gp.features.described import Featurizer, Parts
from d3gp.model.basis.term import BasisTerm
from d3gp.model.correction import Correction, LoadedTally
from d3gp.model.novelty import Seen
from d3gp.molecules.stacks import Stack


class PairSum:
    """Grows by one stack of pairs at a time, so its memory does not grow with their number."""

    def __init__(
        self, featurizer: Featurizer, correction: Correction, seen: Seen, basis_term: BasisTerm | None
    ) -> None:
        self._correction, self._seen, self._basis_term = correction, seen, basis_term
        self._tally, self.widening = correction.tally(featurizer), 0.0
        self.correction = 0.0
        self._basis_loadings = np.zeros(len(basis_term.weights) if basis_term else 0)
        self.news: set[str] = set()

    @property
    def sigma(self) -> float:
        return float(np.linalg.norm([self._tally.sigma(), self.widening, *self._basis_loadings]))

    @property
    def loadings(self) -> np.ndarray:
        """Their inner product with those of another sum is the covariance of the two, without `widening`."""
        return np.concatenate([cast(LoadedTally, self._tally).total, self._basis_loadings])

    def add(self, first: Stack, second: Stack, weights: np.ndarray, slopes: bool = False) -> tuple[np.ndarray, ...]:
        """The correction of each pair without its weight, then with `slopes` its gradients for both stacks' atoms."""
        of_basis = self._basis_term.of_pairs(first, second, slopes) if self._basis_term else None
        fallback = of_basis.fallback if of_basis else np.zeros(len(weights))
        added = self._tally.add(first, second, weights, fallback, slopes)
        kept = self._kept(added.parts, self._seen.news_in_stacks(first, second), weights)
        values = kept * added.values + (1 - kept) * fallback
        *gradients, by_fallback = added.gradients(kept) if slopes else [0 * kept]
        if self._basis_term and of_basis:
            values = values + of_basis.values
            if slopes:
                gradients = list(map(np.add, gradients, of_basis.gradients(by_fallback + 1 - kept)))
            loadings = self._basis_term.loadings(of_basis.features, added.parts)
            self._basis_loadings = self._basis_loadings + weights @ loadings
        self.correction += float(weights @ values)
        return values, *gradients

    def loadings_of(self, first: Stack, second: Stack) -> np.ndarray:
        """Of each pair alone, which is not added. After the columns of `loadings` comes its `widening`."""
        tally = cast(LoadedTally, self._tally)
        parts, news = tally.features.of_pairs(first, second), self._seen.news_in_stacks(first, second)
        found = tally.summands_of(parts)
        columns = [found.sigma[:, None] * found.loadings]
        if term := self._basis_term:
            columns.append(term.loadings(term.of_pairs(first, second, slopes=False).features, parts))
        return np.column_stack([*columns, self._correction.for_strangers(parts, news)[1] * list(map(bool, news))])

    def _kept(self, parts: Parts, news: list[set[str]], weights: np.ndarray) -> np.ndarray:
        """The share of each correction, which is less than all for chemistry that training never saw."""
        kept = np.ones(len(weights))
        if rows := [row for row, new in enumerate(news) if new]:
            strangers = {name: part[rows] for name, part in parts.items()}
            kept[rows], widening = self._correction.for_strangers(strangers, [news[row] for row in rows])
            self.widening += weights[rows] @ widening  # one unknown repeats, so these errors add up
            self.news = self.news.union(*news)
        return kept
