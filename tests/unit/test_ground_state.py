"""The state that an SCF ends in, the core that is frozen, and the kernels that do the work."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import WATER, WATER_DIMER, atom
from pyscf import dft, gto, mp, scf
from test_pyscf import points, protocol

from d3gp import D3GPWarning, Dimer, Model
from d3gp.common.units import KCAL_PER_HARTREE
from d3gp.molecules.dimer import Molecule
from d3gp.qm.engines.pyscf import core, engine, ground_state
from d3gp.qm.protocol import interaction
from d3gp.qm.single_point import CalculationError, Machine

SALT = Dimer.of("salt", atom(11, charge=1), atom(17, 6.0, -1))
ALANE = Molecule(np.array([13, 1, 1, 1]), 1.58 * np.array([(0, 0, 0), (1, 0, 0), (-0.5, 0.866, 0), (-0.5, -0.866, 0)]))
SILANE = Molecule(
    np.array([14, 1, 1, 1, 1]), 0.855 * np.array([(0, 0, 0), (1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
)


@pytest.fixture
def run(tmp_path):
    engine.forget()
    return lambda point: engine.run(point, Machine(1, 2000, tmp_path, tmp_path))


def dft_points(dimer, **settings):
    chosen = protocol(dft=settings)
    return chosen.single_points(dimer)[chosen.dft]


def test_two_distant_ions_have_one_energy_whatever_ran_before(run):
    """PySCF's own second-order solver, started from the ions' densities, finds -69 too."""
    ab, a, b = dft_points(SALT, grid=1)
    alone = run(ab)
    engine.forget()
    monomers = run(a), run(b)
    assert (run(ab).scf - alone.scf) * KCAL_PER_HARTREE == pytest.approx(0, abs=1e-4)
    assert interaction(alone, *monomers)[0] == pytest.approx(-68.9, abs=0.2)
    assert alone.struggled
    assert alone.moved_charge == pytest.approx(-0.35, abs=0.03)


def test_far_apart_no_saddle_point_passes_for_the_ground_state(run):
    """Two helium nuclei that share two electrons: by symmetry, each has one. The start gives both to one."""
    ab, *_ = dft_points(Dimer.of("d", atom(2), atom(2, 15.0, 2)), basis="6-31g", grid=1, density_fitting=False)
    molecule = gto.M(atom="He 0 0 0; He 0 0 15", basis="6-31g", charge=2, symmetry="D2h", verbose=0)
    plain = dft.RKS(molecule, xc="pbe").set(irrep_nelec={"Ag": 2})
    plain.grids.level = 1
    assert run(ab).scf == pytest.approx(plain.kernel(), abs=1e-6)


def test_a_state_above_its_start_is_a_failure(run, monkeypatch):
    def too_high(field, *_):
        field.e_tot = 0.0

    monkeypatch.setattr(ground_state, "_descend", too_high)
    with pytest.raises(CalculationError, match="not in the ground state"):
        run(dft_points(SALT, basis="sto-3g", grid=0)[0])


@pytest.mark.parametrize("functional", ["pbe", "tpssh"])
def test_the_shared_grid_gives_a_ghosted_monomer_pyscfs_own_energy(run, functional):
    ab, a, _ = dft_points(WATER_DIMER, functional=functional, basis="6-31g", grid=1, density_fitting=False)
    run(ab)
    centres = [(name, place) for name, *place in a.atoms] + [(f"ghost-{name}", place) for name, *place in a.ghosts]
    plain = dft.RKS(gto.M(atom=centres, basis="6-31g", verbose=0), xc=functional)
    plain.grids.level = 1
    assert run(a).scf == pytest.approx(plain.kernel(), abs=1e-6)


@pytest.mark.filterwarnings("ignore:training never saw")
def test_moved_charge_gets_a_warning_and_a_sigma_that_covers_it():
    """Coulomb's law gives -55.3 for the salt. With water, only the populations tell."""
    hydroxide = Molecule(np.array([8, 1]), np.array([[0, 0, 7.0], [0, 0, 7.97]]), -1)
    pbe, wet = Model.load("pbe"), Dimer.of("wet", hydroxide, WATER)
    with pytest.warns(D3GPWarning, match="DFT moves charge .* salt, wet"):
        table = pbe.predict([replace(SALT, e_dft=-68.9), replace(wet, e_dft=-3.0, moved_charge=0.1)])
    sound = pbe.predict([replace(SALT, e_dft=-55.8), replace(wet, e_dft=-3.0, moved_charge=0.01)])
    assert table["sigma"][0] > 10 > sound["sigma"][0]
    assert table["sigma"][1] > 1 > sound["sigma"][1]


@pytest.mark.parametrize(
    ("first", "second", "settings"),
    [
        (ALANE, atom(36, 30.0), {"method": "mp2"}),
        (ALANE, atom(36, 30.0), {"method": "mp2", "density_fitting": False}),
        (SILANE, atom(12, 30.0, 2), {"method": "mp2"}),
        (atom(13, charge=1), atom(4, 30.0), {}),
        (atom(13, charge=1), atom(4, 30.0), {"frozen_natural_orbitals": True}),
        (atom(16, charge=-2), atom(30, 30.0), {"method": "mp2"}),
    ],
)
def test_molecules_far_apart_do_not_interact(run, first, second, settings):
    trio = points(Dimer.of("d", first, second), basis="def2-svp", **settings)
    assert sum(interaction(*map(run, trio))) == pytest.approx(0, abs=0.01)


def test_core_and_valence_are_parted_where_they_have_mixed():
    """Aluminium's 2p and krypton's 3d, given one energy and turned into each other."""
    field = scf.RHF(gto.M(atom="Al 0 0 0; Kr 0 0 30", charge=1, basis="def2-svp", verbose=0)).run()
    near = np.flatnonzero((field.mo_energy > -4.5) & (field.mo_energy < -3))
    assert len(near) == 3 + 5
    on_aluminium = np.square(field.mo_coeff[: field.mol.aoslice_by_atom()[0, 3], near]).sum(axis=0) > 0.5
    field.mo_energy[near] = field.mo_energy[near].mean()
    expected = mp.MP2(field, frozen=[*range(near[0]), *near[on_aluminium]]).kernel()[0]
    field.mo_coeff[:, near] = field.mo_coeff[:, near] @ np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]
    frozen = core.put_core_first(field)
    assert mp.MP2(field, frozen=frozen).kernel()[0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("users_choice", "expected"), [(False, "Haswell"), (True, "Prescott")])
def test_slow_kernels_are_replaced_unless_the_user_chose_them(users_choice, expected):
    """The variable makes OpenBLAS start as it does on a processor that it does not know."""
    script = f"""
import os, numpy, pyscf.lib
from d3gp.qm.engines.pyscf import blas
if not {users_choice}:
    del os.environ["OPENBLAS_CORETYPE"]
name, a = blas.choose_kernels(), numpy.random.rand(99, 99)
assert numpy.allclose(pyscf.lib.dot(a, a), a @ a) and ("OPENBLAS_CORETYPE" in os.environ) == {users_choice}
print(name if "avx2" in open("/proc/cpuinfo").read() else None)
"""
    environment = os.environ | {"OPENBLAS_CORETYPE": "Prescott"}
    name = subprocess.run([sys.executable, "-c", script], env=environment, check=True, capture_output=True, text=True)
    if name.stdout.strip() == "None":
        pytest.skip("needs PySCF's own OpenBLAS, on a processor with AVX2")
    assert name.stdout.strip() == expected
