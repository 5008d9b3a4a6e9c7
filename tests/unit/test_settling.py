"""A study with stop.ranking_kj, without Snakemake. Its engine is the test double for ORCA, unless a test says so."""

from pathlib import Path

import pandas as pd
import pytest
from ase.io import read
from helpers import ROOT
from pydantic import ValidationError
from settling_samples import ranking_study

from d3gp import D3GPWarning, InputError, Model, rank
from d3gp.config.files import load_config
from d3gp.config.schema import Config
from d3gp.dispersion.damping import Damping
from d3gp.jobs.parallelism import Parallelism
from d3gp.jobs.task import Task
from d3gp.study.budget.forecast import budget
from d3gp.study.labels.lookup import Labels
from d3gp.study.pool.gathering import build_pool
from d3gp.study.results.export import export
from d3gp.study.results.ranking import ranked
from d3gp.study.rounds.preparation import first_ticket, save_featurizer
from d3gp.study.run import begin
from d3gp.study.settling.landscape import Landscape
from d3gp.study.settling.step import step_of
from d3gp.study.status import status
from d3gp.study.study import Study

pytestmark = pytest.mark.filterwarnings("ignore:.*taken as a cluster", "ignore:the conformers limit")


@pytest.fixture
def begun(tmp_path, monkeypatch, stand_in_orca):
    monkeypatch.chdir(tmp_path)

    def start(**stop):
        study = Study(Config.model_validate(ranking_study(tmp_path, stand_in_orca, **stop) | {"jobs": {"attempts": 1}}))
        pool = build_pool(study)
        pool.save(study.pool_file)
        assert not first_ticket(study, pool).orders
        save_featurizer(study, pool, Damping.customary("pbe"), study.features_folder)
        return study, pool

    return start


def finished(study, pool):
    while not (ticket := (step := step_of(study, pool, study.features_folder)).take()).stop:
        for key in ticket.orders:
            Task(ticket, key).run(1, 2000)
    return step, ticket.stop


def test_it_buys_for_the_forms_in_the_race_and_says_what_stays(begun):
    study, pool = begun(ranking_kj=0.05)
    planned = budget(study, pool, [], Parallelism())
    assert "the allowances alone exceed" in str(planned)
    assert planned.totals.set_index("part")["single_points"]["conformers"] == 6
    begin(study, Parallelism())
    with pytest.warns(D3GPWarning, match="the allowances alone exceed stop.ranking_kj = 0.05"):
        step, stop = finished(study, pool)
    assert stop == "allowances"
    assert sorted(step.history.conformers) == ["=c_c1", "a_c1", "b_c1"]  # each form has its own twice
    assert set() < set(step.history.training) <= {"a_p1", "b_p1", "=c_p1"}

    export(study, pool, Path("export"))
    assert [atoms.info["id"] for atoms in read("export/conformers.xyz", ":")] == list(step.history.conformers)
    assert set(pd.read_csv("export/single_points.csv")["key"]) == study.store.keys()
    found = status()
    assert (found.labels.conformers, found.single_points.done) == (3, len(study.store.keys()))
    assert found.ranking.sigma_kj < 1.2 * found.ranking.allowances_kj

    table, landscape, _ = ranked(step, Model.load(study.latest_model))
    pd.testing.assert_frame_equal(table, rank("forms.xyz", study.latest_model, energies="totals.csv", unit="eV"))
    assert landscape["after_sigma_kj"][:3].max() < 0.5 * landscape["before_sigma_kj"][:3].max()


@pytest.mark.parametrize(
    ("stop", "reason"), [({"ranking_kj": 20}, "settled"), ({"ranking_kj": 1, "core_hours": 1e-6}, "core_hours")]
)
def test_it_buys_nothing_that_it_need_not_or_may_not(begun, stop, reason):
    study, pool = begun(**stop)
    assert finished(study, pool)[1] == reason
    assert not study.store.keys()
    assert budget(study, pool, [], Parallelism()).notes


def test_conformers_that_all_fail_stop_the_study(begun, monkeypatch):
    monkeypatch.setenv("STAND_IN_FAIL", "CC-PVQZ")
    with pytest.raises(InputError, match=r"conformers failed.*retry=1"):
        finished(*begun(ranking_kj=1.0))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"stop": {}}, "serve a ranking"),
        ({"dimers": [{"kind": "file", "path": "x"}]}, "one set of the kind pairs"),
        ({"learning": {"two_levels": True}}, "buys whole labels"),
    ],
)
def test_a_config_that_cannot_rank_is_refused(tmp_path, changes, cause):
    with pytest.raises(ValidationError, match=cause):
        Config.model_validate(ranking_study(tmp_path, "orca", ranking_kj=1) | changes)


def test_outputs_decide_the_study_and_must_have_its_functional(shared, tmp_path):
    def study():
        return Study(Config(dimers=[{"kind": "pairs", "path": str(tmp_path)}], stop={"ranking_kj": 1}))

    works = set()
    for name in "RY":
        (tmp_path / name).mkdir()
        (tmp_path / name / "aims.gz").symlink_to(shared / f"polymorphs/roy_aims_pbe0_mbd/{name}/aims.out.gz")
        works.add(study().work)
    (tmp_path / "R/restart.bin").write_bytes(b"\1\2")
    assert len(works | {study().work}) == 2
    with pytest.raises(InputError, match=r"the functional is pbe0, but the study corrects pbe. Set dft.functional"):
        build_pool(Study(study().config.model_copy(update={"store": str(tmp_path / ".store")})))


def test_roy_with_its_labels_from_pyscf_is_near_coupled_cluster(shared):
    dimers = [{"kind": "pairs", "path": str(shared / "polymorphs/roy")}]
    landscape = Landscape(Study(load_config([ROOT / "data/roy/config.yaml"], {"dimers": dimers})))
    labels = {row.id: (row.e_dft, row.e_ref) for row in pd.read_csv(ROOT / "data/roy/conformers.csv").itertuples()}
    found = landscape.differences(landscape.with_conformers(Model.load("pbe"), Labels(conformers=labels)))
    red, yellow = found.energies
    assert abs(red - yellow - 0.8) < min(2.5, found.sigma.max())
    assert found.applied == pytest.approx(found.correction)  # nothing is withheld any more
