"""The sum of the corrections of many pairs of molecules, with its sigma and its gradient."""

import numpy as np

from d3gp.features.described import Featurizer, Parts
from d3gp.features.pair import PairFeatures
from d3gp.model.correction import Correction
from d3gp.model.exact_correction import ExactCorrection
from d3gp.model.novelty import Seen
from d3gp.model.pair_correction import PairTally
from d3gp.structures.stacks import Stack, dimers_of

_STEP = 2e-3  # Å; smaller steps drown in the rounding of an exact GP's large weights


class PairSum:
    """Grows by one stack of pairs at a time, so its memory does not grow with their number."""

    def __init__(self, featurizer: Featurizer, correction: Correction, seen: Seen) -> None:
        self._featurizer, self._correction, self._seen = featurizer, correction, seen
        self._tally, self._widening = correction.tally(), 0.0
        self.correction = 0.0
        self.news: set[str] = set()

    @property
    def sigma(self) -> float:
        return float(np.hypot(self._tally.sigma(), self._widening))

    def add(self, first: Stack, second: Stack, weights: np.ndarray, slopes: bool = False) -> tuple[np.ndarray, ...]:
        """The correction of each pair without its weight, then with `slopes` its gradients for both stacks' atoms."""
        if not (slopes and isinstance(self._featurizer, PairFeatures)):
            values, _ = self._add(self._parts(first, second), first, second, weights)
            return values, *(self._differences(first, second) if slopes else ())
        parts, pull_back = self._featurizer.with_gradient(first, second)
        values, kept = self._add(parts, first, second, weights)
        assert isinstance(self._tally, PairTally)
        by_parts = self._tally.latest_slopes()
        return values, *pull_back({name: (kept * slope.T).T for name, slope in by_parts.items()})

    def _parts(self, first: Stack, second: Stack) -> Parts:
        if isinstance(self._featurizer, PairFeatures):
            return self._featurizer.of_pairs(first, second)
        return self._featurizer.describe(dimers_of(first, second)).parts

    def _add(self, parts: Parts, first: Stack, second: Stack, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, kept = self._tally.add(parts, weights), np.ones(len(weights))
        news = self._seen.news_in_stacks(first, second)
        if rows := [row for row, new in enumerate(news) if new]:
            strangers = {name: part[rows] for name, part in parts.items()}
            kept[rows], widening = self._correction.for_strangers(strangers, [news[row] for row in rows])
            self._widening += weights[rows] @ widening  # one unknown repeats, so these errors add up
            self.news = self.news.union(*news)
        self.correction += float(weights @ (kept * values))
        return kept * values, kept

    def _differences(self, first: Stack, second: Stack) -> list[np.ndarray]:
        """Central differences, for features that rest on dftd4's charges, which come without derivatives."""
        assert isinstance(self._correction, ExactCorrection)
        positions, size = np.hstack([first.positions, second.positions]), first.numbers.shape[1]
        gradient = np.zeros_like(positions)
        for atom, axis in np.ndindex(positions.shape[1:]):
            for step in (_STEP, -_STEP):
                moved = positions.copy()
                moved[:, atom, axis] += step
                parts = self._parts(
                    first._replace(positions=moved[:, :size]), second._replace(positions=moved[:, size:])
                )
                gradient[:, atom, axis] += self._correction.process.mean(parts["x"]) / (2 * step)
        return np.split(gradient, [size], axis=1)
