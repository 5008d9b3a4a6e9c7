"""The ready models, and models that start from them."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.build import graphene_nanoribbon, molecule
from ase.data import s22
from helpers import ROOT, WATER_DIMER, miniature

from d3gp import D3GPWarning, Damping, Dimer, InputError, Model
from d3gp.cli import main
from d3gp.datasets import nciatlas
from d3gp.datasets.public_sets import PublicSet
from d3gp.formats.xyz import xyz_text
from d3gp.model import file, ready
from d3gp.model.ready import listing
from d3gp.molecules.dimer import Molecule
from d3gp.molecules.stacks import stacked

TETRAHEDRON = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]


@pytest.fixture(scope="module")
def pbe():
    return Model.load("pbe")


@pytest.fixture(scope="module")
def hydrogen_bonds(mirror):
    return nciatlas.read("HB375x10", mirror)[::71]


def errors(model, dimers):
    table = model.predict(dimers)
    return [dimer.e_ref for dimer in dimers] - table["e_int"].to_numpy(), table["sigma"].to_numpy()


@pytest.mark.parametrize("name", ready.NAMES)
def test_a_ready_model_states_its_origin_and_corrects_its_own_functional(name, mirror, monkeypatch, hydrogen_bonds):
    model = Model.load(name.upper())
    assert (model.functional, model.damping) == (name, Damping.customary(name))
    for fact in ("def2-qzvp without counterpoise", "SH250x10", "Řezáč", " Xe "):
        assert fact in str(model)
    monkeypatch.setattr(nciatlas, "read", lambda *_: hydrogen_bonds)
    dimers = PublicSet("HB375x10", name).read(mirror)
    table, after = model.predict(dimers), errors(model, dimers)[0]
    assert np.linalg.norm(after) < 0.4 * np.linalg.norm(after + table["correction"])


def test_together_they_are_small_and_each_can_be_saved_whole(tmp_path, monkeypatch):
    assert sum(path.stat().st_size for path in ready.file_of("pbe").parent.glob("*.npz")) < 25e6
    scan = Model.load("scan")
    scan.save(tmp_path / "whole.npz")
    shutil.copy(ready.file_of("scan"), tmp_path / "part.npz")
    monkeypatch.setattr(ready, "file_of", lambda _: ROOT / "tests/stored/format_2/pair.npz")  # as in another release
    whole = Model.load(tmp_path / "whole.npz")
    assert whole.predict([WATER_DIMER]).equals(scan.predict([WATER_DIMER]))
    assert file.digest(whole.featurizer, whole.correction) == file.digest(scan.featurizer, scan.correction)
    with pytest.raises(InputError, match="another release"):
        Model.load(tmp_path / "part.npz")


def test_a_model_says_which_sets_it_lacks_and_its_sigma_shows_it():
    listed = listing.table().set_index("model")
    assert listed.loc[["pbe", "tpss", "scan"], ["ions", "lacks"]].to_numpy().tolist() == [
        ["two", ""],
        ["one", "SSI"],
        ["none", "IHB100x10 SSI S66x8"],
    ]
    with_it, without = Model.load("wb97x-d3bj"), Model.load("wb97m-d3bj")
    assert "lacks HB300SPXx10" in str(without)
    donor = Molecule(np.array([1, 17]), np.array([[0, 0, 2.2], [0, 0, 3.49]]))
    sulfide = Molecule(np.array([16, 1, 1]), np.array([[0, 0, 0], [0.93, 0.96, -0.1], [0.93, -0.96, -0.1]]))
    dimers = [Dimer.of("HCl with H2S", donor, sulfide), WATER_DIMER]
    wider = without.predict(dimers)["sigma"] / with_it.predict(dimers)["sigma"]
    assert wider[0] > 1.5 * wider[1]


def test_side_chains_with_ions_are_corrected(mirror):
    dimers = [dimer for dimer in PublicSet("SSI", "pbe0").read(mirror) if dimer.charge_a or dimer.charge_b][::5]
    after, sigma = errors(Model.load("pbe0"), dimers)
    assert np.sqrt(np.mean(after**2)) < 0.2
    assert np.mean(np.abs(after) < 2 * sigma) > 0.9


@pytest.mark.filterwarnings("ignore:e_ref", "ignore:e_dft")
def test_the_labels_decide_how_much_holds_of_another_functionals_prior(pbe, tmp_path):
    """Made-up labels, whose error is 0.6 times PBE's correction."""
    dimers = [replace(dimer, e_dft=None) for dimer in miniature()[::7]]
    e_ref = 0.6 * pbe.predict(dimers)["correction"] + Model.load("scan").predict(dimers)["e_disp"]
    labelled = [replace(dimer, e_dft=0.0, e_ref=value) for dimer, value in zip(dimers, e_ref, strict=True)]
    Model.train(labelled, prior=pbe, functional="scan").save(tmp_path / "scan.npz")
    model = Model.load(tmp_path / "scan.npz")
    assert model.correction.foreign_share == pytest.approx(0.6, abs=0.05)

    ((_, first, second),) = stacked([WATER_DIMER])
    step = 1e-4 * np.random.default_rng(0).normal(size=first.positions.shape)
    gradient = model.pair_sum().add(first, second, np.ones(1), slopes=True)[1]
    up, down = (
        model.pair_sum().add(first._replace(positions=first.positions + sign * step), second, np.ones(1))[0][0]
        for sign in (1, -1)
    )
    assert np.vdot(gradient, step) == pytest.approx((up - down) / 2, rel=1e-3)


def test_a_file_of_the_same_name_wins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pbe0").mkdir()
    Model.train(miniature()[::8], features="hist").save("pbe")
    assert (Model.load("pbe").features, Model.load("pbe0").features) == ("hist", "pair")
    with pytest.raises(InputError, match="pbe, pbe0, b3lyp"):
        Model.load("revpbe")


def test_another_basis_gets_a_warning(tmp_path, capfd):
    (tmp_path / "w.xyz").write_text(xyz_text([WATER_DIMER]))
    main(["predict", "pbe", str(tmp_path / "w.xyz"), "--basis", "def2-TZVP", "--counterpoise"])
    assert "no basis term serves def2-tzvp with counterpoise" in capfd.readouterr().err


def test_on_stacks_far_larger_than_its_data_the_correction_shrinks_and_sigma_grows(pbe):
    def stack(flake):
        below = Molecule(flake.numbers, flake.positions - flake.positions.mean(axis=0))
        axes = np.linalg.svd(below.positions)[2]
        return Dimer.of("s", below, Molecule(flake.numbers, below.positions + 3.4 * axes[2] + 1.4 * axes[0]))

    flake = graphene_nanoribbon(4, 6, "zigzag", saturated=True, vacuum=1)
    benzene = s22.create_s22_system("Benzene_dimer_parallel_displaced")[:12]
    table = pbe.predict([stack(benzene), stack(flake)])
    assert abs(table["correction"][1]) < 0.01 * abs(table["e_disp"][1])
    assert table["sigma"][1] > 10 * table["sigma"][0]


def test_the_correction_does_not_read_chemistry_into_bond_lengths(pbe):
    """For the ethenes, coupled cluster less PBE-D3(BJ) changes by -0.03 kcal/mol."""

    def crossed_ethenes(double_bond):
        half = double_bond / 2
        hydrogens = [(end * (half + 0.566), side * 0.923, 0) for end in (1, -1) for side in (1, -1)]
        numbers, flat = np.array([6, 6, 1, 1, 1, 1]), np.array([(half, 0, 0), (-half, 0, 0), *hydrogens])
        return Dimer.of("ethenes", Molecule(numbers, flat), Molecule(numbers, flat[:, [1, 0, 2]] + [0, 0, 3.6]))

    def stacked_pyridines(size):
        ring = molecule("C5H5N")
        flat = size * (ring.positions - ring.positions.mean(axis=0))
        above = flat * [1, 1, -1] + [3.5, 0, 1.2]
        return Dimer.of("pyridines", Molecule(ring.numbers, flat), Molecule(ring.numbers, above))

    dimers = [crossed_ethenes(1.334), crossed_ethenes(1.394), stacked_pyridines(1.0), stacked_pyridines(1.01)]
    ethenes, pyridines = np.diff(pbe.predict(dimers)["correction"])[::2]
    assert ethenes == pytest.approx(-0.03, abs=0.03)
    assert abs(pyridines) < 0.02


def test_without_ssi_two_ions_get_a_warning_and_a_wide_sigma():
    hydroxide, ammonium = molecule("OH"), Atoms("NH4", [(0, 0, 0), *0.59 * np.array(TETRAHEDRON)])
    ions = Molecule(hydroxide.numbers, hydroxide.positions + 1.8, -1), Molecule(ammonium.numbers, ammonium.positions, 1)
    with pytest.warns(D3GPWarning, match="two ions"):
        assert Model.load("tpss").predict([Dimer.of("salt", *ions)])["sigma"][0] > 1


@pytest.mark.filterwarnings("ignore:training never saw")
def test_a_warm_start_learns_an_offset_that_its_prior_lacks(pbe):
    """Made-up labels: those of the miniature, with half as much dispersion again."""
    more = 0.5 * pbe.predict(miniature())["e_disp"]
    dimers = [replace(dimer, e_ref=dimer.e_ref + extra) for dimer, extra in zip(miniature(), more, strict=True)]
    after, before = (errors(model, dimers[1::2])[0] for model in (Model.train(dimers[::10], prior=pbe), pbe))
    assert np.abs(after).mean() < 0.5 * np.abs(before).mean()


@pytest.mark.filterwarnings("ignore:e_ref")
def test_labels_that_contradict_the_prior_widen_sigma(pbe):
    train, test = miniature()[:150:10], miniature()[150:]
    noise = np.random.default_rng(0).normal(size=len(train))
    wrong = [replace(d, e_ref=d.e_ref + 2 * n * abs(d.e_ref)) for d, n in zip(train, noise, strict=True)]
    honest, doubting = (errors(Model.train(labels, prior=pbe), test)[1] for labels in (train, wrong))
    assert np.median(doubting / honest) > 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"features": "hist"}, "needs pair features"),
        ({"damping": Damping.published("pbe", "d4")}, "its own damping"),
        ({"prior": ROOT / "tests/stored/format_1/pair.npz"}, "anew"),
    ],
)
def test_a_prior_that_does_not_fit_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Model.train(miniature()[::16], **{"prior": "pbe"} | options)
