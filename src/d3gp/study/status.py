"""`d3gp status`: how far a study has come. It writes nothing and takes no lock."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from d3gp.common.errors import InputError, some
from d3gp.common.files import read_json
from d3gp.common.units import SECONDS_PER_HOUR
from d3gp.config.files import DEFAULT_FILE, load_config
from d3gp.config.schema import Config
from d3gp.formats.dimer_file import DimerFile
from d3gp.jobs.journal import Journals
from d3gp.jobs.ticket import Order, read_ticket
from d3gp.study.budget.forecast import budget
from d3gp.study.history import History
from d3gp.study.labels.conformers import with_conformers
from d3gp.study.labels.lookup import look_up
from d3gp.study.run import Run, is_running, parallelism_of
from d3gp.study.study import Study

_FAILURES_SHOWN = 10


@dataclass(frozen=True)
class SinglePoints:
    done: int
    running: int
    waiting: int
    failed: int  # for good


@dataclass(frozen=True)
class CoreHours:
    used: float
    forecast: float  # in all, with what is used
    worst_case: float


@dataclass(frozen=True)
class LabelCounts:
    full: int  # with those for validation
    mp2_only: int
    conformers: int = 0


@dataclass(frozen=True)
class Ranking:
    """As of the latest round. The first three are None before it."""

    in_the_race: int | None
    sigma_kj: float | None
    allowances_kj: float | None
    threshold_kj: float

    def __str__(self) -> str:
        so_far = "not ranked yet"
        if self.sigma_kj is not None:
            so_far = f"{self.sigma_kj:.2f} kJ/mol ({self.allowances_kj:.2f} from allowances alone), "
            so_far += f"with {self.in_the_race} of the forms in the race"
        return f"{so_far}; the threshold is {self.threshold_kj:g}"


@dataclass(frozen=True)
class Failed:
    dimers: list[str]
    level: str
    cause: str
    attempts: int
    set_aside: bool
    log: str


@dataclass(frozen=True)
class Status:
    name: str
    state: str  # running, finished, halted, stopped or not_started
    reason: str | None  # why it finished or was halted
    round: int  # 0 while the first labels are computed
    max_rounds: int
    single_points: SinglePoints
    core_hours: CoreHours
    max_sigma: float | None
    threshold: float
    failures: list[Failed]
    other_studies: list[str]
    labels: LabelCounts
    relative: float  # above zero, `max_sigma` is scaled by the threshold over its dimer's tolerance
    ranking: Ranking | None  # with stop.ranking_kj

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=1, ensure_ascii=False) + "\n"

    def __str__(self) -> str:
        points, hours = self.single_points, self.core_hours
        reason = self.reason or ("the same snakemake command continues it" if self.state == "stopped" else None)
        sigma = "no model yet" if self.max_sigma is None else f"{self.max_sigma:.4g} kcal/mol"
        scaled = ", scaled for repulsive dimers" * bool(self.relative and self.max_sigma)
        rows = {
            "study": f"{self.name}, {self.state.replace('_', ' ')}" + (f": {reason}" if reason else ""),
            "round": f"{self.round} of at most {self.max_rounds}",
            "labels": f"{self.labels.full:,} full"
            + f", {self.labels.mp2_only:,} at MP2 only" * bool(self.labels.mp2_only)
            + f", {self.labels.conformers:,} of conformers" * bool(self.ranking),
            "single points": ", ".join(f"{count:,} {kind}" for kind, count in asdict(points).items()),
            "core-hours": f"{_hours(hours.used)} used of {_hours(hours.forecast)} forecast "
            f"({_hours(hours.worst_case)} in the worst case)",
            "largest sigma": self.ranking or f"{sigma}{scaled}; the threshold is {self.threshold:g}",
        }
        lines = [f"{label:15}{text}" for label, text in rows.items()]
        for failed in self.failures[:_FAILURES_SHOWN]:
            label, what = "set aside" if failed.set_aside else "to try again", some(failed.dimers, 3)
            lines.append(f"{label:15}{what}, {failed.level}: {failed.cause} (log: {failed.log})")
        if len(self.failures) > _FAILURES_SHOWN:
            lines.append(f"{'':15}and {len(self.failures) - _FAILURES_SHOWN:,} more, which --json lists")
        if self.other_studies:
            lines.append(f"{'other studies':15}{some(self.other_studies)}; see `d3gp status NAME`")
        return "\n".join(lines) + "\n"


def _hours(hours: float) -> str:
    return f"{hours:,.0f}" if hours >= 100 else f"{hours:.3g}"


def status(name: str | None = None) -> Status:
    """Of the study `name` in the working directory; by default, of the one that runs or was started last."""
    study, others = _find(name)
    pool = DimerFile.open(study.pool_file) if study.pool_file.exists() else DimerFile.of([])
    history = History.load(study.history_file) if pool and study.history_file.exists() else None
    labels = look_up(
        study, pool.among(history.requested if history else ()), mp2_only=history.mp2_only if history else ()
    )
    labels = with_conformers(study, labels, history.conformers if history else {})
    latest = history.rounds[-1].measures if history and history.rounds else {}
    done = {record.point.key: record for record in labels.distinct_records}
    open_keys = {point.key for points in labels.waiting.values() for point in points}

    notes = {key: note for key, note in study.faults.notes().items() if not study.store.path(key).exists()}
    set_aside = {id for note in notes.values() if note.final for id in note.dimers}
    notes = {key: note for key, note in notes.items() if note.final or not set_aside.issuperset(note.dimers)}
    ordered_seconds = beyond_rounds = 0.0  # the latter are for `energies` and `label_pool`
    for key, order in _ordered(study).items():
        if record := done.get(key) or study.store.get(key):
            done[key] = record
        elif key in open_keys:
            ordered_seconds += order.seconds * order.threads
        elif not set_aside.issuperset(order.dimers):
            open_keys.add(key)
            beyond_rounds += order.seconds * order.threads
    open_keys -= done.keys()
    running = Journals(study.results).running_now(study.store) & open_keys

    state, reason = _state(study, bool(open_keys))
    used = sum(record.core_seconds for record in done.values()) / SECONDS_PER_HOUR
    to_come = _to_come(study, pool, latest, used) if history and state != "finished" else (0.0, 0.0)
    if cap := study.config.stop.core_hours:  # which does not end a batch that has begun
        to_come = tuple(min(hours, max(cap - used, ordered_seconds / SECONDS_PER_HOUR)) for hours in to_come)
    failed = sum(note.final for note in notes.values())
    return Status(
        name=study.config.name,
        state=state,
        reason=reason,
        round=len(history.batches) if history else 0,
        max_rounds=study.config.stop.max_rounds,
        single_points=SinglePoints(len(done), len(running), len(open_keys - running), failed),
        core_hours=CoreHours(used, *(used + beyond_rounds / SECONDS_PER_HOUR + hours for hours in to_come)),
        max_sigma=latest.get("max_sigma"),
        threshold=study.config.stop.threshold,
        failures=[Failed(n.dimers, n.level, n.cause, n.attempts, n.final, n.log) for n in notes.values()],
        other_studies=others,
        labels=LabelCounts(len(labels.labelled), len(labels.at_mp2), len(labels.conformers)),
        relative=study.config.stop.relative,
        ranking=_ranking(study, latest),
    )


def _ranking(study: Study, latest: Mapping[str, Any]) -> Ranking | None:
    threshold = study.config.stop.ranking_kj
    race, sigma, allowances = map(latest.get, ("in_the_race", "ranking_sigma_kj", "allowances_kj"))
    return Ranking(race, sigma, allowances, threshold) if threshold else None


def _find(name: str | None) -> tuple[Study, list[str]]:
    def recency(folder: Path) -> tuple[bool, float]:
        return is_running(folder), (Run.path(folder) if Run.path(folder).exists() else folder).stat().st_mtime

    names = [folder.name for folder in sorted((work.parent for work in Path().glob("results/*/work")), key=recency)]
    if not names and not DEFAULT_FILE.exists():
        raise InputError("there is no study here. Run this in the folder in which you run snakemake.")
    name = name or (names[-1] if names else load_config().name)
    name = next((known for known in names if known.casefold() == name.casefold()), name) if name not in names else name
    others = [other for other in reversed(names) if other != name]
    if run := Run.latest(Path("results", name)):
        return Study(Config.model_validate(run.config)), others
    # Not started, or last run by the first release, which left no record of its config.
    own_file = DEFAULT_FILE.with_name(f"{name}.yaml")
    config = load_config([own_file] if own_file.exists() else [])
    if config.name != name and name not in names:
        raise InputError(f"there is no study {name!r} here. Choose from {some(names or [config.name])}.")
    return Study(config.model_copy(update={"name": name})), others


def _ordered(study: Study) -> dict[str, Order]:
    return {key: order for path in study.leg.glob("*.json") for key, order in read_ticket(path).orders.items()}


def _state(study: Study, waits: bool) -> tuple[str, str | None]:
    summary, history = study.results / "summary.json", study.history_file
    if is_running(study.results):
        return "running", None
    if study.faults.halt_file.exists():
        return "halted", study.faults.halt_file.read_text().strip()
    if not history.exists() and not waits:
        return "finished" if (study.results / "energies.csv").exists() else "not_started", None
    if not waits and summary.exists() and summary.stat().st_mtime >= history.stat().st_mtime:
        return "finished", read_json(summary)["stop_reason"]
    return "stopped", None


def _to_come(study: Study, pool: DimerFile, latest: Mapping[str, Any], used: float) -> tuple[float, ...]:
    """The core-hours of the rounds that are still to run: as forecast, and at worst."""
    if study.ranks:  # its budget takes as long as a round, so each round leaves its own
        return tuple(max(latest.get(f"{name}_core_hours", 0.0) - used, 0.0) for name in ("forecast", "worst"))
    hours = budget(study, pool, [], parallelism_of(study)).totals.set_index("part")["core_hours"]
    worst = float(hours.get("worst case", 0.0))
    return min(float(hours.get("to the threshold", worst)), worst), worst
