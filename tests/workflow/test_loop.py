"""Stopping and continuing, on replayed energies."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from helpers import ROOT, miniature

from d3gp import Model
from d3gp.config.schema import Config
from d3gp.dispersion.damping import PBE_D3BJ
from d3gp.formats.dimer_file import DimerFile
from d3gp.formats.xyz import xyz_text
from d3gp.study.rounds.preparation import save_featurizer
from d3gp.study.rounds.step import Step
from d3gp.study.study import Study


def replay(**changes):
    return {
        "labels": "replay",
        "dimers": [{"kind": "data", "path": "data/miniature"}],
        "refit": {"enabled": False},
        "learning": {"features": "hist", "batch_size": 4, "validation": 10},
    } | changes


@pytest.mark.long
def test_a_study_of_40_rounds_finishes_and_continues(study):
    study.configure(replay(stop={"threshold": 0, "max_rounds": 40}))
    study.run()
    first = study.training()
    assert (study.summary()["stop"], first["round"].max(), len(first)) == ("round_limit", 40, 168)
    study.run("--config", "stop={max_rounds: 99}", "learning={batch_size: 20}")
    assert (study.summary()["stop"], len(study.training())) == ("pool_empty", len(miniature()) - 10)
    pd.testing.assert_frame_equal(study.training().loc[first.index], first)


def test_a_readers_warning_is_shown_once(study):
    study.configure(replay(dimers=[{"kind": "data", "path": str(ROOT / "data/water-ammonia")}]))
    assert study.run("pool").count("stop at MP2, and are left out") == 1


def test_a_warm_start_needs_no_refit_and_says_what_its_prior_has_seen(study, mirror):
    learning = {"prior": "pbe", "initial": 4, "batch_size": 4, "validation": 20}
    dimers = [{"kind": "public", "name": "S13x8"}]
    stop = {"max_rounds": 1, "relative": "2 %"}
    study.configure({"labels": "replay", "dimers": dimers, "learning": learning, "stop": stop})
    assert "trained on dimers of S13x8" in study.run(env={"D3GP_MIRROR": str(mirror)})
    model, errors = Model.load(study.path / "results/default/model.npz"), study.summary()["errors"]["validation"]
    assert (model.damping, len(study.training())) == (Model.load("pbe").damping, 8)
    assert errors["with_gp"]["mae"] < 0.3 * errors["without_gp"]["mae"]
    assert set(study.table("predictions").query("e_ref < -1")["tolerance"]) == {0.05}


@pytest.mark.long
def test_a_study_of_two_levels_shows_both_kinds_of_label(study):
    learning = {"prior": "pbe", "two_levels": True, "initial": 6, "batch_size": 4, "validation": 10}
    study.configure(replay(learning=learning, stop={"max_rounds": 1, "threshold": 0.01, "relative": 0.02}))
    said = study.run("all", "export")
    trained, last = study.table("predictions").query("role == 'training'"), study.table("rounds").iloc[-1]
    assert (trained["e_mp2"].count(), trained["e_ref"].isna().sum()) == (last["trained"], last["mp2_only"])
    assert "6 trained (4 at MP2 only), largest scaled sigma" in said
    page = (study.path / "results/default/report.html").read_text()
    assert f"{last['mp2_only']} at MP2 only" in page
    assert page.count("MP2 only ") == last["mp2_only"]
    assert (study.path / "results/default/export/mp2/energies.csv").exists()


@pytest.mark.long
def test_users_text_stays_text_and_a_tighter_threshold_continues(study):
    hostile = [
        replace(d, id=f'=<script>{n}</script>, "$(touch x)"', subset="<b>$\\x$") for n, d in enumerate(miniature())
    ]
    (study.path / "my dimers.xyz").write_text(xyz_text(hostile))
    study.configure(replay(name="é 1", dimers=[{"kind": "file", "path": "my dimers.xyz"}], stop={"threshold": 0.2}))
    study.run("all", "export")
    loose = study.table("rounds", "é 1")
    study.run("export", "--config", "stop={threshold: 0.025}")
    assert len(list(study.path.glob("results/*/work/*/legs/*/step_0.json"))) == 2
    study.run("--config", "stop={threshold: 0.025}")
    tight = study.table("rounds", "é 1")
    assert len(tight) > len(loose)
    assert tight["max_sigma"][: len(loose)].tolist() == loose["max_sigma"].tolist()
    assert (tight["stop"].iloc[-1], tight["batch_agrees"].iloc[-1]) == ("converged", True)
    assert tight["max_sigma"].iloc[-1] < 0.025
    assert study.table("predictions", "é 1")["id"].str.startswith("'=").all()
    assert not list(study.path.rglob("x"))


@pytest.fixture
def step(study, monkeypatch):
    """Takes one step of the loop, without Snakemake, on the given pool."""
    monkeypatch.chdir(study.path)

    def take(pool, **changes):
        opened = Study(Config(**replay(**changes)))
        save_featurizer(opened, pool, PBE_D3BJ["Grimme"], opened.features_folder)
        state = Step(opened, DimerFile.of(pool), opened.features_folder)
        return state.take().stop, state.history

    return take


def test_a_small_sigma_alone_does_not_stop_the_loop(step):
    loose = {"stop": {"threshold": 100.0}}
    stop, history = step(miniature(), **loose)
    assert (stop, len(history.batches[0])) == (None, 4)
    picked = {pick.id for pick in history.batches[0]}
    surprising = [replace(d, e_ref=d.e_ref + 20) if d.id in picked else d for d in miniature()]
    stop, history = step(surprising, **loose)
    assert (stop, history.rounds[1].measures["batch_agrees"]) == (None, False)


def test_energies_stay_hidden_until_they_are_selected(step):
    settings = {"learning": {"features": "pair", "batch_size": 6, "validation": 10}}
    _, honest = step(miniature(), name="honest", **settings)
    garbled = [d if d.id in honest.roles.training else replace(d, e_dft=3.0, e_ref=-7.0) for d in miniature()]
    assert step(garbled, name="garbled", **settings)[1].batches == honest.batches


def test_a_study_that_release_1_began_goes_on(study):
    stored = ROOT / "tests/stored/format_1"
    shutil.copytree(stored / "study", study.path, dirs_exist_ok=True)
    shutil.copytree(stored / "reference_data", study.path / "reference_data")
    before, damping = study.training(), (study.path / "results/default/damping.json").read_text()
    study.run("--config", "stop={max_rounds: 2}")
    after = study.training()
    pd.testing.assert_frame_equal(after[after["round"] < 2], before)
    assert (len(after), len(list(study.path.glob("results/default/work/*/history.json")))) == (len(before) + 2, 1)
    assert json.loads((study.path / "results/default/damping.json").read_text()) == json.loads(damping)
