"""From the single points that are missing to a ticket, with the resources of each job."""

import math
from functools import cached_property

from d3gp.common.units import SECONDS_PER_HOUR
from d3gp.config.jobs import JobResources
from d3gp.qm.cost import CostModel, Estimate
from d3gp.qm.single_point import SinglePoint
from d3gp.qm.ticket import Order, Ticket
from d3gp.structures.dimer import Dimer
from d3gp.study.labels import Labels
from d3gp.study.levels import protocol_of
from d3gp.study.study import Study

_MEMORY_MARGIN, _SPARE_MB = 1.6, 400  # the spare part also holds the Snakemake process beside the job
_TIME_MARGIN = {True: 3.0, False: 6.0}  # by whether the cost model is calibrated
_SPARE_MINUTES = 10


class Pricing:
    """The cost model, with the config's overrides."""

    def __init__(self, study: Study) -> None:
        self.study, self.jobs, self.protocol = study, study.config.jobs, protocol_of(study.config)

    @cached_property
    def _model(self) -> CostModel:
        return CostModel.learned_from(self.study.store)

    def _overrides(self, point: SinglePoint) -> JobResources:
        return self.jobs.reference if point.level.correlated else self.jobs.dft

    def estimate(self, point: SinglePoint) -> Estimate:
        return self._model.estimate(point, self.jobs.max_threads, self._overrides(point).threads)

    def core_hours(self, dimer: Dimer) -> float:
        points = (point for trio in self.protocol.single_points(dimer).values() for point in trio)
        return sum(self.estimate(point).core_seconds for point in points) / SECONDS_PER_HOUR

    def order(self, point: SinglePoint) -> Order:
        estimate, overrides = self.estimate(point), self._overrides(point)
        memory = math.ceil(_MEMORY_MARGIN * estimate.memory_mb + _SPARE_MB)
        minutes = math.ceil(_TIME_MARGIN[estimate.calibrated] * estimate.seconds / 60 + _SPARE_MINUTES)
        return Order(point.to_dict(), [], estimate.threads, overrides.memory_mb or memory, overrides.minutes or minutes)

    def ticket(self, labels: Labels, stop: str | None = None) -> Ticket:
        """A ticket for all that `labels` is waiting for."""
        orders: dict[str, Order] = {}
        for id, points in labels.waiting.items():
            for point in points:
                orders.setdefault(point.key, self.order(point)).dimers.append(id)
        proven = {level for records in labels.records.values() for level, trio in records.items() if trio}
        config = self.study.config
        return Ticket(
            store=str(self.study.store.folder),
            run_folder=str(self.study.results),
            scratch=config.site.scratch,
            orca=config.site.orca,
            attempts=config.jobs.attempts,
            retry=config.retry,
            orders=orders,
            unproven_levels=[str(level) for level in self.protocol.levels if level not in proven],
            stop=stop,
        )
