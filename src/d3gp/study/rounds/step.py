"""One step of the active-learning loop: fit, judge the last batch, then stop or select the next."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from d3gp.common.errors import say
from d3gp.features.described import Described, Featurizer
from d3gp.formats.dimer_file import DimerFile
from d3gp.jobs.ticket import Ticket
from d3gp.learning import metrics
from d3gp.model.label_checks import check_units
from d3gp.model.model import Model
from d3gp.molecules.dimer import Dimer
from d3gp.study.history import History, Round
from d3gp.study.labels.lookup import Labels, require_progress
from d3gp.study.labels.mending import mended
from d3gp.study.labels.orders import Pricing
from d3gp.study.labels.two_levels import can_be_full
from d3gp.study.provenance import origin_of
from d3gp.study.rounds.preparation import load_featurizer
from d3gp.study.rounds.prior import prior_of
from d3gp.study.rounds.selection import Choice, Selection
from d3gp.study.rounds.tolerance import sigma_name
from d3gp.study.rounds.trials import Trials
from d3gp.study.study import Study

STOP_REASONS = {
    "converged": "every sigma is below the threshold, and the errors of the last batch agree with its sigmas",
    "pool_empty": "the pool is empty",
    "round_limit": "the round limit is reached",
    "core_hours": "the next label would exceed the cap on core-hours",
    "settled": "every form that could be lowest has a sigma within the threshold",
    "allowances": "the allowances alone exceed the threshold, or nearly, and labels would lower sigma little more",
}

_SMALLEST_BATCH = 4  # a batch also tests sigma, and one or two dimers test little
_SUSPICIOUS_BATCH = 5  # where this many dimers all fail, the fault is not theirs


class Step:
    """Starts from the history alone, so running it again repeats nothing and loses nothing."""

    def __init__(self, study: Study, pool: DimerFile, features_folder: Path) -> None:
        self.study, self.pool = study, pool
        self._features_folder = features_folder
        self.history = History.resume(study.history_file, study.config, pool)
        self.labels = self._look_up()
        self.pricing = Pricing(study)

    @cached_property
    def _featurizer(self) -> Featurizer:
        return load_featurizer(self.study, self.pool, self._features_folder)

    def _look_up(self) -> Labels:
        return mended(self.study, self.pool.named(self.history.requested), mp2_only=self.history.mp2_only)

    def labelled(self, ids: Sequence[str]) -> Described:
        return self._featurizer.describe(self.labels.among(ids))

    def take(self) -> Ticket:
        if self.labels.waiting:  # an interrupted batch, or failures that get another try
            return self.pricing.ticket(self.labels)
        model = self._fit()
        selection = Selection(self.study, self.pool, model, self.history, self.labels)
        choices = selection.choices(self.study.config.learning.batch_size)
        first, done = next(choices, None), len(self.history.batches)
        measures = self._measures(model, done, first.sigma if first else None)
        stop = self._stop_reason(measures)
        chosen = self._batch(chain([first], choices), measures) if first and not stop else {}
        batch = Trials(model, self.labels).expected(chosen) if chosen else []
        stop = stop or (None if batch else "core_hours")
        self.history.rounds[done:] = [Round(measures, batch)]
        model.save(self.study.latest_model)
        self.history.save(self.study.history_file)
        outcome = f"stopping: {STOP_REASONS[stop]}" if stop else f"selected {len(batch)}"
        say(f"{_progress(self.study, measures)}; {outcome}{_at_mp2(sum(pick.mp2_only for pick in batch))}")
        return self.pricing.ticket(self.labels if stop else self._look_up(), stop)

    def _fit(self) -> Model:
        require_progress(self.study, self.labels, self.history.training, needed=3)
        require_progress(self.study, self.labels, [*set(self.history.training) - self.history.mp2_only], needed=1)
        for batch in self.history.batches[-1:]:
            if len(batch) >= _SUSPICIOUS_BATCH:
                require_progress(self.study, self.labels, [pick.id for pick in batch], needed=1)
        if self.study.config.labels == "dft" and not self.history.batches:  # a replay's pool was checked whole
            check_units(self.labels.among(self.history.training))
        learning, dimers = self.study.config.learning, self.labels.at_any_level(self.history.training)
        e_mp2 = np.array([self.labels.e_mp2[dimer.id] for dimer in dimers]) if learning.two_levels else None
        given = self._featurizer, self._featurizer.describe(dimers), origin_of(self.study), prior_of(self.study)
        return Model.fit(*given, learning.kernel, learning.noise, e_mp2=e_mp2, sparse=self.history.sparse)

    def _measures(self, model: Model, done: int, max_sigma: float | None) -> dict[str, Any]:
        """One row of rounds.csv."""
        trials, batches = Trials(model, self.labels), self.history.batches
        measures = {
            "round": done,
            "trained": len(self.labels.at_any_level(self.history.training)),
            "set_aside": len(self.labels.set_aside),
            "max_sigma": max_sigma,
            **trials.of_last_batch(batches),
            **self._validation_measures(model),
            "core_hours": self.labels.core_hours,
        }
        if self.study.config.learning.two_levels:
            measures["mp2_only"] = len(self.labels.at_mp2.keys() & set(self.history.training))
            measures["full_labels_agree"] = trials.full_labels_agree(batches)
        return measures

    def _validation_measures(self, model: Model) -> dict[str, float | None]:
        names = (
            "validation_mae",
            "validation_rmse",
            "validation_mae_without_gp",
            "validation_rmse_without_gp",
        )
        if not self.labels.among(self.history.roles.validation):
            return dict.fromkeys(names)
        validation = self.labelled(self.history.roles.validation)
        correction = model.predict_described(validation)["correction"].to_numpy()
        values = [f(validation.residual, c) for c in (correction, 0 * correction) for f in (metrics.mae, metrics.rmse)]
        return dict(zip(names, values, strict=True))

    def _stop_reason(self, measures: dict[str, Any]) -> str | None:
        stop = self.study.config.stop
        if measures["max_sigma"] is None:
            return "pool_empty"
        if (
            measures["max_sigma"] < stop.threshold
            and measures["batch_agrees"]
            and measures.get("full_labels_agree", True)
        ):
            return "converged"
        return "round_limit" if measures["round"] >= stop.max_rounds else None

    def _batch(self, choices: Iterator[Choice], measures: dict[str, Any]) -> dict[Dimer, bool]:
        """The dimers of the next batch, and whether each stops at MP2."""
        config = self.study.config
        # Where sigma is already below the threshold but not yet trusted, a whole batch tests it.
        enough = config.stop.threshold if measures["max_sigma"] >= config.stop.threshold else 0.0
        batch: dict[int, bool] = {}
        left = 0.0
        for row, mp2_only, left in choices:
            if len(batch) == config.learning.batch_size or (left < enough and len(batch) >= _SMALLEST_BATCH):
                break
            batch[row] = mp2_only
        # The study cannot end before a full label has tested sigma.
        if left < config.stop.threshold and not measures.get("full_labels_agree", True) and all(batch.values()):
            batch |= dict.fromkeys([row for row in batch if can_be_full(self.study, self.pool[row])][:1], False)
        return self._within_cap({self.pool[row]: mp2_only for row, mp2_only in batch.items()})

    def _within_cap(self, batch: dict[Dimer, bool]) -> dict[Dimer, bool]:
        cap = self.study.config.stop.core_hours
        if cap is None or self.study.replays:
            return batch
        spent, kept = self.labels.core_hours, {}
        for dimer, mp2_only in batch.items():
            paid = self.pricing.core_hours(dimer, mp2_only=True) if dimer.id in self.labels.at_mp2 else 0.0
            spent += self.pricing.core_hours(dimer, mp2_only) - paid
            if spent > cap:
                break
            kept[dimer] = mp2_only
        return kept


def _at_mp2(count: int) -> str:
    return f" ({count} at MP2 only)" * bool(count)


def _progress(study: Study, measures: dict[str, Any]) -> str:
    parts = [f"round {measures['round']}: {measures['trained']} trained{_at_mp2(measures.get('mp2_only', 0))}"]
    if measures["max_sigma"] is not None:
        parts.append(f"{sigma_name(study.config.stop.relative)} {measures['max_sigma']:.4f}")
    if measures["batch_size"]:
        verdict = "agrees" if measures["batch_agrees"] else "disagrees"
        parts.append(f"batch MAE {measures['batch_mae']:.4f} ({verdict} with sigma)")
    if measures.get("full_labels_agree") is False:
        parts.append("the latest full labels disagree with sigma")
    if measures["validation_mae"] is not None:
        parts.append(
            f"validation MAE {measures['validation_mae']:.4f} ({measures['validation_mae_without_gp']:.4f} without GP)"
        )
    if measures["set_aside"]:
        parts.append(f"{measures['set_aside']} set aside")
    return ", ".join(parts)
