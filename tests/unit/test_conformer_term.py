"""The labels here are made up, unless a test says where they come from."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.build import molecule
from ase.io import read
from helpers import ROOT, miniature
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct

from d3gp import D3GPCalculator, Model
from d3gp.common.units import KCAL_PER_EV
from d3gp.model.conformers.process import Process
from d3gp.model.conformers.term import ConformerTerm
from d3gp.molecules.finding import find_molecules
from d3gp.ranking.conformers import Conformers
from d3gp.ranking.forms import Form
from d3gp.ranking.sources import CONFORMERS, differences_of

KJ_PER_EV = 4.184 * KCAL_PER_EV


@pytest.fixture(scope="module")
def pbe():
    return Model.load("pbe")


def forms_of(structures):
    return [Form(str(number), atoms, find_molecules(atoms), 0.0) for number, atoms in enumerate(structures)]


def conformers_of(name):
    return [atoms for atoms in read(ROOT / "data/limits/conformers.xyz", ":") if atoms.info["molecule"] == name]


def term_of(structures, residuals):
    distinct = Conformers(forms_of(structures)).distinct
    labels = [(one.kind, one.loadings, residual) for one, residual in zip(distinct, residuals, strict=True)]
    return ConformerTerm("pbe/def2-tzvp", "mp2/def2-tzvp", 0.3).with_labels(labels)


def shaken(atoms, seed):
    copy = Atoms(atoms.numbers, atoms.positions)
    copy.rattle(0.03, seed=seed)
    return copy


def test_the_process_is_a_gp_with_an_unknown_constant():
    rng = np.random.default_rng(0)
    known, new, residuals = rng.normal(size=(6, 4)), rng.normal(size=(3, 4)), rng.normal(0, 2, 6)
    process = Process(known, residuals - 5e4)
    library = GaussianProcessRegressor(DotProduct(1e3), alpha=0.1**2, optimizer=None)
    features = process.features(new)
    mean, covariance = library.fit(process.features(known)[:, :-1], residuals).predict(
        features[:, :-1], return_cov=True
    )
    assert process.mean(features) + process.offset + 5e4 == pytest.approx(mean, abs=1e-4)
    errors = process.errors(features) / process.scale
    assert errors @ errors.T == pytest.approx(covariance, abs=1e-4)
    assert Process(known, 10 * residuals).scale > 5 * process.scale


def test_labels_of_mp2_move_a_ranking_and_the_calculator_alike(pbe):
    glyoxal = conformers_of("glyoxal")
    errors = 4.184 * np.array([atoms.info["mp2"] - atoms.info["pbe_d3"] for atoms in glyoxal])
    model, expected = replace(pbe, conformers=term_of(glyoxal, errors)), errors - errors[0]
    mirrored = glyoxal[1][::-1]
    mirrored.positions *= -1
    before, after = (differences_of(forms_of([glyoxal[0], mirrored, glyoxal[2]]), one) for one in (pbe, model))
    assert after.applied - after.applied[0] == pytest.approx(expected, abs=0.02)
    assert after.sigmas[CONFORMERS].max() < 0.2 < 4 < before.sigmas[CONFORMERS].max()
    assert after.sigma.max() == pytest.approx(0.3 * before.sigma.max(), rel=0.02)  # the doubt about MP2
    added = np.array([D3GPCalculator(model).get_property("correction", atoms) for atoms in glyoxal]) * KJ_PER_EV
    assert added == pytest.approx(expected - expected.mean(), abs=0.02)
    assert D3GPCalculator(model).get_property("correction", molecule("CH3OH")) == 0


def test_isomers_compare_only_once_both_have_a_label():
    isomers = [conformers_of("ethanol")[0], molecule("CH3OCH3")]
    conformers = Conformers(forms_of(isomers))
    one, both = (conformers.of_forms(term_of(isomers[:n], [-9000.0, -8993.0][:n])) for n in (1, 2))
    assert (np.diff(one.values), np.diff(both.values)) == (pytest.approx(0), pytest.approx(7))
    assert np.linalg.norm(np.diff(one.unlabelled, axis=0)) > 9 > 0.2 > np.linalg.norm(np.diff(both.unlabelled, axis=0))


def test_forces_and_stress_are_the_slopes_of_the_term(pbe):
    """Glycol has an inner hydrogen bond, and acetonitrile three atoms in line. Both cross the cell's faces."""
    glycol, nitrile = conformers_of("glycol")[1], molecule("CH3CN")
    labelled = [shaken(atoms, seed) for atoms in (glycol, nitrile) for seed in (1, 2, 3)]
    with_term = D3GPCalculator(replace(pbe, conformers=term_of(labelled, [0, 6, -4, 1, 5, -3])))
    without, moved = D3GPCalculator(pbe), nitrile.copy()
    moved.translate((5, 4, 4))
    cell = Atoms(shaken(glycol, 4) + moved, cell=[[10, 0, 0], [1, 9, 0], [0, 1, 9]], pbc=True, info={})
    cell.wrap()
    rng, step = np.random.default_rng(0), 1e-5
    direction, strain = rng.normal(size=(len(cell), 3)), rng.normal(size=(3, 3))

    def term(shift, stretch):
        atoms = cell.copy()
        atoms.positions += shift * direction
        atoms.set_cell(cell.cell @ (np.eye(3) + stretch * (strain + strain.T)), scale_atoms=True)
        return with_term.get_potential_energy(atoms) - without.get_potential_energy(atoms)

    forces = with_term.get_forces(cell) - without.get_forces(cell)
    stress = (with_term.get_stress(cell) - without.get_stress(cell))[[[0, 5, 4], [5, 1, 3], [4, 3, 2]],]
    assert min(np.abs(own).max() for own in np.split(forces, [len(glycol)])) > 0.01
    assert -np.vdot(forces, direction) == pytest.approx((term(step, 0) - term(-step, 0)) / (2 * step), rel=1e-5)
    by_strain = np.vdot(stress, strain + strain.T) * cell.get_volume()
    assert by_strain == pytest.approx((term(0, step) - term(0, -step)) / (2 * step), rel=1e-5)
    assert with_term.get_property("sigma", cell) > without.get_property("sigma", cell)


@pytest.mark.filterwarnings("ignore:training never saw")
def test_the_term_is_stored_and_handed_on_and_leaves_dimers_alone(tmp_path):
    stored = Model.load(ROOT / "tests/stored/format_3/conformers.npz")
    energies = [D3GPCalculator(stored).get_property("correction", shaken(one, 1)) for one in conformers_of("glycol")]
    assert np.array(energies) * KJ_PER_EV == pytest.approx([-1.28012, 0.09061], abs=1e-4)
    stored.save(tmp_path / "again.npz")
    bare, dimers = replace(stored, conformers=None), miniature()[:4]
    assert Model.load(tmp_path / "again.npz").digest == stored.digest != bare.digest
    assert "from 2 conformers" in str(stored)
    assert stored.predict(dimers).equals(bare.predict(dimers))
    assert Model.train(dimers, prior=stored).conformers is stored.conformers
