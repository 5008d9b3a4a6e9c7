"""From the single points that are missing to a ticket, with the resources of each job."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property

from d3gp.common.units import SECONDS_PER_HOUR
from d3gp.jobs.packing import overrides_for, packs_for
from d3gp.jobs.ticket import Order, Ticket
from d3gp.molecules.dimer import Dimer, Molecule
from d3gp.qm.cost import CostModel, Estimate
from d3gp.qm.protocol import Protocol, sharing_order
from d3gp.qm.single_point import Level, SinglePoint
from d3gp.study.labels.levels import conformer_protocol, protocol_of
from d3gp.study.labels.lookup import Labels
from d3gp.study.run import parallelism_of
from d3gp.study.study import Study

_MEMORY_MARGIN, _SPARE_MB = 1.6, 400  # the spare part also holds the Snakemake process beside the job


class Pricing:
    """The cost model, with the config's overrides."""

    def __init__(self, study: Study, protocol: Protocol | None = None) -> None:
        self.study, self.jobs, self.protocol = study, study.config.jobs, protocol or protocol_of(study.config)

    @cached_property
    def _model(self) -> CostModel:
        return CostModel.learned_from(self.study.store)

    def estimate(self, point: SinglePoint) -> Estimate:
        return self._model.estimate(point, self.jobs.max_threads, overrides_for(point.level, self.jobs).threads)

    def single_points(self, label: Dimer | Molecule, mp2_only: bool = False) -> dict[Level, tuple[SinglePoint, ...]]:
        if isinstance(label, Molecule):
            return conformer_protocol(self.study.config).of_molecule(label)
        return (self.protocol.at_mp2 if mp2_only else self.protocol).single_points(label)

    def core_hours(self, label: Dimer | Molecule, mp2_only: bool = False) -> float:
        points = (point for trio in self.single_points(label, mp2_only).values() for point in trio)
        return sum(self.estimate(point).core_seconds for point in points) / SECONDS_PER_HOUR

    def order(self, point: SinglePoint, dimer_id: str) -> Order:
        estimate, memory = self.estimate(point), overrides_for(point.level, self.jobs).memory_mb
        memory = memory or math.ceil(_MEMORY_MARGIN * estimate.memory_mb + _SPARE_MB)
        return Order(point.to_dict(), [dimer_id], estimate.threads, memory, estimate.seconds, estimate.calibrated)

    def orders(self, waiting: Mapping[str, Iterable[SinglePoint]]) -> dict[str, Order]:
        orders: dict[str, Order] = {}
        for id, points in waiting.items():
            for point in sorted(points, key=sharing_order):
                if (key := point.key) in orders:
                    orders[key].dimers.append(id)
                else:
                    orders[key] = self.order(point, id)
        return orders

    def ticket(self, labels: Labels, stop: str | None = None) -> Ticket:
        """A ticket for all that `labels` is waiting for."""
        proven: dict[Level, bool] = {}
        for records in labels.records.values():
            proven |= {level: bool(trio) or proven.get(level, False) for level, trio in records.items()}
        config, orders, parallelism = self.study.config, self.orders(labels.waiting), parallelism_of(self.study)
        return Ticket(
            store=str(self.study.store.folder),
            run_folder=str(self.study.results),
            scratch=config.site.scratch,
            orca=config.site.orca,
            attempts=config.jobs.attempts,
            retry=config.retry,
            orders=orders,
            packs=packs_for(orders, self.jobs, parallelism),
            unproven_levels=[str(level) for level, worked in proven.items() if not worked],
            stop=stop,
        )
