"""What a ranking would label next: the conformers and pairs that most lower its sigma, per core-hour."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from d3gp.common.errors import some
from d3gp.common.progress import in_blocks
from d3gp.common.units import KCAL_PER_KJ
from d3gp.formats.dimer_file import DimerFile
from d3gp.learning.few_labels.offers import Offers, purchases
from d3gp.model.model import Model
from d3gp.molecules.dimer import Dimer, Molecule
from d3gp.molecules.stacks import stacked
from d3gp.ranking.race import Race
from d3gp.ranking.sources import CONFORMERS, PAIRS, STRANGERS
from d3gp.study.labels.orders import Pricing
from d3gp.study.settling.landscape import Landscape

_MOST = 600  # offers of either sort; where there are more, the rest waits for a later round
_NOISE = 1e-4  # (kJ/mol)²

Wanted = dict[str, Dimer | Molecule]


class Purchase(NamedTuple):
    """One label, or two where the first conformer of a molecule tells nothing alone."""

    labels: Wanted
    needed: bool  # or sigma is expected to be within its tolerance already


class _Sort(NamedTuple):
    """The offers of conformers, or of pairs. The two are independent."""

    labels: Wanted
    needs: np.ndarray
    loadings: np.ndarray
    of_rivals: np.ndarray


class Plan:
    """Only the forms in the race have anything on offer. `requested` are the ids that are not to be bought again."""

    def __init__(self, landscape: Landscape, pool: DimerFile, model: Model, requested: Collection[str]) -> None:
        self._landscape, self._pool, self._model, self._requested = landscape, pool, model, set(requested)
        self._race = Race(landscape.differences(model), cast(float, landscape.study.config.stop.ranking_kj))
        self.pricing = Pricing(landscape.study)

    @cached_property
    def race(self) -> Race:
        """Pairs beyond the pool's cutoff, and labels that failed, add to its allowances."""
        offers, variances = self._offers
        if max(len(self._conformer_rows), len(self._pair_ids)) > _MOST:
            return self._race
        lowered = (offers.with_targets * np.linalg.solve(offers.among, offers.with_targets.T).T).sum(axis=1)
        return replace(self._race, out_of_reach=(variances - lowered).clip(min=0.0))

    @cached_property
    def on_offer(self) -> Wanted:
        return self._conformers.labels | self._pairs.labels

    def purchases(self) -> Iterator[Purchase]:
        """The best first."""
        if not len(self.race.rivals):
            return
        (offers, variances), tolerances, ids = self._offers, self.race.tolerances, list(self.on_offer)
        offers = offers._replace(with_targets=offers.with_targets / tolerances[:, None])
        for bought, before in purchases(offers, (variances - self.race.out_of_reach) / tolerances**2):
            yield Purchase({ids[offer]: self.on_offer[ids[offer]] for offer in bought}, before > 1)

    def forecast(self, most: int) -> Wanted:
        """All that the threshold is expected to take, up to `most` labels."""
        found: Wanted = {}
        for purchase in self.purchases() if self.race.wants_labels else ():
            if len(found) >= most or (found and not purchase.needed):
                break
            found |= purchase.labels
        return found

    def dearest(self, most: int) -> Wanted:
        ids = list(self.on_offer)
        return {ids[offer]: self.on_offer[ids[offer]] for offer in np.argsort(-self._offers[0].costs)[:most]}

    def core_hours(self, labels: Mapping[str, Dimer | Molecule]) -> float:
        return sum(map(self.pricing.core_hours, labels.values()))

    @property
    def caution(self) -> str | None:
        race = self.race
        if not len(rows := race.rivals[race.allowances >= race.threshold]):
            return None
        lowest, *others = (self._landscape.forms[row].id for row in (race.found.lowest, *rows))
        return (
            f"the allowances alone exceed stop.ranking_kj = {race.threshold:g}: for {some(others, 3)} "
            f"against {lowest}, up to {race.allowances.max():.2f} kJ/mol of sigma stay whatever "
            "is labelled. Labels are bought only while they make a difference beside that."
        )

    @cached_property
    def _offers(self) -> tuple[Offers, np.ndarray]:
        """With the variance of each rival, as far as it is the model's."""
        sorts, count = (self._conformers, self._pairs), len(self._conformers.labels)
        among = _NOISE * np.eye(len(self.on_offer))
        for sort, rows in zip(sorts, (slice(count), slice(count, None)), strict=True):
            among[rows, rows] += sort.loadings @ sort.loadings.T
        costs = np.array([self.pricing.core_hours(label) for label in self.on_offer.values()])
        with_rivals = np.hstack([sort.of_rivals @ sort.loadings.T for sort in sorts])
        variances = np.square(np.hstack([sort.of_rivals for sort in sorts])).sum(axis=1)
        return Offers(costs, np.concatenate([sort.needs for sort in sorts]), among, with_rivals), variances

    def _of_rivals(self, source: str) -> np.ndarray:
        loadings = self._race.found.sources[source].loadings
        return loadings[self._race.rivals] - loadings[self._race.found.lowest]

    @cached_property
    def _conformer_rows(self) -> list[int]:
        conformers = self._landscape.conformers
        rows = dict.fromkeys(conformers.counts[self._race.forms].indices.tolist())
        return [row for row in rows if conformers.distinct[row].id not in self._requested]

    @cached_property
    def _conformers(self) -> _Sort:
        conformers, term, rows = self._landscape.conformers, self._model.conformers, self._conformer_rows[:_MOST]
        offered = [conformers.distinct[row] for row in rows]
        firsts = {one.kind: place for place, one in reversed(list(enumerate(offered)))}
        anchored = conformers.varying | set(term.processes if term else ())
        needs = [
            -1 if one.kind in anchored or firsts[one.kind] == place else firsts[one.kind]
            for place, one in enumerate(offered)
        ]
        labels: Wanted = {one.id: one.molecule for one in offered}
        return _Sort(labels, np.array(needs, dtype=int), conformers.of_labels(rows, term), self._of_rivals(CONFORMERS))

    @cached_property
    def _pair_ids(self) -> list[str]:
        forms, pairs = self._landscape.forms, self._landscape.pairs
        ids = dict.fromkeys(id for row in self._race.forms for id in pairs[forms[row].id].counts)
        return [id for id in ids if id not in self._requested]

    @cached_property
    def _pairs(self) -> _Sort:
        """Of too many, those stay that would each do most for their cost."""
        strangers = np.linalg.norm(self._of_rivals(STRANGERS), axis=1)  # any label of that chemistry ends this
        of_rivals = np.column_stack([self._of_rivals(PAIRS), strangers])
        total = self._landscape.for_forms(self._model).pair_sum()
        dimers, loadings = list[Dimer](), np.empty((0, of_rivals.shape[1]))
        for block in in_blocks("selecting", len(self._pair_ids), _MOST):
            new = self._pool.named(self._pair_ids[block])
            for rows, first, second in stacked(new):
                dimers += [new[row] for row in rows]
                loadings = np.vstack([loadings, total.loadings_of(first, second) / KCAL_PER_KJ])
            if len(dimers) > _MOST:
                gains = np.square(of_rivals @ loadings.T).sum(axis=0) / (np.square(loadings).sum(axis=1) + _NOISE)
                kept = np.sort(np.argsort(-gains / list(map(self.pricing.core_hours, dimers)))[:_MOST])
                dimers, loadings = [dimers[row] for row in kept], loadings[kept]
        return _Sort({dimer.id: dimer for dimer in dimers}, np.full(len(dimers), -1), loadings, of_rivals)
