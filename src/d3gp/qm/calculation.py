"""Run one single point with its engine, and measure what it cost."""

import resource
import sys
import time
from datetime import UTC, datetime
from importlib import import_module

from d3gp import __version__
from d3gp.qm.single_point import Machine, SinglePoint
from d3gp.qm.store import Record

_ENGINES = {"pyscf": "d3gp.qm.pyscf_engine", "orca": "d3gp.qm.orca_engine"}
_RSS_UNITS_PER_MB = 2**20 if sys.platform == "darwin" else 2**10


def calculate(point: SinglePoint, machine: Machine) -> Record:
    start = time.perf_counter()
    engine = import_module(_ENGINES[point.level.engine])
    recovered = engine.recover(point, machine.archive) if point.level.engine == "orca" else None
    energies = recovered or engine.run(point, machine)
    seconds = 0.0 if recovered else time.perf_counter() - start  # zero marks a cost that is unknown
    own, largest_child = (
        resource.getrusage(who).ru_maxrss / _RSS_UNITS_PER_MB
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    memory = max(own, largest_child * machine.threads)  # ORCA runs one child per core
    finished = datetime.now(UTC).isoformat(timespec="seconds")
    return Record(point, energies, round(seconds, 3), machine.threads, round(memory), finished, __version__)
