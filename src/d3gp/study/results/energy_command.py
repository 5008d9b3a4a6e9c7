"""`d3gp energy`: the jobs of the target `energies`, run on this machine without Snakemake."""

import os
import shutil
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import pandas as pd

from d3gp.common.errors import InputError, say
from d3gp.common.progress import duration
from d3gp.config.files import DEFAULT_FILE, load_config
from d3gp.config.schema import Config
from d3gp.formats.dimer_file import DimerFile
from d3gp.formats.read import read_dimers
from d3gp.jobs.attempts import Attempt
from d3gp.jobs.packing import wall_seconds
from d3gp.jobs.parallelism import Parallelism
from d3gp.jobs.ticket import Ticket
from d3gp.jobs.watch import Watch
from d3gp.model.basis.settings import LIMIT, stated
from d3gp.model.model import Model
from d3gp.study import run
from d3gp.study.labels.orders import Pricing
from d3gp.study.results.energies import Screen, with_dft_of
from d3gp.study.study import Study

_MEMORY_SHARE = 0.8  # of the machine's


@dataclass(frozen=True)
class _Errand(Study):
    """A study with a folder of its own beside the store, so that the working directory stays as it is."""

    @property
    def results(self) -> Path:
        return self.store.folder / "runs" / self.config.name


def energies(
    structures: Path, source: str, basis: str | None = None, counterpoise: bool | None = None
) -> tuple[pd.DataFrame, str | None]:
    """As `Screen.table`."""
    model = Model.load(source, basis=basis, counterpoise=counterpoise)
    if model.dft == LIMIT:
        raise InputError("no calculation here is at the basis-set limit. Use --basis def2-tzvpd --counterpoise.")
    if model.dft.basis is None or model.dft.counterpoise is None:
        raise InputError(
            f"{source} does not record the basis set and counterpoise setting of its DFT. In its study, run "
            "`snakemake energies`; or compute e_dft as for its training, and use `d3gp predict`."
        )
    if model.dft.differs_from(asked := stated(basis, counterpoise, model.dft)):
        raise InputError(f"{source} is for {model.dft}, and cannot adapt to {asked}. Use a ready model.")
    dimers, cores = read_dimers(structures), _cores()
    config = Config.model_validate(
        {
            "name": uuid.uuid4().hex[:12],
            "dimers": [{"kind": "file", "path": str(structures)}],
            "store": str(_store_folder()),
            "jobs": {"dft": {"threads": max(cores // len(dimers), 1)}},
        }
    )
    study = _Errand(with_dft_of(model, source, config))
    screen = Screen(study, source)
    screen.check(DimerFile.of(dimers))
    model.warn_of_unseen(dimers)  # before any time is spent on them
    labels, pricing = screen.look_up(dimers), Pricing(study)
    if orders := pricing.orders(labels.waiting).values():
        fitting = int(_MEMORY_SHARE * _memory_mb() / max(order.memory_mb / order.threads for order in orders))
        parallelism = Parallelism(max(min(cores, fitting), 1))
        run.begin(study, parallelism)
        ticket = pricing.ticket(labels)
        rough = "" if all(order.calibrated for order in orders) else ", at a first guess"
        say(
            f"{screen}: {len(orders):,} single points, about {duration(wall_seconds(ticket.packs, parallelism))} "
            f"on {parallelism}{rough}. They are kept in {study.store.folder}."
        )
        _run(study, ticket, parallelism)
    table, failure = screen.table(dimers, model)
    say(f"The digest of {source} is {model.digest}.")
    if not failure:  # otherwise it has the logs
        shutil.rmtree(study.results, ignore_errors=True)
    return table, failure


def _store_folder() -> Path:
    """That of the study in the working directory, or else one for all of the user's calls."""
    if Path("Snakefile").exists() and DEFAULT_FILE.exists() and Path("profiles/target.yaml").exists():
        return Study(load_config()).store.folder
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "d3gp" / "store"


def _cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(int(asked) or allowed, allowed) if asked.isdecimal() else allowed


def _memory_mb() -> float:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**20


def _run(study: Study, ticket: Ticket, parallelism: Parallelism) -> None:
    ticket_file, processes = study.results / "energies.json", list[subprocess.Popen]()
    ticket.save(ticket_file)

    def settle(pack: int) -> None:
        for number in count(1):
            attempt = Attempt(study.config.jobs, ticket_file, pack, number)
            if attempt.is_futile() or study.faults.halt_file.exists():
                return
            asked = attempt.request(parallelism.width)
            size = f"--threads={asked['threads']}", f"--memory-mb={min(asked['memory_mb'], int(_memory_mb()))}"
            command = [sys.executable, "-m", "d3gp.jobs.job", str(ticket_file), str(pack), f"--attempt={number}", *size]
            processes.append(process := subprocess.Popen(command, stdout=subprocess.DEVNULL))
            if process.wait() == 0:
                return

    with ExitStack() as stack:
        stack.enter_context(closing(Watch(ticket, parallelism)))
        workers = stack.enter_context(ThreadPoolExecutor(max(parallelism.width // ticket.packs[0].threads, 1)))
        try:
            list(workers.map(settle, range(len(ticket.packs))))
        except KeyboardInterrupt:
            study.faults.halt("interrupted. The same command continues, and repeats no finished single point.")
            for process in processes:
                process.terminate()
    if study.faults.halt_file.exists():
        raise InputError(study.faults.halt_file.read_text().strip())
