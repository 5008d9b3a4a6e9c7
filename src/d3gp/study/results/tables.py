"""The tables of a finished study."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from d3gp.common.errors import say, warn
from d3gp.common.progress import in_blocks
from d3gp.common.units import SECONDS_PER_HOUR
from d3gp.learning import metrics
from d3gp.model.model import DESCRIBED_AT_ONCE, Model
from d3gp.model.terms.moved_charge import warn_of_moved_charge
from d3gp.molecules.dimer import Dimer
from d3gp.study import provenance
from d3gp.study.rounds.prior import prior_of
from d3gp.study.rounds.step import STOP_REASONS, Step
from d3gp.study.rounds.tolerance import tolerances
from d3gp.study.study import Study


def rounds_table(state: Step, stop: str) -> pd.DataFrame:
    table = pd.DataFrame([round.measures for round in state.history.rounds])
    return table.assign(stop=[""] * (len(table) - 1) + [stop])


def predictions_table(state: Step, model: Model) -> pd.DataFrame:
    """Every dimer of the pool. `e_int` is there wherever the DFT energy is known."""
    study, pool, history = state.study, state.pool, state.history
    labelled = state.labels.at_mp2 | state.labels.labelled

    def predicted(dimers: list[Dimer]) -> pd.DataFrame:
        known = [labelled.get(dimer.id) or _as_given(study, dimer) for dimer in dimers]
        described = model.featurizer.describe(known)
        return model.predict_described(described).assign(e_dft=described.e_dft, e_ref=described.e_ref)

    roles = dict.fromkeys(history.training, "training") | dict.fromkeys(history.roles.validation, "validation")
    roles |= dict.fromkeys(state.labels.set_aside, "set_aside")
    picked_in = {pick.id: number for number, batch in [*enumerate(history.batches, 1)][::-1] for pick in batch}
    picked_in |= dict.fromkeys(history.roles.training, 0)
    blocks = (pool[rows] for rows in in_blocks("predictions", len(pool), DESCRIBED_AT_ONCE))
    table = pd.concat(map(predicted, blocks), ignore_index=True).assign(
        subset=pool.subsets,
        role=[roles.get(id, "pool") for id in pool.ids],
        round=pd.array([picked_in.get(id) for id in pool.ids], dtype="Int64"),
    )
    if study.config.learning.two_levels:
        table["e_mp2"] = table["id"].map(state.labels.e_mp2).astype(float)
    if study.config.stop.relative:
        table["tolerance"] = tolerances(study, pool, state.labels.best_energies)
    return table


def _as_given(study: Study, dimer: Dimer) -> Dimer:
    """With only those energies that the study takes from its dimers."""
    if study.computes_references:
        return dimer.without_energies
    return dimer if study.replays else replace(dimer, e_dft=None)


def set_aside_table(state: Step) -> pd.DataFrame:
    rows = [(id, failure.level, failure.cause, failure.log) for id, failure in state.labels.set_aside.items()]
    return pd.DataFrame(rows, columns=["id", "level", "cause", "log"])


def summary(state: Step, model: Model, predictions: pd.DataFrame, stop: str) -> dict[str, Any]:
    """What the report shows, apart from the tables."""
    study = state.study
    unseen = predictions[predictions["role"] != "training"].dropna(subset=["e_dft", "e_ref"])
    scored = {
        "validation": unseen[unseen["role"] == "validation"],
        "never selected": unseen[unseen["role"] == "pool"],
    }
    records = state.labels.distinct_records
    hours: Counter[str] = Counter()
    for record in records:
        hours[str(record.point.level)] += record.core_seconds / SECONDS_PER_HOUR  # type: ignore[assignment]
    counts = Counter(str(record.point.level) for record in records)
    return {
        "name": study.config.name,
        "stop": stop,
        "stop_reason": STOP_REASONS[stop],
        "threshold": study.config.stop.threshold,
        "relative": study.config.stop.relative,
        "pool": len(predictions),
        "features": model.features,
        "dft": provenance.dft_name(study),
        "reference": model.reference,
        "replay": study.replays,
        "errors": {name: _errors(rows) for name, rows in scored.items() if len(rows)},
        "cost": [{"level": level, "single_points": counts[level], "core_hours": hours[level]} for level in counts],
        "engines": sorted({f"{r.point.level.engine} {r.energies.engine_version}" for r in records}),
        "data_digest": model.data_digest,
        "model_digest": model.digest,
        "prior_digest": prior.digest if (prior := prior_of(study)) else None,
        "credits": provenance.credits(study),
        "versions": provenance.versions(),
    }


def _errors(rows: pd.DataFrame) -> dict[str, Any]:
    e_ref, e_int, sigma = (rows[name].to_numpy() for name in ("e_ref", "e_int", "sigma"))
    return {
        "dimers": len(rows),
        "without_gp": metrics.all_measures(e_ref, np.asarray(rows["e_dft"] + rows["e_disp"])),
        "with_gp": metrics.all_measures(e_ref, e_int),
        "within_2_sigma": metrics.coverage(e_ref - e_int, 2 * sigma),
    }


def announce(state: Step, stop: str) -> None:
    say(f"stopped because {STOP_REASONS[stop]}")
    warn_of_moved_charge(state.labels.at_any_level(state.history.requested))
    for id, failure in state.labels.set_aside.items():
        warn(f"{id} was set aside: {failure.level}: {failure.cause} (log: {failure.log})")
    if state.labels.set_aside:
        say(f"to try those again, run with `--config retry={state.study.config.retry + 1}`")
