"""What a study will cost. It needs no network and runs no quantum chemistry."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from d3gp.common.errors import InputError
from d3gp.formats.dimer_file import DimerFile
from d3gp.jobs.parallelism import Parallelism
from d3gp.study.budget.price_list import COLUMNS, Part, PriceList, evenly
from d3gp.study.history import History
from d3gp.study.labels.levels import protocol_of
from d3gp.study.labels.lookup import look_up
from d3gp.study.study import Study

_FORECAST_PICKS, _FORECAST_DIMERS = 2000, 20_000
_PRICED_DIMERS = 2000  # of a larger pool, these stand for the rest
_TITLE = "Budget (core-hours, memory, wall time and jobs are for what is not in the store yet)"


@dataclass(frozen=True)
class Budget:
    table: pd.DataFrame
    notes: list[str]

    def __str__(self) -> str:
        return self._text(self.table.assign(part=self.table["part"].mask(self.table["part"].duplicated(), "")))

    @property
    def totals(self) -> pd.DataFrame:
        return self.table[self.table["level"] == "total"]

    def in_brief(self) -> str:
        return self._text(self.totals.drop(columns=["level", "calibrated"]))

    def _text(self, shown: pd.DataFrame) -> str:
        if shown.empty:
            return "\n".join(self.notes)
        numbers = {name: shown[name].map(_rounded) for name in shown if name not in ("part", "level", "calibrated")}
        return "\n".join([_TITLE, shown.assign(**numbers).to_string(index=False), *self.notes])


class Forecast(NamedTuple):
    picks: dict[str, bool]  # by id, whether it stops at MP2
    whole: bool  # or more would follow


def _rounded(number: float) -> str:
    return "" if pd.isna(number) else f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


OF_REPLAY = Budget(pd.DataFrame(columns=COLUMNS), ["This study replays known energies: it runs no quantum chemistry."])


def _why_none(study: Study, absent: Sequence[str]) -> Budget | None:
    if study.replays:
        return OF_REPLAY
    why = f"No budget yet: the size of {', '.join(absent)} is unknown until the target `download` has fetched it."
    return Budget(pd.DataFrame(columns=COLUMNS), [why]) if absent else None


def dft_budget(study: Study, pool: DimerFile, absent: Sequence[str], parallelism: Parallelism, purpose: str) -> Budget:
    """Of the target `energies`."""
    if none := _why_none(study, absent):
        return none
    sample = evenly(pool, _PRICED_DIMERS)
    prices = PriceList(study, sample, parallelism, only=protocol_of(study.config).dft)
    table = prices.table([Part.at_once("energies", {dimer.id: len(pool) / len(sample) for dimer in sample})])
    return Budget(table, [f"{purpose} Wall time is for {parallelism}, without queueing.", *prices.cautions()])


def budget(study: Study, pool: DimerFile, absent: Sequence[str], parallelism: Parallelism) -> Budget:
    if none := _why_none(study, absent):
        return none
    if study.ranks:
        from d3gp.study.budget.ranking import table_and_notes  # it loads the model

        table, notes = table_and_notes(study, pool, parallelism)
        return Budget(table, notes + _cap(study, table))
    config, size = study.config, study.config.learning.batch_size
    history = History.resume(study.history_file, config, pool)
    requested = set(history.requested)
    rest = [id for id in pool.ids if id not in requested]
    mp2_only = history.mp2_only
    most_picks = len(rest) * (1 + config.learning.two_levels) + len(mp2_only)
    rounds_left = min(max(config.stop.max_rounds - len(history.batches), 0), math.ceil(most_picks / size))
    sample = evenly(rest, max(_PRICED_DIMERS, rounds_left * size))
    forecast = _forecast(study, pool, history, evenly(rest, _FORECAST_DIMERS))
    priced = dict.fromkeys([*history.requested, *sample, *(forecast.picks if forecast else ())])
    prices = PriceList(study, pool.named(priced), parallelism)

    def in_rounds(ids: list[str]) -> list[list[str]]:
        return [ids[start : start + size] for start in range(0, len(ids), size)]

    fixed = history.roles.training + history.roles.validation
    begun = [fixed, *([pick.id for pick in batch] for batch in history.batches)]
    per_sampled = 1 / max(len(sample), 1)
    each_round = Part("each round", dict.fromkeys(sample, min(size * per_sampled, 1.0)), [evenly(sample, size)])
    at_mp2 = replace(each_round, name="a round at MP2", mp2_only=set(sample))
    dearest = prices.dearest_first(sample + sorted(mp2_only))[: rounds_left * size]
    parts = [
        Part.of("fixed part", [fixed], set(history.roles.mp2_only)),
        each_round,
        *([at_mp2] if config.learning.two_levels else []),
        Part.of("worst case", begun + in_rounds(dearest), mp2_only - set(dearest)),
        Part.at_once("whole pool", dict.fromkeys(requested, 1.0) | dict.fromkeys(sample, len(rest) * per_sampled)),
    ]
    notes = [
        f"Wall time is for {parallelism}, without queueing. The worst case is the fixed part, "
        f"{len(history.batches)} rounds begun, and {rounds_left} more of the dearest dimers."
    ]
    if config.learning.two_levels:
        notes.append(
            f"Of the fixed part's {len(fixed)} labels, {len(history.roles.mp2_only)} stop at MP2. "
            "A round costs between `a round at MP2` and `each round`; the worst case has only full labels."
        )
    if len(sample) < len(rest):
        notes.append(f"Of the {len(rest):,} dimers that are not selected yet, {len(sample):,} were priced for all.")
    if forecast is not None:
        picks, stopping = list(forecast.picks), {id for id, stops in forecast.picks.items() if stops}
        parts.append(Part.of("to the threshold", begun + in_rounds(picks), (mp2_only - set(picks)) | stopping))
        bound = "at least " * (not forecast.whole or len(rest) > _FORECAST_DIMERS)
        kinds = f", {len(picks) - len(stopping)} of them with coupled cluster" * config.learning.two_levels
        notes.append(
            f"Forecast: {bound}{len(in_rounds(picks))} more rounds ({len(picks)} dimers{kinds}) bring every "
            f"{'scaled ' * bool(config.stop.relative)}sigma below {config.stop.threshold:g}, "
            "if the hyperparameters stay as they are."
        )
    table = prices.table(parts)
    return Budget(table, notes + prices.cautions() + _cap(study, table))


def _forecast(study: Study, pool: DimerFile, history: History, candidates: list[str]) -> Forecast | None:
    """What the latest model would still select, of `candidates` and of the dimers that stop at MP2."""
    if not study.latest_model.exists():
        return None
    from d3gp.model.model import Model  # a new study starts without loading these
    from d3gp.study.rounds.selection import Selection

    try:
        model = Model.load(study.latest_model)
    except InputError:  # the next round fits it anew from the labels
        return None
    if not candidates and not history.mp2_only:
        return Forecast({}, True)
    # A batch that is under way is picked again here, so that its effect on sigma counts.
    before = replace(history, rounds=history.rounds[:-1])
    begun = {pick.id: pick.mp2_only for round in history.rounds[-1:] for pick in round.batch}
    labels = look_up(study, pool.named(before.mp2_only), mp2_only=before.mp2_only)
    selection = Selection(study, pool, model, before, labels, [*begun, *candidates])
    found: dict[str, bool] = {}
    for row, mp2_only, sigma in selection.choices(study.config.learning.batch_size):
        if sigma < study.config.stop.threshold or len(found) == _FORECAST_PICKS:
            return Forecast(found, len(found) < _FORECAST_PICKS)
        if (id := pool.ids[row]) not in begun or (begun[id] and not mp2_only):
            found[id] = mp2_only
    return Forecast(found, set(candidates) <= found.keys())


def _cap(study: Study, table: pd.DataFrame) -> list[str]:
    if (cap := study.config.stop.core_hours) is None:
        return []
    fixed = table.loc[(table["part"] == "fixed part") & (table["level"] == "total"), "core_hours"].sum()
    over = " The fixed part alone exceeds that, and runs regardless." if fixed > cap else ""
    return [f"The rounds stop before {cap:g} core-hours.{over}"]
