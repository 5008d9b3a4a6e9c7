"""A ready model adapts to the basis and counterpoise setting of its user's DFT."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from helpers import WATER, WATER_DIMER, atom, miniature
from scipy.spatial.transform import Rotation

from d3gp import D3GPCalculator, D3GPWarning, Dimer, Model
from d3gp.cli import main
from d3gp.common.installation import workflow_folder
from d3gp.common.units import KCAL_PER_EV
from d3gp.datasets.public_sets import PublicSet
from d3gp.formats.read import read_own_dimers
from d3gp.formats.xyz import xyz_text
from d3gp.model.basis import fitting, settings
from d3gp.model.basis.term import described
from d3gp.molecules.dimer import Molecule
from d3gp.molecules.stacks import stacked

HYDROXIDE = Molecule(np.array([8, 1]), np.array([[0.3, 0.2, 2.8], [0.9, 0.2, 3.55]]), -1)


@pytest.fixture(scope="module")
def pbe():
    return Model.load("pbe")


@pytest.fixture(scope="module")
def tzvp(pbe):
    return pbe.adapted("def2-TZVP", None)


def test_with_counterpoise_it_ends_where_it_does_without(pbe, mirror):
    """PBE/def2-QZVP of water with water, and of hydroxide with water, computed both ways."""
    adapted = pbe.adapted(None, True)
    for name, id, e_dft in (("HB375x10", "1.058_100", -5.021), ("IHB100x10", "05.012_100", -43.377)):
        dimer = next(d for d in PublicSet(name, None).read(mirror) if d.id == id)
        found, wrong = (model.predict([replace(dimer, e_dft=e_dft)]).iloc[0] for model in (adapted, pbe))
        assert abs(found["e_int"] - dimer.e_ref) < min(2 * found["sigma"], 0.5 * abs(wrong["e_int"] - dimer.e_ref))


def test_it_improves_the_miniature_which_it_never_saw(pbe):
    dimers = miniature()[::10]
    table = pbe.adapted("def2-tzvpd", True).predict(dimers)
    errors = table["e_int"] - [dimer.e_ref for dimer in dimers]
    assert np.linalg.norm(errors) < np.linalg.norm(errors - table["correction"])


def test_the_features_know_no_frame_no_order_and_no_distant_partner():
    dimer = Dimer.of("d", WATER, HYDROXIDE)
    turned = Rotation.random(rng=0).apply(dimer.positions) + 3.0
    other = Dimer("d", dimer.numbers[::-1], turned[::-1], ~dimer.in_a[::-1], -1, 0)
    assert described([other]) == pytest.approx(described([dimer]), abs=1e-10)
    assert np.abs(described([Dimer.of("d", atom(11, charge=1), atom(17, 300.0, charge=-1))])).max() < 1e-6


@pytest.mark.filterwarnings("ignore:training never saw")
@pytest.mark.parametrize("ion", [HYDROXIDE, atom(9, 2.6, charge=-1), atom(3, 2.0, charge=1)], ids=["OH-", "F-", "Li+"])
def test_the_gradient_is_that_of_the_prediction(tzvp, ion):
    """The pair model keeps most of its correction for the first, little for the second, and none for the third."""
    dimer = Dimer.of("d", ion, WATER)
    _, first, second = next(stacked([dimer]))
    step = 1e-5 * np.random.default_rng(0).normal(size=dimer.positions.shape)
    up, down = tzvp.predict([replace(dimer, positions=dimer.positions + s) for s in (step, -step)])["correction"]
    value, *gradients = tzvp.pair_sum().add(first, second, np.ones(1), slopes=True)
    assert value[0] == pytest.approx((up + down) / 2, abs=1e-6)
    assert np.sum(np.hstack(gradients) * step) == pytest.approx((up - down) / 2, rel=1e-4)


def test_where_the_correction_is_withheld_good_dft_keeps_its_basis(pbe):
    """For fluoride with water, def2-QZVP binds about 4 kcal/mol more than the limit, which binds 1 more than MP2."""
    dimer = read_own_dimers(workflow_folder() / "data/basis/ions.xyz")[0].without_energies
    assert 0 < pbe.adapted("limit", None).predict([dimer])["correction"][0] < 1.5


def test_a_dianion_keeps_dft_that_has_no_superposition_error(pbe, mirror):
    """Carbonate far from ammonia: def2-QZVP binds 10 kcal/mol more than def2-TZVPD with counterpoise does."""
    dimer = next(d for d in PublicSet("IHB100x10", None).read(mirror) if d.id == "08.001_200")
    with pytest.warns(D3GPWarning, match="a net charge of -2"):
        found = pbe.adapted("def2-tzvpd", True).predict([replace(dimer, e_dft=-7.9664)])
    assert abs(found["correction"][0]) < 0.5
    assert found["e_int"][0] == pytest.approx(dimer.e_ref, abs=2 * found["sigma"][0])


def test_labels_that_made_up_for_a_withheld_correction_are_not_counted_twice(pbe):
    labelled = read_own_dimers(workflow_folder() / "data/basis/ions.xyz")[:5]
    model = Model.train(labelled, prior=pbe, basis="def2-qzvp", counterpoise=False)
    limit, blind = model.adapted("limit", None), [dimer.without_energies for dimer in labelled]
    term = described(blind) @ limit.basis_term.weights
    assert limit.predict(blind)["correction"].to_numpy() == pytest.approx(model.predict(blind)["correction"] + term)


def test_a_cell_takes_the_limit_unless_the_basis_is_stated(pbe, tzvp):
    boxed = Atoms(WATER_DIMER.numbers, WATER_DIMER.positions, cell=[40] * 3, pbc=True)
    for model, meant in ((pbe, pbe.adapted("limit", None)), (tzvp, tzvp)):
        found = D3GPCalculator(model).get_property("correction", boxed) * KCAL_PER_EV
        assert found == pytest.approx(meant.predict([replace(WATER_DIMER, e_dft=None)])["correction"][0], abs=1e-6)


def test_an_adapted_model_is_saved_with_its_term_and_has_its_own_digest(pbe, tzvp, tmp_path):
    tzvp.save(tmp_path / "model.npz")
    again = Model.load(tmp_path / "model.npz", basis="Def2TZVP")
    assert again.predict([WATER_DIMER]).equals(tzvp.predict([WATER_DIMER]))
    assert again.digest == tzvp.digest != pbe.digest == pbe.adapted("def2-QZVP", False).digest


def test_labels_in_the_users_setting_replace_the_terms_sigma(pbe):
    labelled, rest = miniature()[::15], miniature()[7::15]
    model = Model.train(labelled, prior=pbe, basis="def2-tzvpd", counterpoise=True)
    errors = model.predict(rest)["e_int"] - [dimer.e_ref for dimer in rest]
    assert np.abs(errors).mean() < 0.3 * np.abs(model.predict(rest)["correction"] - errors).mean()
    sigma = model.basis_term.applied_to(model.featurizer.describe([rest[0], Dimer.of("d", WATER, HYDROXIDE)]))[2]
    assert sigma[0] == 0 < sigma[1]


@pytest.mark.parametrize(
    ("basis", "counterpoise", "near"),
    [
        ("6-31G*", None, settings.TZVP),
        ("def2-tzvpp", False, settings.TZVP),
        ("aug-cc-pVTZ", True, settings.TZVPD),
        ("def2-qzvpd", True, settings.LIMIT),
        ("sto-3g", True, settings.TZVP),
    ],
)
def test_another_setting_takes_the_nearest_with_a_warning_and_a_wider_sigma(pbe, basis, counterpoise, near):
    with pytest.warns(D3GPWarning, match=f"that of {near} stands in"):
        other = Model.load("pbe", basis=basis, counterpoise=counterpoise).predict([WATER_DIMER])
    nearest = pbe.adapted(near.basis, near.counterpoise).predict([WATER_DIMER])
    assert other["correction"][0] == nearest["correction"][0]
    assert other["sigma"][0] > nearest["sigma"][0]


def test_the_commands_take_the_setting(tzvp, tmp_path, capsys):
    (path := tmp_path / "dimer.xyz").write_text(xyz_text([WATER_DIMER]))
    for command in (["predict"], ["select", "-n", "1"]):
        main([*command, "pbe", str(path), "--basis", "def2-TZVP"])
        assert tzvp.digest in capsys.readouterr().err
    with pytest.raises(SystemExit, match="no calculation here is at the basis-set limit"):
        main(["energy", str(path), "--basis", "limit"])


def test_the_fit_finds_two_components_from_their_sums():
    rng = np.random.default_rng(0)
    true = rng.normal(size=(2, 5))
    data = []
    for components in np.array([[1, 0], [1, -1]]):
        features = rng.normal(size=(200, 5))
        data.append(fitting.Gaps(components, features, features @ (components @ true) + rng.normal(0, 0.05, 200)))
    second = fitting.fit(data, np.zeros(5, dtype=int), np.ones((2, 1))).of(np.array([0, 1]))
    assert np.abs(second.weights - true[1]).max() < 3 * np.sqrt(np.diag(second.covariance)).max() < 0.03
