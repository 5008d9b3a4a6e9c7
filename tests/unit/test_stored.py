"""What users stored with a release still opens, whole. Never regenerate tests/stored; add to it."""

from dataclasses import replace

import pandas as pd
import pytest
from helpers import ROOT, atom

from d3gp import Dimer, Model
from d3gp.config.schema import Config
from d3gp.model.training import data_digest
from d3gp.study.history import History
from d3gp.study.labels.lookup import look_up
from d3gp.study.labels.reference_data import read_reference_data
from d3gp.study.study import Study

STORED = ROOT / "tests/stored/format_1"


@pytest.fixture(scope="module")
def dimers():
    return read_reference_data(STORED / "reference_data").dimers


@pytest.mark.parametrize("features", ["pair", "hist", "eig"])
def test_a_stored_model_predicts_what_it_did(dimers, features):
    model, expected = Model.load(STORED / f"{features}.npz"), pd.read_csv(STORED / f"{features}.csv")
    pd.testing.assert_frame_equal(model.predict(dimers), expected, atol=1e-5)
    assert (model.features, model.functional, model.data_digest) == (features, "pbe", data_digest(dimers[::2]))


@pytest.mark.parametrize("name", ["format_2/pair", "format_3/pair", "format_3/specialists"])
def test_a_stored_sparse_model_predicts_what_it_did(dimers, name):
    """Each `pair` lies on top of another model, so it holds both kinds of sparse GP. Format 3's changes the functional.

    The last has the features that take bond orders from the graph.
    """
    stored = ROOT / "tests/stored" / name
    blind = [replace(dimer, e_dft=None) for dimer in dimers]
    found = Model.load(stored.with_suffix(".npz")).predict(dimers + blind)
    pd.testing.assert_frame_equal(found, pd.read_csv(stored.with_suffix(".csv")), atol=1e-5)


@pytest.mark.filterwarnings("ignore:training never saw")
def test_a_stored_model_of_two_levels_predicts_what_it_did(dimers):
    stored = ROOT / "tests/stored/format_3"
    found = Model.load(stored / "few_labels.npz").predict(dimers + [replace(dimer, e_dft=None) for dimer in dimers])
    pd.testing.assert_frame_equal(found, pd.read_csv(stored / "few_labels.csv"), atol=1e-5)


def test_stored_single_points_are_still_found_under_their_keys(dimers):
    reference = {"basis": ["aug-cc-pVTZ", "aug-cc-pVQZ"], "correction_basis": "aug-cc-pVDZ"}
    config = Config(dimers=[{"kind": "data", "path": "."}], reference=reference, store=str(STORED / "store"))
    (found,) = look_up(Study(config), dimers[:1]).labelled.values()
    assert (found.e_dft, found.e_ref) == pytest.approx((dimers[0].e_dft, dimers[0].e_ref), abs=1e-6)


def test_stored_single_points_of_format_2_keep_their_moved_charge():
    dft, store = {"basis": "def2-svp", "grid": 1}, str(ROOT / "tests/stored/format_2/store")
    study = Study(Config(dimers=[{"kind": "data", "path": "."}], dft=dft, store=store))
    found = look_up(study, [Dimer.of("d", atom(3, charge=1), atom(1, 5.0, -1))], dft_only=True).labelled["d"]
    assert (found.e_dft, found.moved_charge) == (-106.570916, -0.7146)


def test_a_digest_names_the_fitted_numbers(tmp_path):
    stored = Model.load(ROOT / "tests/stored/format_3/pair.npz")
    stored.save(tmp_path / "again.npz")
    assert Model.load(tmp_path / "again.npz").digest == stored.digest
    assert replace(stored, correction=stored.correction.prior).digest != stored.digest
    assert stored.origin.program.keywords == ("nososcf",)


def test_a_stored_history_keeps_its_selections():
    history = History.load(STORED / "history.json")
    assert (len(history.roles.training), len(history.roles.validation)) == (8, 6)
    assert [len(batch) for batch in history.batches] == [4, 4, 4]
    two_levels = History.load(ROOT / "tests/stored/format_2/history.json")
    assert (history.sparse, two_levels.sparse, len(two_levels.roles.mp2_only)) == (True, False, 2)
