"""What a study will cost. It needs no network and runs no quantum chemistry."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, takewhile

import pandas as pd

from d3gp.common.units import SECONDS_PER_HOUR
from d3gp.model.model import Model
from d3gp.structures.dimer import Dimer
from d3gp.study.history import History
from d3gp.study.orders import Pricing
from d3gp.study.preparation import load_features
from d3gp.study.study import Study

COLUMNS = [
    "part",
    "level",
    "dimers",
    "single_points",
    "in_store",
    "core_hours",
    "peak_memory_mb",
    "wall_hours",
    "calibrated",
]

_FORECAST_PICKS = 2000


@dataclass(frozen=True)
class Parallelism:
    """A cluster runs `width` jobs at once; a workstation has `width` cores."""

    width: int
    on_cluster: bool

    def wall_seconds(self, jobs: pd.DataFrame, stages: float) -> float:
        """Stages follow each other, and none is shorter than its longest job."""
        if jobs.empty:
            return 0.0
        threads = jobs["threads"] if self.on_cluster else jobs["threads"].clip(upper=self.width)
        seconds = jobs["core_seconds"] / threads
        load = seconds if self.on_cluster else jobs["core_seconds"]
        return float(max((load * jobs["share"]).sum() / self.width, stages * seconds.max()))


@dataclass(frozen=True)
class Budget:
    table: pd.DataFrame
    notes: list[str]

    def __str__(self) -> str:
        shown = self.table.assign(part=self.table["part"].mask(self.table["part"].duplicated(), ""))
        formats = dict.fromkeys(COLUMNS[2:-1], _rounded)
        lines = [shown.to_string(index=False, formatters=formats)] if len(shown) else []
        return "\n".join(
            [
                "Budget (core-hours, memory and wall time are for what is not in the store yet)",
                *lines,
                *self.notes,
            ]
        )


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def budget(study: Study, pool: Sequence[Dimer], absent: Sequence[str], parallelism: Parallelism) -> Budget:
    if study.replays:
        return Budget(
            pd.DataFrame(columns=COLUMNS),
            ["This study replays known energies: it runs no quantum chemistry."],
        )
    if absent:
        note = f"No budget yet: the size of {', '.join(absent)} is unknown until the target `download` has fetched it."
        return Budget(pd.DataFrame(columns=COLUMNS), [note])
    config = study.config
    history = History.resume(study.history_file, config, pool)
    jobs = _jobs(study, pool)
    requested, size = set(history.requested), config.learning.batch_size
    rest = jobs[~jobs["id"].isin(requested)]
    dearest = list(rest.groupby("id", sort=False)["core_seconds"].sum().sort_values(ascending=False).index)
    rounds_left = min(max(config.stop.max_rounds - len(history.batches), 0), math.ceil(len(dearest) / size))
    parts = {
        "fixed part": (jobs[jobs["id"].isin(history.roles.training + history.roles.validation)], 1),
        "each round": (rest.assign(share=min(size / max(len(dearest), 1), 1.0)), 1),
        "worst case": (
            jobs[jobs["id"].isin(requested.union(dearest[: rounds_left * size]))],
            rounds_left + 1,
        ),
        "whole pool": (jobs, 1),
    }
    unit = "jobs at a time" if parallelism.on_cluster else "cores"
    notes = [
        f"Wall time is for {parallelism.width} {unit}, without queueing. The worst case is the fixed part, "
        f"{len(history.batches)} rounds begun, and {rounds_left} more of the dearest dimers."
    ]
    if (forecast := _forecast(study, pool, requested)) is not None:
        rounds, bound = math.ceil(len(forecast) / size), "at least " * (len(forecast) == _FORECAST_PICKS)
        parts["to the threshold"] = (jobs[jobs["id"].isin(requested.union(forecast))], max(rounds, 1))
        notes.append(
            f"Forecast: {bound}{rounds} more rounds ({len(forecast)} dimers) "
            f"bring every sigma below {config.stop.threshold:g}, if the hyperparameters stay as they are."
        )
    table = pd.concat([_rows(name, *part, parallelism) for name, part in parts.items()], ignore_index=True)
    return Budget(table, notes + _cautions(study, jobs, table))


def _jobs(study: Study, pool: Sequence[Dimer]) -> pd.DataFrame:
    """One row for each single point of each dimer."""
    pricing, stored, rows = Pricing(study), study.store.keys(), []
    for dimer in pool:
        for level, trio in pricing.protocol.single_points(dimer).items():
            for point in trio:
                key, cost = point.key, pricing.estimate(point)
                seconds = 0.0 if key in stored else cost.core_seconds
                rows.append(
                    (
                        dimer.id,
                        str(level),
                        key,
                        key in stored,
                        seconds,
                        cost.threads,
                        cost.memory_mb,
                        cost.calibrated,
                    )
                )
    columns = ["id", "level", "key", "stored", "core_seconds", "threads", "memory_mb", "calibrated"]
    return pd.DataFrame(rows, columns=columns).assign(share=1.0)


def _rows(part: str, jobs: pd.DataFrame, stages: int, parallelism: Parallelism) -> pd.DataFrame:
    levels = list(jobs.groupby("level", sort=False))
    methods = jobs.groupby(jobs["level"].str.replace(r"/.*", "", regex=True), sort=False)
    subtotals = [(f"all {method}", group) for method, group in methods if group["level"].nunique() > 1]
    rows = []
    for level, group in [*levels, *subtotals, ("total", jobs)]:
        distinct = group.drop_duplicates("key")
        to_run = distinct[~distinct["stored"]]
        rows.append(
            (
                part,
                level,
                round(group.drop_duplicates("id")["share"].sum()),
                round(distinct["share"].sum()),
                round((distinct["share"] * distinct["stored"]).sum()),
                (to_run["share"] * to_run["core_seconds"]).sum() / SECONDS_PER_HOUR,
                round(max(to_run["memory_mb"], default=0)),
                parallelism.wall_seconds(to_run, stages) / SECONDS_PER_HOUR,
                bool(group["calibrated"].all()),
            )
        )
    return pd.DataFrame(rows, columns=COLUMNS)


def _forecast(study: Study, pool: Sequence[Dimer], requested: set[str]) -> list[str] | None:
    """The dimers that BVS would still select, by the latest model."""
    if not (study.latest_model.exists() and (study.features_folder / "x.npy").exists()):
        return None
    model, (_, features) = Model.load(study.latest_model), load_features(study.features_folder, pool)
    history = History.load(study.history_file)
    validation = pd.Index([dimer.id for dimer in pool]).isin(history.roles.validation)
    # A batch that is under way is picked again here, so that its effect on sigma counts.
    above = takewhile(lambda pick: pick[1] >= study.config.stop.threshold, model.picks(features, validation))
    return list(islice((pool[row].id for row, _ in above if pool[row].id not in requested), _FORECAST_PICKS))


def _cautions(study: Study, jobs: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    cautions = []
    if uncalibrated := list(jobs.loc[~jobs["calibrated"], "level"].unique()):
        cautions.append(
            f"The cost model is uncalibrated for {', '.join(uncalibrated)}: the store has no timings of that "
            "kind, so the figures can be wrong by a factor of several."
        )
    if (cap := study.config.stop.core_hours) is not None:
        fixed = table.loc[(table["part"] == "fixed part") & (table["level"] == "total"), "core_hours"].sum()
        over = " The fixed part alone exceeds that, and runs regardless." if fixed > cap else ""
        cautions.append(f"The rounds stop before {cap:g} core-hours.{over}")
    return cautions
