"""Studies with labels at two levels, and with a tolerance for each dimer. ORCA is the test double."""

import json
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, miniature, stand_in_study
from pydantic import ValidationError

from d3gp import D3GPWarning, Damping, InputError, Model
from d3gp.config.schema import Config
from d3gp.formats.dimer_file import DimerFile
from d3gp.jobs.job import Job
from d3gp.jobs.parallelism import Parallelism
from d3gp.model.pair_correction import PairCorrection
from d3gp.study.budget.forecast import budget
from d3gp.study.checks import check_study
from d3gp.study.history import History, Pick, Roles, Round
from d3gp.study.labels.lookup import look_up
from d3gp.study.labels.reference_data import read_at_mp2, read_reference_data
from d3gp.study.pool.gathering import build_pool
from d3gp.study.results.export import export
from d3gp.study.results.tables import predictions_table
from d3gp.study.rounds.preparation import first_ticket, save_featurizer, ticket_for
from d3gp.study.rounds.step import Step
from d3gp.study.rounds.tolerance import tolerances
from d3gp.study.run import FORMAT, Run
from d3gp.study.status import LabelCounts, status
from d3gp.study.study import Study

COMPOSITE = {"engine": "orca", "method": "dlpno-ccsd(t)", "basis": "cc-pvtz", "correction_basis": "cc-pvdz"}
LEARNING = {"two_levels": True, "initial": 4, "batch_size": 2}
ROTA = [dimer for dimer in miniature() if dimer.subset == "ROTA"]


def settle(ticket):
    path = Path(f"ticket_{len(list(Path().glob('ticket_*')))}.json")
    ticket.save(path)
    for pack in range(len(ticket.packs)):
        assert Job(path, pack, 1, 1, 4000, helps=False).settle()
    return ticket


def begun(study, pool):
    settle(first_ticket(study, pool))
    save_featurizer(study, pool, Damping.published("pbe"), study.features_folder)
    return lambda: Step(study, pool, study.features_folder)


def replay_of(folder, **changes):
    settings = {"labels": "replay", "dimers": [{"kind": "data", "path": str(folder)}], "refit": {"enabled": False}}
    return Study(Config(**settings | changes))


@pytest.fixture(scope="module")
def finished(tmp_path_factory, stand_in_orca):
    """A study after one round. Coupled cluster is dear in it, by the cost model."""
    folder = tmp_path_factory.mktemp("two levels")
    settings = stand_in_study(stand_in_orca, reference=COMPOSITE, learning=LEARNING | {"validation": 1, "initial": 3})
    study = Study(Config(**settings | {"stop": {"threshold": 1e-4, "max_rounds": 1}, "jobs": {"max_threads": 1}}))
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setenv("STAND_IN_CALLS", str(folder / "calls"))
        pool = build_pool(study)
        pool.save(study.pool_file)
        run = {"format": FORMAT, "config": study.config.model_dump(), "parallelism": {}, "started": "2000"}
        Run.path(study.results).write_text(json.dumps(run))
        planned = budget(study, pool, [], Parallelism()).table.set_index(["part", "level"])["dimers"]
        step = begun(study, pool)
        while not settle(step().take()).stop:
            pass
        export(study, pool, Path("export"))
    return folder, study, step, planned


def test_coupled_cluster_runs_only_for_full_labels_and_all_show_both_kinds(finished, monkeypatch):
    folder, study, step, planned = finished
    monkeypatch.chdir(folder)
    state = step()
    full, at_mp2 = len(state.labels.labelled), len(state.labels.at_mp2)
    assert at_mp2 and set(state.history.roles.validation) <= state.labels.labelled.keys()
    calls = Path("calls").read_text().split()
    assert (calls.count("DLPNO-CCSD(T)"), calls.count("PBE")) == (3 * full, 3 * (full + at_mp2))
    assert planned["fixed part"][["df-mp2/cc-pvtz", "dlpno-ccsd(t)/cc-pvdz"]].tolist() == [4, 3]
    assert "dlpno-ccsd(t)/cc-pvdz" not in planned["a round at MP2"]
    assert "of them with coupled cluster" in str(budget(study, state.pool, [], Parallelism()))
    assert (status().labels, status().single_points.waiting) == (LabelCounts(full, at_mp2), 0)
    table = predictions_table(state, Model.load(study.latest_model))
    assert (table["e_ref"].count(), table["e_mp2"].count()) == (full, full + at_mp2)


def test_an_export_keeps_mp2_apart_and_a_replay_reads_both(finished, monkeypatch):
    folder, _, step, _ = finished
    monkeypatch.chdir(folder)
    labels, data, at_mp2 = step().labels, read_reference_data(Path("export")), read_reference_data(Path("export/mp2"))
    assert {dimer.id: dimer.e_ref for dimer in data.dimers} == {id: d.e_ref for id, d in labels.labelled.items()}
    assert {dimer.id: dimer.e_ref for dimer in at_mp2.dimers} == labels.e_mp2
    assert at_mp2.provenance["reference"] == "df-mp2/cc-pvtz"
    shutil.copytree("export", "full", ignore=shutil.ignore_patterns("mp2"))
    for dimer in read_at_mp2(Path("full")).dimers:  # from the components
        assert dimer.e_ref == pytest.approx(labels.e_mp2[dimer.id], abs=3e-6)
        assert dimer.e_ref != labels.labelled[dimer.id].e_ref

    again = replay_of("export", name="again", learning=LEARNING, stop={"threshold": 0})
    pool = build_pool(again)
    check_study(again, pool)
    replayed = begun(again, pool)
    while not (stop := replayed().take().stop):
        pass
    found = replayed().labels
    assert (stop, found.e_mp2, found.labelled.keys()) == ("pool_empty", labels.e_mp2, labels.labelled.keys())
    export(again, pool, Path("again"))
    assert Path("again/mp2/energies.csv").read_text() == Path("export/mp2/energies.csv").read_text()
    with pytest.warns(D3GPWarning, match="stop at MP2, and are left out"):
        assert len(build_pool(replay_of("export"))) == len(data.dimers)
    with pytest.raises(InputError, match="no composite reference"):
        check_study(replay_of("export/mp2", learning=LEARNING), pool)


def test_a_failed_coupled_cluster_leaves_the_mp2_label(finished, monkeypatch, tmp_path):
    shutil.copytree(finished[0], tmp_path / "copy")
    monkeypatch.chdir(tmp_path / "copy")
    monkeypatch.setenv("STAND_IN_FAIL", "DLPNO")
    study = Study(Config(**finished[1].config.model_dump() | {"jobs": {"attempts": 1, "max_threads": 1}}))
    state = finished[2]()
    dimer = next(iter(state.labels.at_mp2.values()))
    settle(ticket_for(study, state.pool.named([*state.history.roles.validation, dimer.id])))
    labels = look_up(study, [dimer])
    assert (list(labels.set_aside), labels.e_mp2) == ([dimer.id], {dimer.id: state.labels.e_mp2[dimer.id]})
    assert labels.at_any_level([dimer.id])[0].e_ref is None


def test_mp2_labels_alone_do_not_end_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = replay_of(ROOT / "data/miniature", learning=LEARNING, stop={"threshold": 100})
    step = begun(study, DimerFile.of(ROTA[:30]))
    roles = step().history.roles
    harmless = [Pick(dimer.id, 0.0, 10.0, mp2_only=True) for dimer in ROTA[:30] if dimer.id not in roles.training]
    History(roles, [Round({}, harmless[:4])]).save(study.history_file)
    assert (state := step()).take().stop is None
    assert state.history.rounds[1].measures["batch_agrees"]
    assert not all(pick.mp2_only for pick in state.history.batches[1])
    assert step().take().stop == "converged"


def test_a_study_begun_in_format_1_keeps_its_gp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = replay_of(ROOT / "data/miniature", learning={"batch_size": 2})
    roles = {"refit": [], "training": [dimer.id for dimer in ROTA[:8]], "validation": []}
    study.work.mkdir(parents=True)
    study.history_file.write_text(json.dumps({"format": 1, "roles": roles, "rounds": []}))
    begun(study, DimerFile.of(ROTA[:20]))().take()
    assert isinstance(Model.load(study.latest_model).correction, PairCorrection)
    assert (History.load(study.history_file).sparse, History.load(study.history_file).roles) == (True, Roles(**roles))


def test_only_repulsive_dimers_get_a_wider_tolerance(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dimers = read_reference_data(ROOT / "data/water-co2").dimers
    study = replay_of(ROOT / "data/water-co2", stop={"threshold": 0.1, "relative": "2%"})
    e_ref = np.array([dimer.e_ref for dimer in dimers])
    exact, pool = 0.1 + 0.02 * e_ref.clip(min=0), DimerFile.of(dimer.without_energies for dimer in dimers)
    found = tolerances(study, pool, {})
    assert (found <= 1.15 * exact).all()
    assert (found[e_ref > 5] > 0.55 * exact[e_ref > 5]).all() and (found[e_ref < -0.5] == 0.1).all()
    assert tolerances(study, pool, dict(zip(pool.ids, e_ref, strict=True))) == pytest.approx(exact)


@pytest.mark.parametrize("features", ["pair", "hist"])
def test_a_wide_tolerance_draws_the_picks_from_the_wall(tmp_path, monkeypatch, features):
    monkeypatch.chdir(tmp_path)
    pool, found = DimerFile.of(read_reference_data(ROOT / "data/water-co2").dimers), []
    for relative in (0, 0.5):
        learning, stop = {"features": features, "batch_size": 6}, {"threshold": 0.01, "relative": relative}
        state = begun(replay_of(ROOT / "data/water-co2", name=f"{relative}", learning=learning, stop=stop), pool)()
        state.take()
        picked = pool.named(pick.id for pick in state.history.batches[0])
        found.append((np.mean([dimer.e_ref for dimer in picked]), state.history.rounds[0].measures["max_sigma"]))
    assert found[1][0] < 0.5 * found[0][0] and found[1][1] <= found[0][1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"learning": {"two_levels": True}}, "needs a composite reference"),
        ({"learning": {"two_levels": True, "features": "hist"}, "reference": COMPOSITE}, "needs pair features"),
        ({"learning": {"two_levels": True}, "labels": "replay"}, "only what a study exported"),
        ({"learning": {"two_levels": True}, "labels": "dft"}, "no reference is computed"),
        ({"stop": {"relative": 2}}, "write 0.02 for 2 %"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        Config(dimers=[{"kind": "public", "name": "S13x8"}], **settings)
