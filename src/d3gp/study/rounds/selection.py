"""What a study would label next, and at which level."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from d3gp.common.progress import in_blocks
from d3gp.formats.dimer_file import DimerFile
from d3gp.learning.few_labels.offers import purchases
from d3gp.model.few_labels.correction import FewLabelCorrection
from d3gp.model.few_labels.levels import gap_of, offers_for
from d3gp.model.model import DESCRIBED_AT_ONCE, Model
from d3gp.molecules.dimer import Dimer
from d3gp.study.history import History
from d3gp.study.labels.lookup import Labels
from d3gp.study.labels.two_levels import LevelCosts, can_be_full
from d3gp.study.rounds.tolerance import least_tolerance, tolerances
from d3gp.study.study import Study

_TARGETS, _CANDIDATES = 2000, 300  # of a larger pool, these stand for the rest


class Choice(NamedTuple):
    row: int
    mp2_only: bool
    sigma: float  # the largest in the pool, scaled to the threshold, given the choices before this one


@dataclass(frozen=True, eq=False)
class Selection:
    study: Study
    pool: DimerFile
    model: Model
    history: History
    labels: Labels
    sample: list[str] | None = None  # for a forecast: it looks at these alone, and writes nothing

    @cached_property
    def tolerances(self) -> np.ndarray:
        return tolerances(self.study, self.pool, self.labels.best_energies, keep=self.sample is None)

    @cached_property
    def scales(self) -> np.ndarray:
        """The factor on each sigma that lets it be compared with the threshold."""
        return least_tolerance(self.study) / self.tolerances

    @cached_property
    def _at_mp2(self) -> np.ndarray:
        """The dimers that coupled cluster can still complete."""
        return self.pool.mask((self.history.mp2_only & self.labels.at_mp2.keys()) - self.labels.set_aside.keys())

    @cached_property
    def _free(self) -> np.ndarray:
        free = ~self.pool.mask(self.history.requested)
        return free if self.sample is None else free & self.pool.mask(self.sample)

    def choices(self, count: int) -> Iterator[Choice]:
        """The best first. There are at least `count`, unless the pool ends; a forecast gets as many as it takes."""
        if isinstance(self.model.correction, FewLabelCorrection):
            return self._by_cost(self.model.correction, count)
        if self.sample is None:
            batch = self.model.batch(self.pool, count, ~self._free, self.scales)
            return (Choice(row, False, sigma) for row, sigma in batch)
        rows = np.flatnonzero(self._free).tolist()
        picks = self.model.picks(self.model.featurizer.describe([self.pool[r] for r in rows]), scales=self.scales[rows])
        return (Choice(rows[pick], False, sigma) for pick, sigma in picks)

    def _by_cost(self, correction: FewLabelCorrection, count: int) -> Iterator[Choice]:
        rows = np.flatnonzero(self._free | self._at_mp2)
        if not len(rows):
            return
        blocks = (rows[block] for block in in_blocks("selecting", len(rows), DESCRIBED_AT_ONCE))
        sigma = np.concatenate([self._sigma(correction, block) for block in blocks])
        scaled = sigma * self.scales[rows]
        order = np.argsort(-scaled, kind="stable")
        # Dimers far below the threshold need nothing more, and are poor labels too.
        worth = np.count_nonzero(scaled > 0.5 * min(self.study.config.stop.threshold, scaled.max()))
        kept = _leading(order[: max(worth, _CANDIDATES, count)], max(_TARGETS, count))
        rows, sigma, at_mp2 = rows[kept], sigma[kept], self._at_mp2[rows[kept]]
        candidates = np.union1d(_leading(np.arange(len(rows)), max(_CANDIDATES, count)), np.flatnonzero(at_mp2))
        dimers = [self.pool[row] for row in rows]
        tolerance = self.tolerances[rows]
        parts = self.model.featurizer.describe(dimers).parts
        costs = self._costs([dimers[place] for place in candidates])
        offers, places, mp2_only = offers_for(correction, parts, sigma, tolerance, at_mp2, candidates, costs)
        for bought, before in purchases(offers, np.square(sigma / tolerance)):
            last = bought[-1]
            yield Choice(int(rows[places[last]]), bool(mp2_only[last]), before * least_tolerance(self.study))

    def _sigma(self, correction: FewLabelCorrection, rows: np.ndarray) -> np.ndarray:
        """Of the full reference. Where MP2 is known, that is the sigma of the coupled-cluster correction."""
        described = self.model.featurizer.describe([self.pool[row] for row in rows])
        sigma = self.model.sigma_from_geometry(described)
        if len(known := np.flatnonzero(self._at_mp2[rows])):
            sigma[known] = gap_of(correction, described.subset(known).parts).sigma
        return sigma

    def _costs(self, dimers: list[Dimer]) -> np.ndarray | None:
        if not self.study.config.learning.two_levels:
            return None
        costs = np.array(list(map(LevelCosts(self.study), dimers)))
        costs[[not can_be_full(self.study, dimer) for dimer in dimers], 1] = np.inf
        return costs


def _leading(order: np.ndarray, most: int) -> np.ndarray:
    """The first half of `most`, and the other half spread evenly over the rest."""
    if len(order) <= most:
        return order
    return np.r_[order[: most // 2], order[np.linspace(most // 2, len(order) - 1, most - most // 2).astype(int)]]
