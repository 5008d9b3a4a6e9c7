from dataclasses import replace

import numpy as np
import pytest
from helpers import HYDROGEN, WATER, atom
from pyscf import dft, gto

from d3gp import Dimer, InputError, Model
from d3gp.config.schema import Config
from d3gp.datasets import nciatlas
from d3gp.datasets.public_sets import PublicSet
from d3gp.qm import scaling
from d3gp.qm.engines.pyscf import descent, ground_state
from d3gp.qm.engines.pyscf import engine as pyscf_engine
from d3gp.qm.engines.pyscf.basis import orbital_basis
from d3gp.qm.protocol import extrapolate_correlation, extrapolate_scf, interaction
from d3gp.qm.single_point import CalculationError, Machine
from d3gp.study.labels.levels import protocol_of
from d3gp.study.results.energies import with_dft_of


def protocol(**settings):
    return protocol_of(Config(dimers=[{"kind": "file", "path": ""}], **settings))


def points(dimer, counterpoise=True, **reference):
    chosen = protocol(reference=reference, counterpoise=counterpoise)
    return chosen.single_points(dimer)[chosen.reference.levels[0]]


@pytest.fixture
def run(tmp_path):
    return lambda point: pyscf_engine.forget() or pyscf_engine.run(point, Machine(1, 2000, tmp_path, tmp_path))


@pytest.mark.parametrize(
    ("id", "hf", "mp2", "coupled_cluster"),
    [("1.01.01_100", 0.068, -0.114, -0.129), ("1.03.03_100", 0.192, -0.318, -0.302)],
)
def test_published_components_in_aug_cc_pvdz(d442x10, run, id, hf, mp2, coupled_cluster):
    for method, fitted, correlation in (
        ("mp2", False, mp2),
        ("mp2", True, mp2),
        ("ccsd(t)", False, coupled_cluster),
    ):
        trio = points(d442x10[id], method=method, basis="aug-cc-pvdz", density_fitting=fitted)
        assert interaction(*map(run, trio)) == pytest.approx((hf, correlation), abs=0.001)


@pytest.mark.parametrize("name", ["pbe", "pbe0"])
def test_the_dft_for_a_ready_model_is_that_of_its_data(mirror, run, name):
    """For this HF dimer, the other fitting set would be off by 0.02."""
    dimer = next(d for d in PublicSet("HB300SPXx10", name).read(mirror) if d.id == "5.30_100")
    chosen = protocol_of(with_dft_of(Model.load(name), name, Config(dimers=[{"kind": "file", "path": ""}])))
    assert sum(interaction(*map(run, chosen.single_points(dimer)[chosen.dft]))) == pytest.approx(dimer.e_dft, abs=0.005)


def test_a_heavy_atom_gets_its_core_potential_and_its_ghost_does_not(run):
    xenon_helium = Dimer.of("d", atom(54), atom(2, 4.0))
    for basis in ("def2-svp", "cc-pvdz"):
        trio = points(xenon_helium, method="mp2", basis=basis)
        assert [pyscf_engine.build_molecule(point, 1000).nelectron for point in trio] == [28, 26, 2]
        energies = [run(point) for point in trio]
        assert energies[2].scf == pytest.approx(-2.855, abs=0.002)  # helium, whatever the ghost
        assert energies[2].correlation < -0.02  # and the ghost froze none of its orbitals
        assert abs(sum(interaction(*energies))) < 0.2


def test_dft_matches_plain_pyscf_and_ions_attract(run):
    chosen = protocol(dft={"functional": "B3LYP", "basis": "def2-svp", "density_fitting": False}, counterpoise=False)
    trio = chosen.single_points(Dimer.of("d", WATER, atom(3, 2.0, charge=1)))[chosen.dft]
    energies = [run(point) for point in trio]
    water = gto.M(atom=list(zip(WATER.symbols, WATER.positions, strict=True)), basis="def2-svp", verbose=0)
    assert [(point.charge, point.ghosts) for point in trio] == [(1, ()), (0, ()), (1, ())]
    assert energies[1].scf == pytest.approx(dft.RKS(water, xc="b3lyp").kernel(), abs=1e-6)
    assert sum(interaction(*energies)) < -10


@pytest.mark.parametrize("functional", ["svwn", "pbe", "r2scan", "cam-b3lyp"])
def test_two_grids_end_where_pyscf_does_on_the_fine_one(run, functional):
    """The rough grid alone is off by 1e-3 hartree."""
    level = protocol(dft={"basis": "6-31g", "density_fitting": False, "grid": 1}).dft
    point = protocol().single_points(Dimer.of("d", WATER, atom(2, 2.5)))[protocol().dft][1]
    point = replace(point, level=replace(level, method=functional))
    plain = dft.RKS(pyscf_engine.build_molecule(point, 1000), xc=functional)
    plain.grids.level = 1
    assert run(point).scf == pytest.approx(plain.kernel(), abs=1e-6)


def test_fitted_coupled_cluster_is_close_to_the_exact_one(run):
    dimer = Dimer.of("d", HYDROGEN, atom(2, 3.5))
    exact, fitted = (
        interaction(*map(run, points(dimer, basis="aug-cc-pvdz", density_fitting=fit))) for fit in (False, True)
    )
    assert fitted == pytest.approx(exact, abs=0.002)


@pytest.mark.parametrize(
    ("module", "setting", "cause"), [(descent, "_GRADIENT", "SCF"), (pyscf_engine, "_CC_TOLERANCE", "coupled")]
)
def test_an_unconverged_calculation_gives_no_energy(run, monkeypatch, module, setting, cause):
    monkeypatch.setattr(ground_state, "_MAX_CYCLES", 1)
    monkeypatch.setattr(module, setting, 0.0)
    with pytest.raises(CalculationError, match=cause):
        run(points(Dimer.of("d", WATER, atom(2, 3.0)), basis="6-31g")[0])


def test_direct_minimisation_rescues_a_slow_scf(run, monkeypatch):
    point = points(Dimer.of("d", WATER, atom(2, 3.0)), method="mp2", basis="cc-pvdz")[0]
    expected = run(point)
    monkeypatch.setattr(ground_state, "_MAX_CYCLES", 2)
    assert (run(point).scf, run(point).correlation) == pytest.approx((expected.scf, expected.correlation), abs=1e-6)


@pytest.mark.parametrize(("basis", "symbol"), [("6-31g", "I"), ("nonesuch", "H"), ("sto-3g", "I"), ("gth-dzvp", "O")])
def test_a_missing_basis_or_core_potential_is_named(basis, symbol):
    with pytest.raises(InputError, match=f"{symbol}.*{basis}|{basis}.*{symbol}"):
        orbital_basis(basis, symbol)


def test_basis_functions_are_counted_as_pyscf_builds_them():
    for basis in ("aug-cc-pvqz", "ma-def2-qzvpp", "6-31g*"):
        point = points(Dimer.of("d", WATER, atom(18, 3.5)), basis=basis)[1]
        assert scaling.size_of(point).functions == pyscf_engine.build_molecule(point, 1000).nao


def test_correlation_extrapolates_as_in_the_components_table(mirror):
    table = nciatlas.components("D442x10", mirror)
    for small, large, limit, cardinals in (("aTZ", "aQZ", "aTQZ", (3, 4)), ("aQZ", "a5Z", "aQ5Z", (4, 5))):
        rows = table[[f"corr_MP2/{name}" for name in (small, large, f"CBS({limit})")]].dropna().to_numpy()
        assert len(rows) > 400
        # The table has three decimals, and extrapolation magnifies their rounding.
        assert extrapolate_correlation(rows[:, 0], rows[:, 1], cardinals, 3.0) == pytest.approx(rows[:, 2], abs=0.0025)


def test_the_scf_extrapolation_is_exact_for_its_own_law():
    small, large = -1.0 + 5 * np.exp(-1.63 * np.array([3, 4]))
    assert extrapolate_scf(small, large, 1.63) == pytest.approx(-1.0)


def test_the_composite_adds_the_small_basis_difference():
    reference = protocol(reference={"correction_basis": "aug-cc-pvdz"}).reference
    parts = [(1.0, -2 + 1 / 27), (1.0, -2 + 1 / 64), (9.0, -1.5), (9.0, -1.25)]
    assert reference.energy(dict(zip(map(str, reference.levels), parts, strict=True))) == pytest.approx(1 - 2 - 0.25)
