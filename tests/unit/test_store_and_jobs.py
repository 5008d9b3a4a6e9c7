import errno
import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import pytest
from helpers import WATER_DIMER, stand_in_study

from d3gp import D3GPWarning, InputError
from d3gp.config.schema import Config
from d3gp.qm import scaling
from d3gp.qm.cost import CostModel
from d3gp.qm.job import Job
from d3gp.qm.single_point import Energies, Level, SetupError, SinglePoint
from d3gp.qm.store import Record, Store
from d3gp.study import launch
from d3gp.study.labels import look_up
from d3gp.study.preparation import ticket_for
from d3gp.study.study import Study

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
    store.path(POINT.key).write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        store.get(POINT.key)


@pytest.fixture
def small(tmp_path, monkeypatch, stand_in_orca):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STAND_IN_CALLS", str(tmp_path / "calls"))
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PYSCF_TMPDIR"):  # a job sets them
        monkeypatch.setenv(name, "1")
    site = {"orca": str(stand_in_orca), "scratch": str(tmp_path / "scratch")}
    return Study(Config(**stand_in_study(stand_in_orca, site=site, jobs={"attempts": 2})))


def first_job(study, dimers=(WATER_DIMER,)):
    ticket = ticket_for(study, dimers)
    return Job(ticket, next(iter(ticket.orders)))


def calls(tmp_path):
    return len((tmp_path / "calls").read_text().split())


def test_a_full_disk_loses_no_finished_result(small, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    job = first_job(small)
    with monkeypatch.context() as patched, pytest.raises(OSError, match="No space"):
        patched.setattr(Store, "put", full)
        job.settle(1, 1, 1000)
    (small.store.archive(job.key) / "run1.out").unlink()  # as with PySCF, which leaves no output to read again
    assert job.settle(1, 1, 1000)
    assert small.store.get(job.key).energies.scf < 0
    assert calls(tmp_path) == 1
    assert not list((tmp_path / "scratch").glob("d3gp-*/job.inp"))


def test_two_processes_compute_a_shared_single_point_once(small, tmp_path, monkeypatch):
    monkeypatch.setenv("STAND_IN_SLEEP", "1")
    job = first_job(small)
    with ProcessPoolExecutor(2, get_context("spawn")) as workers:
        assert all(future.result() for future in [workers.submit(job.settle, 1, 1, 1000) for _ in range(2)])
    assert calls(tmp_path) == 1


def test_a_dimer_is_set_aside_after_its_last_attempt_and_costs_no_more(small, tmp_path, monkeypatch):
    monkeypatch.setenv("STAND_IN_FAIL", "PBE")
    job = first_job(small)
    assert not job.settle(1, 1, 1000)
    assert "w2" in look_up(small, [WATER_DIMER]).waiting
    assert job.settle(2, 1, 1000)
    assert "NOT CONVERGED" in look_up(small, [WATER_DIMER]).set_aside["w2"].cause
    assert Job(job.ticket, list(job.ticket.orders)[-1]).settle(1, 1, 1000)
    assert calls(tmp_path) == 2
    assert "w2" in look_up(Study(small.config.model_copy(update={"retry": 1})), [WATER_DIMER]).waiting


def test_a_level_that_never_works_is_a_fault_of_the_setup(small, monkeypatch):
    monkeypatch.setenv("STAND_IN_FAIL", "PBE")
    ticket = ticket_for(small, [replace(WATER_DIMER, id=str(n), positions=WATER_DIMER.positions + n) for n in range(5)])
    *some, last = (Job(ticket, key) for key in list(ticket.orders)[::6])
    assert not any(job.settle(1, 1, 1000) for job in some)
    with pytest.raises(SetupError, match="5 dimers and worked for none"):
        last.settle(1, 1, 1000)


def test_a_retry_asks_for_more_and_orca_gets_tasks(small, tmp_path):
    jobs = {"dft": {"threads": 4, "memory_mb": 3000, "minutes": 30}, "max_memory_mb": 10000}
    study = Study(Config(**small.config.model_dump() | {"jobs": jobs}))
    job = first_job(study)
    job.ticket.save(tmp_path / "t.json")
    asked = [launch.request(study, tmp_path / "t.json", job.key, attempt, None) for attempt in (1, 2, 3)]
    assert [(a["memory_mb"], a["minutes"]) for a in asked] == [(3000, 30), (6000, 60), (10000, 120)]
    assert (asked[0]["tasks"], asked[0]["cpus_per_task"]) == (4, 1)


def test_the_cost_model_learns_the_speed_of_the_machine_for_like_methods_only():
    guess = scaling.core_seconds(POINT.level, scaling.size_of(POINT))
    larger = replace(POINT, level=replace(POINT.level, basis="aug-cc-pvqz"))
    other = replace(POINT, level=replace(POINT.level, method="pbe"))
    fresh, taught = CostModel(), CostModel([replace(RECORD, seconds=2.5 * guess, threads=2)])
    assert taught.estimate(larger, 1).core_seconds == pytest.approx(5 * fresh.estimate(larger, 1).core_seconds)
    assert (taught.estimate(larger, 1).calibrated, taught.estimate(other, 1).calibrated) == (True, False)
