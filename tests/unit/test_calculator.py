"""The ASE calculator, on dimers, clusters and cells."""

import re
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk, molecule
from ase.calculators.calculator import PropertyNotImplementedError
from ase.calculators.fd import calculate_numerical_forces
from ase.filters import FrechetCellFilter
from ase.io import read
from ase.md.verlet import VelocityVerlet
from ase.optimize import BFGS
from dftd3.ase import DFTD3
from doubles.stand_in_dft import StandInDft
from doubles.stand_in_force_field import StandInForceField
from helpers import ROOT, WATER_DIMER, miniature
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from d3gp import D3GPCalculator, D3GPWarning, Damping, Dimer, InputError, Model
from d3gp.common.units import KCAL_PER_EV
from d3gp.datasets.public_sets import PublicSet
from d3gp.dispersion.whole import dispersion_of
from d3gp.model.aggregate import sum_of
from d3gp.model.terms.beyond_cutoff import BeyondCutoff
from d3gp.model.terms.cutoff import FULL_WITHIN, NONE_BEYOND, Cutoff
from d3gp.model.terms.term import Share, Summand
from d3gp.molecules.finding import find_molecules

KJ_PER_EV = units.mol / units.kJ


@pytest.fixture(scope="module")
def model():
    return Model.train(miniature()[::2])


@pytest.fixture(scope="module")
def pbe():
    return Model.load("pbe")


@pytest.fixture(scope="module")
def unseen():
    return miniature()[1::2]


def pulled_apart(dimer, distance):
    return replace(dimer, positions=dimer.positions + np.outer(~dimer.in_a, [0, 0, distance]), e_dft=None)


def placed(names, centres, seed=0, **options):
    atoms = Atoms(**options)
    for index, (name, centre) in enumerate(zip(names, centres, strict=True)):
        part = Atoms(molecule(name).numbers, molecule(name).positions)  # without the magnetic moments of OH
        part.positions = Rotation.random(rng=seed + index).apply(part.positions) + centre
        atoms += part
    return atoms


def cluster():
    return placed(["H2O", "NH3", "H2CO", "H2O"], [(0, 0, 0), (3.3, 0, 0), (1.5, 3.5, 0), (1.6, -1.0, 5.4)])


def crystal(pbc=True):
    """Made up, with a skewed cell and a molecule across its faces."""
    cell = [[4.6, 0, 0], [0.7, 4.8, 0], [0.3, -0.5, 5.6]]
    atoms = placed(["H2O", "HCN"], [(0, 0, 0), (2.6, 2.3, 2.8)], cell=cell, pbc=pbc)
    atoms.wrap()
    return atoms


def results(atoms, model, names=("correction", "sigma", "dispersion"), **options):
    calculator = D3GPCalculator(model, **options)
    return np.array([calculator.get_property(name, atoms) for name in names])


def as_atoms(dimer, calculator):
    return Atoms(dimer.numbers, dimer.positions, calculator=calculator)


def test_the_calculator_adds_the_predicted_interaction(model, unseen):
    near, far = (as_atoms(d, D3GPCalculator(model)) for d in (unseen[0], pulled_apart(unseen[0], 200.0)))
    predicted = model.predict([replace(unseen[0], e_dft=None)]).iloc[0]
    added = (near.get_potential_energy() - far.get_potential_energy()) * KCAL_PER_EV
    assert added == pytest.approx(predicted["e_disp"] + predicted["correction"], abs=1e-4)
    assert near.calc.get_property("sigma", near) * KCAL_PER_EV == pytest.approx(predicted["sigma"])


@pytest.mark.parametrize("dispersion", ["d3bj", "d4"])
def test_forces_agree_with_finite_differences(unseen, dispersion):
    trained = Model.train(miniature()[::2], damping=Damping.published("pbe", dispersion))
    atoms = as_atoms(unseen[0], D3GPCalculator(trained))
    assert np.abs(atoms.get_forces()).max() > 1e-3
    assert atoms.get_forces() == pytest.approx(calculate_numerical_forces(atoms, eps=5e-4), abs=5e-6)


def test_a_short_optimisation_converges(model, unseen):
    atoms = as_atoms(unseen[1], D3GPCalculator(model, StandInDft(unseen[1])))
    start = atoms.get_potential_energy()
    assert BFGS(atoms, logfile=None).run(fmax=1e-3, steps=150)
    assert atoms.get_potential_energy() < start


def test_hist_gives_energies_but_refuses_forces(unseen):
    atoms = as_atoms(unseen[0], D3GPCalculator(Model.train(miniature()[::4], features="hist")))
    assert np.isfinite(atoms.get_potential_energy())
    with pytest.raises(PropertyNotImplementedError, match="pair features"):
        atoms.get_forces()


def test_a_model_of_format_1_keeps_its_energy_and_gives_forces(unseen):
    stored = Model.load(ROOT / "tests/stored/format_1/pair.npz")
    dimer = next(d for d in unseen if not stored.origin.seen.news_in(d))
    atoms, predicted = as_atoms(dimer, D3GPCalculator(stored)), stored.predict([replace(dimer, e_dft=None)]).iloc[0]
    assert results(atoms, stored)[:2] * KCAL_PER_EV == pytest.approx(
        [predicted["correction"], predicted["sigma"]], rel=1e-4
    )
    assert atoms.get_forces() == pytest.approx(calculate_numerical_forces(atoms, eps=2e-3), abs=2e-5)


def test_one_molecule_has_dispersion_alone(pbe):
    atoms = molecule("C6H6")
    atoms.calc = DFTD3(method="pbe", damping="d3bj", params_tweaks={"method": "pbe", "atm": False})
    assert results(atoms, pbe) == pytest.approx([0, 0, atoms.get_potential_energy()])
    atoms.center(vacuum=15)
    atoms.pbc = True
    assert results(atoms, pbe)[:2] == pytest.approx([0, 0])


def test_a_cluster_is_the_sum_of_its_pairs(pbe):
    atoms = cluster()[:11]
    parts = [range(3), range(3, 7), range(7, 11)]
    pairs = [results(atoms[[*a, *b]], pbe) for a, b in combinations(parts, 2)]
    correction, sigma, _ = results(atoms, pbe)
    assert correction == pytest.approx(sum(pair[0] for pair in pairs))
    assert sigma > max(pair[1] for pair in pairs)


def hydroxide_and_water(gap):
    return placed(["OH", "H2O"], [(0, 0, 0), (gap, 0, 0)], info={"charge": -1})


@pytest.mark.filterwarnings("ignore::d3gp.D3GPWarning")
@pytest.mark.parametrize("gap", [3.0, 6.5, 8.0, 18.0, 40.0])
def test_a_pair_gets_its_prediction_whatever_lies_far_away(pbe, gap):
    pair = hydroxide_and_water(gap)
    predicted = pbe.predict([Dimer("d", pair.numbers, pair.positions, np.arange(5) < 2, -1, 0)]).iloc[0]
    alone = results(pair, pbe)[:2]
    assert alone * KCAL_PER_EV == pytest.approx([predicted["correction"], predicted["sigma"]], rel=1e-4)
    assert results(pair + placed(["H2O"], [(0, 100, 0)]), pbe)[:2] == pytest.approx(alone, rel=1e-9)
    far = placed(["H2O"] * 3, [(0, 100, 0), (3, 100, 0), (0, 103, 0)])
    assert results(pair + far, pbe)[0] == pytest.approx(alone[0] + results(far, pbe)[0], rel=1e-6)


def test_a_dimer_gets_the_same_in_a_box(pbe):
    lone = placed(["H2O", "HCN"], [(0, 0, 0), (8.0, 0, 0)])
    boxed = Atoms(lone.numbers, lone.positions, cell=[30, 31, 32], pbc=True)
    boxed.wrap()
    assert results(boxed, pbe, plane_waves=False)[:2] == pytest.approx(results(lone, pbe)[:2], rel=1e-6)


def test_a_pair_among_nearer_neighbours_fades_smoothly_into_sigma():
    def pair_at(gap):
        block = np.array(list(product(range(4), repeat=3))) * 3.3 - [9.9, 3.3, 3.3]
        atoms = Atoms(f"Ne{2 * len(block)}", [*block, *(block * [-1, 1, 1] + [gap, 0, 0])])
        middle, molecules = 53, find_molecules(atoms)
        cutoff, weight = Cutoff(atoms, molecules), 0.0
        for _, contacts, weights in cutoff.stacks():
            weight += weights @ ((contacts.first.atoms == middle) & (contacts.second.atoms == middle + 64))[:, 0]
        return weight, sum_of([BeyondCutoff(atoms, molecules)], cutoff, slopes=False)[1]

    (full, before), (_, after) = pair_at(FULL_WITHIN + 0.01), pair_at(NONE_BEYOND + 0.01)
    assert full == pytest.approx(1, abs=1e-4)
    assert 0 < pair_at(NONE_BEYOND - 0.01)[0] < 1e-4
    assert pair_at(NONE_BEYOND - 0.01)[1] == pytest.approx(after, rel=0.01)
    assert min(before, after) > pair_at(30.0)[1] > 0


@pytest.mark.filterwarnings("ignore::d3gp.D3GPWarning")
def test_sigma_allows_for_what_the_cutoff_drops_around_an_ion(pbe):
    sites = sorted(np.array(list(product(range(-2, 3), repeat=3))) * 3.2, key=np.linalg.norm)[:45]
    atoms = placed(["OH"] + ["H2O"] * 44, sites, info={"charge": -1})
    parts = [range(2), *(range(start, start + 3) for start in range(2, len(atoms), 3))]
    dimers = [
        Dimer("d", atoms.numbers[[*a, *b]], atoms.positions[[*a, *b]], np.arange(len(a) + 3) < len(a), len(a) - 3, 0)
        for a, b in combinations(parts, 2)
    ]
    dropped = pbe.total(dimers, np.ones(len(dimers)))[0] - results(atoms, pbe)[0] * KCAL_PER_EV
    molecules = find_molecules(atoms)
    allowed = sum_of([BeyondCutoff(atoms, molecules)], Cutoff(atoms, molecules), slopes=False)[1]
    assert 0.1 * allowed < abs(dropped) < 2 * allowed


class _Counting(Summand):
    """Gives each pair the value 1, so that the sum's slopes are those of the weights alone."""

    def add(self, contacts, weights, slopes):
        return Share.by_offsets(np.ones(len(weights)), np.zeros_like(contacts.offsets))


def counted(atoms):
    return sum_of([_Counting()], Cutoff(atoms, find_molecules(atoms)), slopes=True)[0]


@settings(max_examples=12)
@given(st.integers(0, 2**16), st.sampled_from([5.0, 8.0, 17.0]), st.tuples(*[st.booleans()] * 3))
def test_the_weights_have_their_slopes_and_ignore_the_choice_of_cell(seed, spacing, pbc):
    rng = np.random.default_rng(seed)
    sites = (np.array(list(product(range(3), range(3), range(2)))) + rng.uniform(-0.15, 0.15, (18, 3))) * spacing
    atoms = placed(["HF", "H2O"] * 9, sites, seed, cell=np.array([3, 3, 2]) * spacing, pbc=pbc)
    direction, strain, step = rng.normal(size=atoms.positions.shape), rng.normal(size=(3, 3)) / spacing, 1e-6

    def moved(amount):
        other = atoms.copy()
        other.cell = atoms.cell.array @ (np.eye(3) + amount * strain)
        other.positions = atoms.positions @ (np.eye(3) + amount * strain) + amount * direction
        return counted(other).energy

    found = counted(atoms)
    slope = np.vdot(found.gradient, direction) + np.vdot(found.virial, strain)
    assert (moved(step) - moved(-step)) / (2 * step) == pytest.approx(slope, rel=1e-4, abs=1e-5)
    other = atoms.repeat(1 + np.array(pbc))
    if pbc[0] and pbc[1]:
        other.cell[1] += 3 * other.cell[0]
    other.wrap()
    assert counted(other[rng.permutation(len(other))]).energy == pytest.approx(found.energy * 2 ** sum(pbc))


@pytest.mark.parametrize("dispersion", ["d3bj", "d4"])
def test_dispersion_ignores_how_a_lattice_is_written(dispersion):
    atoms, damping = crystal(), Damping.published("pbe", dispersion)
    other = atoms.copy()
    other.cell = np.array([[1, 0, 0], [7, 1, 0], [-5, 4, -1]]) @ atoms.cell.array
    other.positions += np.random.default_rng(0).integers(-9, 9, (len(atoms), 3)) @ atoms.cell.array
    for ours, expected in zip(*(dispersion_of(one, 0, damping, True) for one in (other, atoms)), strict=True):
        assert ours == pytest.approx(expected, abs=1e-6)


def warm(pbe):
    return Model.train(miniature()[::4], prior=pbe)


def ionic():
    return placed(["OH", "H2O", "C6H6"], [(0, 0, 0), (3.0, 0, 0), (0, 0.5, 4.9)], info={"charge": -1})


@pytest.mark.filterwarnings("ignore::d3gp.D3GPWarning")
@pytest.mark.parametrize("structure", [cluster, ionic, crystal, lambda: crystal((True, False, True))])
@pytest.mark.parametrize("kind", ["ready", "warm", "far from its data"])
def test_forces_and_stress_are_the_slopes_of_the_energy(pbe, model, structure, kind):
    atoms, rng, step = structure(), np.random.default_rng(0), 2e-6  # a longer one carries pairs over dftd3's cutoff
    atoms.calc = D3GPCalculator({"ready": pbe, "far from its data": model}.get(kind) or warm(pbe))
    direction = rng.normal(size=atoms.positions.shape)
    strain = rng.normal(size=(3, 3)) * atoms.pbc.all()
    strain += strain.T

    def energy(amount):
        moved = atoms.copy()
        moved.cell = atoms.cell.array @ (np.eye(3) + amount * strain)
        moved.positions = atoms.positions @ (np.eye(3) + amount * strain) + amount * direction
        return atoms.calc.get_potential_energy(moved)

    slope = -np.vdot(atoms.get_forces(), direction)
    if atoms.pbc.all():
        slope += np.vdot(atoms.get_stress(voigt=False), strain) * atoms.get_volume()
    assert (energy(step) - energy(-step)) / (2 * step) == pytest.approx(slope, rel=2e-3, abs=2e-5)


@settings(max_examples=6)
@given(st.integers(0, 2**16), st.tuples(*[st.integers(1, 2)] * 3))
def test_a_molecule_gets_the_same_in_a_supercell_with_another_origin_and_order(pbe, seed, repeats):
    rng, other = np.random.default_rng(seed), crystal().repeat(repeats)
    other.positions += rng.normal(size=3) * 5
    other.wrap()
    found = results(other[rng.permutation(len(other))], pbe) / np.prod(repeats)
    assert found == pytest.approx(results(crystal(), pbe), rel=1e-4)


def test_a_cell_relaxes(pbe):
    atoms = crystal()
    atoms.calc = D3GPCalculator(pbe, StandInForceField(atoms))
    start = atoms.get_potential_energy()
    assert BFGS(FrechetCellFilter(atoms), logfile=None).run(fmax=0.01, steps=200)
    assert atoms.get_potential_energy() < start


def test_the_manuals_relaxation_runs_with_a_double_for_its_dft(tmp_path, monkeypatch):
    section = (ROOT / "docs/python.md").read_text().partition("## ASE calculator")[2]
    names, run = {}, BFGS.run
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ase.calculators.espresso.Espresso", lambda **_: StandInForceField(names["atoms"]))
    monkeypatch.setattr(BFGS, "run", lambda self, fmax: run(self, fmax, steps=3))
    exec("\n".join(re.findall(r"```py\w*\n(.*?)```", section, re.S)), names)
    first, *_, last = read("ammonia.traj", ":")
    assert last.get_potential_energy() < first.get_potential_energy()
    assert last.get_volume() != first.get_volume()


def test_a_trajectory_keeps_its_energy(pbe):
    atoms = placed(["H2O", "HCN", "H2O"], [(0, 0, 0), (3.5, 0, 0), (0, 0.5, 3.2)])
    atoms.calc = D3GPCalculator(pbe, StandInForceField(atoms))
    atoms.set_velocities(np.repeat(np.random.default_rng(0).normal(size=(3, 3)), 3, axis=0) * 0.04)
    dynamics, totals, corrections = VelocityVerlet(atoms, 0.5 * units.fs), [], []
    for _ in dynamics.irun(60):
        totals.append(atoms.get_total_energy())
        corrections.append(atoms.calc.results["correction"])
    assert np.ptp(totals) < 0.05 * np.ptp(corrections)


def test_plane_waves_get_no_correction_for_a_basis_that_they_lack(pbe, shared):
    water = next(d for d in PublicSet("HB375x10", None).read(shared / "mirror") if d.id == "1.058_100")
    with_basis, without = (results(as_atoms(water, None), pbe, plane_waves=flag)[0] for flag in (False, True))
    assert (with_basis - without) * KCAL_PER_EV == pytest.approx(5.346 - 5.021, abs=0.08)  # direct counterpoise


def test_lattice_energies_of_x23(pbe, shared):
    frames, errors, sigmas = read(shared / "x23/crystals.extxyz", ":"), [], []
    for solid, gas in zip(frames[::2], frames[1::2], strict=True):
        (energy, sigma), (alone, _) = (results(atoms, pbe, ("energy", "sigma")) for atoms in (solid, gas))
        share = len(gas) / len(solid)
        lattice = share * (solid.info["pbe_ev"] + energy) - gas.info["pbe_ev"] - alone
        errors.append(abs(lattice * KJ_PER_EV - solid.info["dmc_kj"]))
        sigmas.append(share * sigma * KJ_PER_EV)
    assert np.mean(errors) <= 4.35  # PBE-D3(BJ) has 4.41, and the correction without its basis term 4.9
    assert np.sum(np.array(errors) <= 2 * np.array(sigmas)) >= 10


def test_a_new_charge_on_the_same_atoms_is_noticed(pbe):
    atoms = placed(["OH", "H2O"], [(0, 0, 0), (3.0, 0, 0)], info={"charge": -1})
    atoms.calc = D3GPCalculator(pbe)
    anion = atoms.calc.get_property("correction", atoms)
    atoms.info["charge"] = 1
    expected = pbe.predict([Dimer("d", atoms.numbers, atoms.positions, np.arange(5) < 2, 1, 0)])["correction"][0]
    assert atoms.calc.get_property("correction", atoms) == pytest.approx(expected / KCAL_PER_EV)
    assert expected / KCAL_PER_EV != pytest.approx(anion)


def test_an_unseen_element_gets_dispersion_alone_and_a_warning(pbe):
    with pytest.warns(D3GPWarning, match="element Si"):
        correction, sigma, _ = results(placed(["SiH4", "H2O"], [(0, 0, 0), (3.8, 0, 0)]), pbe)
    assert correction == 0
    assert sigma * KCAL_PER_EV > 0.1


@pytest.mark.parametrize(
    ("atoms", "cause"),
    [(bulk("C"), "covalent network"), (bulk("Cu"), "metal"), (crystal().repeat(13), "limit of 12,000")],
)
def test_what_is_no_set_of_molecules_or_too_large_is_refused(pbe, atoms, cause):
    with pytest.raises(InputError, match=cause):
        results(atoms, pbe)


def test_a_cluster_has_no_stress(pbe):
    with pytest.raises(PropertyNotImplementedError, match="periodic"):
        as_atoms(WATER_DIMER, D3GPCalculator(pbe)).get_stress()
