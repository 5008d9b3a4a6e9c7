"""One step of the loop that settles a ranking."""

from functools import cached_property
from pathlib import Path
from typing import Any, cast

from d3gp.common.errors import say, warn
from d3gp.formats.dimer_file import DimerFile
from d3gp.jobs.ticket import Ticket
from d3gp.model.model import Model
from d3gp.molecules.dimer import Dimer, Molecule
from d3gp.study.history import PickedConformer, Round
from d3gp.study.labels.conformers import with_conformers
from d3gp.study.labels.lookup import Labels, require_progress
from d3gp.study.rounds.prior import prior_of
from d3gp.study.rounds.step import STOP_REASONS, Step
from d3gp.study.rounds.trials import Trials
from d3gp.study.settling.landscape import Landscape
from d3gp.study.settling.plan import Plan, Wanted
from d3gp.study.study import Study

_FEWEST_PAIRS = 3  # for a fit, and for a batch that tests sigma


def step_of(study: Study, pool: DimerFile, features_folder: Path) -> Step:
    return (RankingStep if study.ranks else Step)(study, pool, features_folder)


class RankingStep(Step):
    @cached_property
    def landscape(self) -> Landscape:
        return Landscape(self.study)

    def _look_up(self) -> Labels:
        return with_conformers(self.study, super()._look_up(), self.history.conformers)

    def take(self) -> Ticket:
        if self.labels.waiting:
            return self.pricing.ticket(self.labels)
        model, history, done = self._fit(), self.history, len(self.history.batches)
        plan = Plan(self.landscape, self.pool, model, [*history.requested, *history.conformers])
        measures = self._measures(model, done, None) | self._of_ranking(plan, done)
        stop = self._reason(plan, measures)
        wanted = {} if stop else self._next(plan)
        stop = stop or (None if wanted else "core_hours")
        dimers = {label: False for label in wanted.values() if isinstance(label, Dimer)}
        conformers = [PickedConformer.of(id, label) for id, label in wanted.items() if isinstance(label, Molecule)]
        batch = Trials(model, self.labels).expected(dimers) if dimers else []
        history.rounds[done:] = [Round(measures, batch, conformers)]
        model.save(self.study.latest_model)
        history.save(self.study.history_file)
        if plan.caution and (stop or not done):
            warn(plan.caution)
        outcome = f"stopping: {STOP_REASONS[stop]}" if stop else f"selected {_both(len(conformers), len(batch))}"
        say(f"{self._progress(plan, measures)}; {outcome}")
        return self.pricing.ticket(self.labels if stop else self._look_up(), stop)

    def _fit(self) -> Model:
        require_progress(self.study, self.labels, list(self.history.conformers), needed=1, what="conformers")
        labelled = self.labels.among(self.history.training)
        if len(labelled) >= _FEWEST_PAIRS or len({dimer.system for dimer in labelled}) == 1:
            return self.landscape.with_conformers(super()._fit(), self.labels)
        require_progress(self.study, self.labels, self.history.training, needed=1)
        return self.landscape.with_conformers(cast(Model, prior_of(self.study)), self.labels)

    def _of_ranking(self, plan: Plan, done: int) -> dict[str, Any]:
        config, spent = self.study.config, self.labels.core_hours
        most = max(config.stop.max_rounds - done, 0) * config.learning.batch_size
        return {
            "conformers": len(self.labels.conformers),
            "in_the_race": len(plan.race.forms),
            "ranking_sigma_kj": plan.race.sigma,
            "allowances_kj": float(plan.race.allowances.max(initial=0.0)),
            "forecast_core_hours": spent + plan.core_hours(plan.forecast(most)),
            "worst_core_hours": spent + plan.core_hours(plan.dearest(most)),
        }

    def _reason(self, plan: Plan, measures: dict[str, Any]) -> str | None:
        """A batch of pairs that disagreed with its sigmas is followed by another."""
        race = plan.race
        doubted = measures["batch_agrees"] is False and len(race.rivals) > 0
        if not plan.on_offer or not (race.wants_labels or doubted):
            return "settled" if race.sigma <= race.threshold else "allowances"
        return "round_limit" if measures["round"] >= self.study.config.stop.max_rounds else None

    def _next(self, plan: Plan) -> Wanted:
        """Labels change who is in the race. So batches start small, and conformers that are the best buy go alone."""
        config, wanted = self.study.config, Wanted()
        labelled = len(self.history.training) + len(self.history.conformers)
        size = min(config.learning.batch_size, max(config.learning.initial, labelled))
        for purchase in plan.purchases():
            pairs = sum(isinstance(label, Dimer) for label in wanted.values())
            if len(wanted) >= size or (wanted and not purchase.needed and not 0 < pairs < _FEWEST_PAIRS):
                break
            if wanted and not pairs and any(isinstance(label, Dimer) for label in purchase.labels.values()):
                continue
            if self.labels.core_hours + plan.core_hours(wanted | purchase.labels) > (config.stop.core_hours or 1e300):
                break
            wanted |= purchase.labels
        return wanted

    def _progress(self, plan: Plan, measures: dict[str, Any]) -> str:
        forms = self.landscape.forms
        parts = [
            f"round {measures['round']}: {_both(measures['conformers'], measures['trained'])} labelled",
            f"{forms[plan.race.found.lowest].id} is lowest",
            f"{measures['in_the_race']} of {len(forms)} forms in the race",
            f"sigma {measures['ranking_sigma_kj']:.2f} kJ/mol",
            *["the last batch disagrees with its sigmas"] * (measures["batch_agrees"] is False),
            *[f"{measures['set_aside']} set aside"] * bool(measures["set_aside"]),
        ]
        return ", ".join(parts)


def _both(conformers: int, pairs: int) -> str:
    return f"{conformers} conformer{'s' * (conformers != 1)} and {pairs} pair{'s' * (pairs != 1)}"
