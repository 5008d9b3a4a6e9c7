"""What the Snakefile asks of a study. Every cluster job parses that file, so heavy imports wait."""

import fcntl
import os
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from d3gp.common.errors import InputError, say
from d3gp.config.files import TARGETS, load_config
from d3gp.qm.ticket import read_ticket
from d3gp.study.study import Study

_GROWTH = 2  # of memory and time, from one attempt to the next
_NOTE_TAKER = {"threads": 1, "memory_mb": 500, "minutes": 10}


def open_study(files: Sequence[str | Path], overrides: Mapping[str, Any]) -> Study:
    study = Study(load_config([file for file in files if Path(file).name not in TARGETS], overrides))
    _ = study.work  # reads the files that the config names
    return study


def targets_among(files: Sequence[str | Path]) -> list[str]:
    """The targets that followed --configfile, which Snakemake took for config files."""
    return [Path(file).name for file in files if Path(file).name in TARGETS]


def preflight(study: Study, show_budget: bool, width: int, on_cluster: bool) -> None:
    """Name every impossible choice before a job starts. A pool on disk has passed these checks."""
    if study.pool_file.exists() and not show_budget:
        return
    from d3gp.study.checks import check_study
    from d3gp.study.pool import draft_pool

    pool, absent = draft_pool(study)
    check_study(study, pool, complete=not absent)
    if show_budget:
        from d3gp.study.budget import Parallelism, budget

        print(budget(study, pool, absent, Parallelism(width, on_cluster)), end="\n\n", flush=True)


def begin(study: Study) -> None:
    """Claim the run's folder. Unlike Snakemake's lock, this one goes when its process is killed."""
    study.results.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(study.results / ".lock", os.O_CREAT | os.O_WRONLY)  # stays open until exit
    with suppress(OSError):  # a file system without locks
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is writing {study.results}. Wait for it, or choose another name.") from None
    study.faults.halt_file.unlink(missing_ok=True)


def explain_halt(study: Study) -> None:
    if study.faults.halt_file.exists():
        say(f"error: the study was stopped, and nothing finished is lost: {study.faults.halt_file.read_text().strip()}")


def stops(ticket: str | Path) -> bool:
    return read_ticket(ticket).stop is not None


def markers(ticket: str | Path) -> list[str]:
    """The ticket, and one file for each of its single points that says it is settled."""
    return [
        str(ticket),
        *(f"{Path(ticket).with_suffix('')}/{key}.done" for key in read_ticket(ticket).orders),
    ]


def request(study: Study, ticket_file: str, key: str, attempt: int, cores: int | None) -> dict[str, Any]:
    """The resources of one attempt at a single point."""
    ticket, jobs = read_ticket(ticket_file), study.config.jobs
    order, growth = ticket.orders[key], _GROWTH ** (attempt - 1)
    wanted = {
        "threads": order.threads,
        "memory_mb": order.memory_mb * growth,
        "minutes": order.minutes * growth,
    }
    if attempt > ticket.attempts:  # one attempt more than configured, which only sets the dimer aside
        wanted = _NOTE_TAKER
    threads = min(wanted["threads"], cores or wanted["threads"])
    parallel_orca = order.point["level"]["engine"] == "orca" and threads > 1
    return {
        "threads": threads,
        "memory_mb": min(wanted["memory_mb"], jobs.max_memory_mb or wanted["memory_mb"]),
        "minutes": min(wanted["minutes"], jobs.max_minutes or wanted["minutes"]),
        "mpi": "orca" if parallel_orca else None,
        "tasks": threads if parallel_orca else 1,
        "cpus_per_task": 1 if parallel_orca else threads,
    }


def slurm_resources(study: Study) -> dict[str, str]:
    site = study.config.site
    return {
        name: value for name, value in (("slurm_account", site.account), ("slurm_partition", site.partition)) if value
    }


def module_commands(study: Study) -> str:
    """Shell text that loads the site's modules. A module that fails to load halts the study."""
    if not (modules := study.config.site.modules):
        return ""
    load = shlex.join(["module", "load", *modules])
    complaint = shlex.quote(f"`{load}` failed. Correct `modules` in config/site.yaml.")
    halt = f"echo {complaint} > {shlex.quote(str(study.faults.halt_file))}; exit 1"
    return f"set +u; {load} || ( {halt} ); "
