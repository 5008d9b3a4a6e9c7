"""The single points of some dimers with their prices, summed into the rows of a budget."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import TypeVar

import pandas as pd

from d3gp.common.units import SECONDS_PER_HOUR
from d3gp.jobs.packing import packs_for, wall_seconds
from d3gp.jobs.parallelism import Parallelism
from d3gp.jobs.ticket import Order
from d3gp.molecules.dimer import Dimer, Molecule
from d3gp.qm.single_point import Level
from d3gp.study.labels.lookup import look_up
from d3gp.study.labels.orders import Pricing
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
    "jobs",
]


Item = TypeVar("Item")


def evenly(items: Sequence[Item], most: int) -> list[Item]:
    return list(items) if len(items) <= most else [items[n * len(items) // most] for n in range(most)]


@dataclass(frozen=True)
class Part:
    name: str
    shares: dict[str, float]  # how many dimers each of these stands for
    batches: list[list[str]]  # as they would be submitted, one after the other
    scale: float = 1.0  # how many dimers each one in `batches` stands for
    mp2_only: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, name: str, batches: list[list[str]], mp2_only: set[str]) -> "Part":
        return cls(name, {id: 1.0 for batch in batches for id in batch}, batches, mp2_only=mp2_only)

    @classmethod
    def at_once(cls, name: str, shares: dict[str, float]) -> "Part":
        return cls(name, shares, [list(shares)], round(sum(shares.values())) / len(shares))


def _is_begun(dimer: Dimer, pricing: Pricing, stored: set[str]) -> bool:
    return pricing.protocol.single_points(dimer)[pricing.protocol.dft][0].key in stored


class PriceList:
    def __init__(
        self,
        study: Study,
        dimers: Sequence[Dimer],
        parallelism: Parallelism,
        only: Level | None = None,
        conformers: Mapping[str, Molecule] | None = None,
    ) -> None:
        labels: dict[str, Dimer | Molecule] = {**(conformers or {}), **{dimer.id: dimer for dimer in dimers}}
        self.jobs, self.parallelism = study.config.jobs, parallelism
        self.missing: dict[str, dict[str, Order]] = {id: {} for id in labels}
        pricing, stored, rows = Pricing(study), study.store.keys(), []
        begun = [dimer for dimer in dimers if _is_begun(dimer, pricing, stored)] if stored else []
        verdicts = chain.from_iterable(look_up(study, begun).wrong.values())
        stored -= {record.point.key for verdict in verdicts for record in verdict.records}  # the run repeats these
        self._first_levels = [str(level) for level in pricing.protocol.at_mp2.levels]
        for id, label in labels.items():
            for level, trio in pricing.single_points(label).items():
                for point in trio if only in (None, level) else ():
                    key, cost = point.key, pricing.estimate(point)
                    if key not in stored:
                        self.missing[id][key] = pricing.order(point, id)
                    seconds = 0.0 if key in stored else cost.core_seconds
                    rows.append((id, str(level), key, key in stored, seconds, cost.memory_mb, cost.calibrated))
        self.points = pd.DataFrame(rows, columns=["id", "level", "key", "stored", "seconds", "memory", "calibrated"])

    def dearest_first(self, ids: list[str]) -> list[str]:
        return sorted(ids, key=lambda id: -sum(order.seconds * order.threads for order in self.missing[id].values()))

    def cautions(self) -> list[str]:
        uncalibrated = ", ".join(self.points.loc[~self.points["calibrated"], "level"].unique())
        caution = (
            f"The cost model is uncalibrated for {uncalibrated}: the store has no timings of that "
            "kind, so the figures can be wrong by a factor of several."
        )
        return [caution] if uncalibrated else []

    def table(self, parts: Sequence[Part]) -> pd.DataFrame:
        rows = [row for part in parts for row in self._rows(part)]
        return pd.DataFrame(rows, columns=COLUMNS).astype({"jobs": "Int64"})

    def _rows(self, part: Part) -> list[tuple]:
        points = self.points.assign(share=self.points["id"].map(part.shares).astype(float)).dropna(subset="share")
        points = points[points["level"].isin(self._first_levels) | ~points["id"].isin(part.mp2_only)]
        methods = points.groupby(points["level"].str.replace(r"/.*", "", regex=True), sort=False)
        subtotals = [(f"all {method}", group) for method, group in methods if group["level"].nunique() > 1]
        rows = []
        for level, group in [*points.groupby("level", sort=False), *subtotals, ("total", points)]:
            distinct = group.drop_duplicates("key")
            to_run = distinct[~distinct["stored"]]
            core_seconds = (to_run["share"] * to_run["seconds"]).sum()
            jobs, wall = self._submitted(part, set(to_run["key"]), core_seconds)
            rows.append(
                (
                    part.name,
                    level,
                    round(group.drop_duplicates("id")["share"].sum()),
                    round(distinct["share"].sum()),
                    round((distinct["share"] * distinct["stored"]).sum()),
                    core_seconds / SECONDS_PER_HOUR,
                    round(max(to_run["memory"], default=0)),
                    wall / SECONDS_PER_HOUR,
                    bool(group["calibrated"].all()),
                    jobs if level == "total" else None,  # the levels of a dimer share their jobs
                )
            )
        return rows

    def _submitted(self, part: Part, keys: set[str], core_seconds: float) -> tuple[int, float]:
        """The number of jobs, and the seconds that they take. Batches follow each other."""
        jobs, wall, packed_seconds = 0, 0.0, 0.0
        for batch in part.batches:
            orders = {key: order for id in batch for key, order in self.missing[id].items() if key in keys}
            keys = keys - orders.keys()
            packs = packs_for(orders, self.jobs, self.parallelism)
            tight = packs_for(orders, self.jobs, Parallelism(1, on_cluster=True)) if part.scale > 1 else packs
            jobs += max(len(packs), round(part.scale * len(tight)))
            wall += wall_seconds([pack for pack in tight for _ in range(round(part.scale))], self.parallelism)
            packed_seconds += round(part.scale) * sum(pack.seconds * pack.threads for pack in tight)
        # A sample's batch is only about as dear as what it stands for.
        return jobs, wall * core_seconds / packed_seconds if packed_seconds else 0.0
