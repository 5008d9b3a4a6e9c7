import errno
import json
import math
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from helpers import WATER_DIMER, stand_in_study, wait_for

from d3gp import D3GPWarning, InputError
from d3gp.config.schema import Config
from d3gp.jobs import watch
from d3gp.jobs.attempts import Attempt
from d3gp.jobs.job import Job
from d3gp.jobs.journal import Entry, Journals
from d3gp.jobs.parallelism import Parallelism
from d3gp.qm import scaling
from d3gp.qm.cost import CostModel
from d3gp.qm.engines import memory
from d3gp.qm.engines.orca import engine as orca_engine
from d3gp.qm.single_point import Energies, Level, Machine, SetupError, SinglePoint
from d3gp.qm.store import FORMAT, Record, Store
from d3gp.study.labels.lookup import look_up
from d3gp.study.rounds.preparation import ticket_for
from d3gp.study.run import Run
from d3gp.study.study import Study

DFT_SETTINGS = {"density_fitting": False, "grid": 3, "keywords": []}
POINT = SinglePoint(
    Level("pyscf", "mp2", "cc-pvdz", {"frozen_core": True}),
    (("He", 0.0, 0.0, 0.0),),
    (("He", 0.0, 0.0, 3.0),),
)
RECORD = Record(POINT, Energies(-2.85, -0.02, "2.15"), 1.0, 1, 100, "2026-01-01", "1.0.0")


def test_all_that_decides_the_energy_changes_the_key():
    changes = {"engine": "orca", "method": "pbe", "basis": "cc-pvtz", "settings": {"frozen_core": False}}
    points = [replace(POINT, level=replace(POINT.level, **{name: value})) for name, value in changes.items()]
    points += [replace(POINT, ghosts=()), replace(POINT, charge=2), replace(POINT, multiplicity=3)]
    points += [replace(POINT, atoms=POINT.ghosts, ghosts=POINT.atoms), POINT]
    assert len({point.key for point in points}) == len(points)


def test_a_half_written_record_counts_as_absent_and_a_newer_one_is_refused(tmp_path):
    store = Store(tmp_path)
    store.put(RECORD)
    assert store.get(POINT.key) == RECORD
    whole = store.path(POINT.key).read_text()
    for damaged in ("", whole[:80], whole.replace("3.0", "3.1"), whole.replace("-2.85", "NaN")):
        store.path(POINT.key).write_text(damaged)
        with pytest.warns(D3GPWarning, match="damaged"):
            assert store.get(POINT.key) is None
    store.path(POINT.key).write_text(json.dumps({"format": FORMAT + 1}))
    with pytest.raises(InputError, match="Upgrade"):
        store.get(POINT.key)


@pytest.fixture
def small(tmp_path, monkeypatch, stand_in_orca):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STAND_IN_CALLS", str(tmp_path / "calls"))
    site = {"orca": str(stand_in_orca), "scratch": str(tmp_path / "scratch")}
    return Study(Config(**stand_in_study(stand_in_orca, site=site, jobs={"attempts": 2})))


TICKET = Path("ticket.json")


def shifted(count):
    return [replace(WATER_DIMER, id=str(n), positions=WATER_DIMER.positions + n) for n in range(count)]


def with_jobs(study, **jobs):
    return Study(Config(**study.config.model_dump() | {"jobs": jobs}))


def order(study, dimers=(WATER_DIMER,)):
    ticket = ticket_for(study, dimers)
    ticket.save(TICKET)
    return ticket


def settle(attempt=1, pack=0):
    return Job(TICKET, pack, attempt, 1, 4000, helps=True).settle()


def in_own_process(attempt):
    options = ["--attempt", str(attempt), "--threads", "1", "--memory-mb", "4000"]
    return subprocess.run([sys.executable, "-m", "d3gp.jobs.job", TICKET, "0", *options]).returncode


def text_of(dimer):
    """What stands in the inputs of this one of the shifted dimers alone."""
    return f"{dimer.positions[3, 0]:.8f}"


def calls():
    return len(Path("calls").read_text().split())


def test_a_full_disk_loses_no_finished_result(small, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    key = order(small).packs[0].keys[0]
    with monkeypatch.context() as patched, pytest.raises(OSError, match="No space"):
        patched.setattr(Store, "put", full)
        settle()
    (small.store.archive(key) / "run1.out").unlink()  # as with PySCF, which leaves no output to read again
    assert settle()
    assert small.store.get(key).energies.scf < 0
    assert calls() == 6
    assert not list((tmp_path / "scratch").glob("d3gp-*/job.inp"))


def test_two_processes_compute_each_shared_single_point_once(small, monkeypatch):
    monkeypatch.setenv("STAND_IN_SLEEP", "0.2")
    order(small)
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(in_own_process, [1, 1])) == [0, 0]
    assert calls() == 6


def test_a_failing_dimer_is_set_aside_after_its_last_attempt_and_spares_its_pack(small, monkeypatch):
    dimers = shifted(3)
    monkeypatch.setenv("STAND_IN_FAIL", text_of(dimers[0]))
    order(small, dimers)
    assert not settle(1)
    labels = look_up(small, dimers)
    assert (list(labels.waiting), list(labels.labelled)) == (["0"], ["1", "2"])
    assert settle(2)
    assert "NOT CONVERGED" in look_up(small, dimers).set_aside["0"].cause
    assert calls() == 18 + 1  # once one has failed for good, the rest of the dimer is not tried again
    assert "0" in look_up(Study(small.config.model_copy(update={"retry": 1})), dimers).waiting


@pytest.mark.parametrize(
    "energies", [Energies(math.nan, 0.0, "6"), Energies(-76.0, -math.inf, "6"), Energies(-76.0, -0.2, "6", math.nan)]
)
def test_an_energy_that_is_no_number_is_a_charged_failure_and_never_stored(small, monkeypatch, energies):
    written = []
    monkeypatch.setattr(orca_engine, "run", lambda *_: energies)
    monkeypatch.setattr(Store, "put", lambda _, record: written.append(record))
    order(small)
    assert [settle(1), settle(2)] == [False, True]
    failure = look_up(small, [WATER_DIMER]).set_aside["w2"]
    assert (failure.attempts, written) == (2, [])
    assert "nan" in failure.cause or "inf" in failure.cause


@pytest.mark.filterwarnings("ignore:.*damaged")
def test_a_result_that_does_not_read_back_is_a_charged_failure_and_kept_in_the_log(small, monkeypatch):
    monkeypatch.setattr(Store, "put", lambda store, record: store.path(record.point.key).write_text("{"))
    order(small)
    assert [settle(1), settle(2)] == [False, True]
    failure = look_up(small, [WATER_DIMER]).set_aside["w2"]
    assert "does not read back" in failure.cause
    assert json.loads(Path(failure.log).read_text().splitlines()[-1])["energies"]["scf"] < 0
    assert not small.store.keys()


def test_a_dimer_that_was_set_aside_at_another_level_is_computed(small, monkeypatch):
    """The notes outlive a change of the config. A job that heeded them would be ordered again without end."""
    with monkeypatch.context() as failing:
        failing.setenv("STAND_IN_FAIL", "PBE")
        order(with_jobs(small, attempts=1))
        assert settle()
    assert "w2" in look_up(small, [WATER_DIMER]).set_aside
    mended = Study(Config(**small.config.model_dump() | {"dft": {"engine": "orca", "basis": "def2-svp"}}))
    order(mended)
    assert settle()
    assert "w2" in look_up(mended, [WATER_DIMER]).labelled


def test_results_that_never_reach_the_study_stop_it(small):
    """As with a store on a disk of the node's own."""
    ticket, steps = ticket_for(small, [WATER_DIMER]), [Path(f"step_{number}.json") for number in range(4)]
    for step in steps:
        ticket.save(step)
    assert all(Job(step, 0, attempt, 1, 4000, helps=True).settle() for step in steps[:3] for attempt in (1, 2))
    with pytest.raises(SetupError, match="all nodes share"):
        Job(steps[3], 0, 1, 1, 4000, helps=True).settle()


def test_a_long_silence_is_explained(small, monkeypatch, capsys):
    monkeypatch.setattr(watch, "_SILENT_SECONDS", 0.1)
    ticket = order(small)
    monkeypatch.setattr(Store, "is_claimed", lambda _, key: key in ticket.packs[0].keys[:3])
    Journals(small.results).of(TICKET, 0).write(Entry(1, ticket.packs[0].keys[0]))
    capsys.readouterr()
    watching = watch.Watch(ticket, Parallelism())
    try:
        said = wait_for(lambda: capsys.readouterr().err, 10)
    finally:
        watching.close()
    assert f"1 running (log: {small.faults.log(ticket.packs[0].keys[0])}), 2 claimed by another study, 3 wait" in said


def test_a_dimer_that_kills_its_job_costs_the_others_no_attempt(small, monkeypatch):
    dimers = shifted(3)
    monkeypatch.setenv("STAND_IN_KILL", text_of(dimers[0]))
    order(small, dimers)
    assert [in_own_process(attempt) for attempt in (1, 2, 3)] == [-signal.SIGKILL, -signal.SIGKILL, 0]
    labels = look_up(small, dimers)
    assert "killed" in labels.set_aside["0"].cause
    assert (list(labels.labelled), calls()) == (["1", "2"], 12 + 2)


def test_a_job_that_starts_over_as_the_same_attempt_blames_nothing(small, monkeypatch):
    order(with_jobs(small, attempts=1))
    with monkeypatch.context() as preempted:
        preempted.setenv("STAND_IN_KILL", "PBE")
        assert in_own_process(1) == -signal.SIGKILL
    assert settle(1)
    assert "w2" in look_up(small, [WATER_DIMER]).labelled


def test_a_job_that_is_done_helps_the_others_once_all_have_started(small):
    dimers = shifted(4)
    Run.path(small.results).parent.mkdir(parents=True)
    Run.path(small.results).write_text(json.dumps({"format": 1} | asdict(Run({}, Parallelism(2), ""))))
    assert len(order(small, dimers).packs) == 2
    assert settle(pack=0)
    assert calls() == 12
    Journals(small.results).of(TICKET, 1).write(Entry())
    assert settle(pack=0)
    assert (calls(), len(look_up(small, dimers).labelled)) == (24, 4)


def test_a_level_that_never_works_is_a_fault_of_the_setup_unless_it_lacks_memory(small, monkeypatch):
    order(small, shifted(5))
    with monkeypatch.context() as short:
        short.setenv("STAND_IN_MAXCORE", "9000")
        assert not settle()
    small.faults.start_afresh()
    monkeypatch.setenv("STAND_IN_FAIL", "PBE")
    with pytest.raises(SetupError, match="5 dimers and worked for none"):
        settle()


def test_a_retry_asks_for_more_and_orca_gets_tasks(small):
    size = {"threads": 4, "memory_mb": 3000, "minutes": 30}
    study = with_jobs(small, dft=size, reference=size, max_memory_mb=10000)
    order(study)
    asked = [Attempt(study.config.jobs, TICKET, 0, number).request(None) for number in (1, 2, 3, 4)]
    assert [(a["memory_mb"], a["minutes"]) for a in asked] == [(3000, 30), (6000, 60), (10000, 120), (10000, 120)]
    assert (asked[0]["tasks"], asked[0]["cpus_per_task"]) == (4, 1)
    Attempt(study.config.jobs, TICKET, 0, 3).refused("Requested node configuration is not available")
    assert Attempt(study.config.jobs, TICKET, 0, 4).request(None) == asked[1]
    assert not study.faults.halt_file.exists()


def test_a_job_that_never_gets_to_its_work_stops_the_study(small):
    order(small)
    assert [Attempt(small.config.jobs, TICKET, 0, number).is_futile() for number in (2, 4, 5)] == [False, False, True]
    assert "before it began" in small.faults.halt_file.read_text()


def test_mpi_starts_inside_a_slurm_job_and_binds_to_no_core(stand_in_orca, mpi_ranks, tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_JOBID", "7")  # all that Snakemake leaves of Slurm's variables
    point = SinglePoint(Level("orca", "pbe", "def2-svp", DFT_SETTINGS), (("Ar", 0.0, 0.0, 0.0),))
    more_than_cores = os.cpu_count() + 1
    for processes in (2, min(more_than_cores, 9)):
        orca_engine.run(point, Machine(processes, 4000, tmp_path, tmp_path / "kept", str(stand_in_orca)))
    everywhere = ",".join(map(str, sorted(os.sched_getaffinity(0))))
    assert [cores for _, cores in mpi_ranks()] == [everywhere] * (2 + min(more_than_cores, 9))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can forget a peak")
def test_a_large_calculation_does_not_count_for_the_memory_of_the_next():
    memory.reset()
    before = memory.peak_mb()
    np.ones(20_000_000).sum()
    assert memory.peak_mb() > before + 100
    memory.reset()
    assert memory.peak_mb() < before + 50


def test_the_cost_model_learns_the_speed_of_the_machine_for_like_methods_only():
    guess = scaling.core_seconds(POINT.level, scaling.size_of(POINT))
    larger = replace(POINT, level=replace(POINT.level, basis="aug-cc-pvqz"))
    other = replace(POINT, level=replace(POINT.level, method="pbe"))
    fresh, taught = CostModel(), CostModel([replace(RECORD, seconds=2.5 * guess, threads=2)])
    assert taught.estimate(larger, 1).core_seconds == pytest.approx(5 * fresh.estimate(larger, 1).core_seconds)
    assert (taught.estimate(larger, 1).calibrated, taught.estimate(other, 1).calibrated) == (True, False)
