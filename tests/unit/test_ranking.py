import gzip
import io

import numpy as np
import pandas as pd
import pytest
from ase import Atoms
from ase.build import molecule
from ase.io import read, write
from helpers import ROOT
from scipy.stats import norm

from d3gp import D3GPCalculator, D3GPWarning, InputError, Model, rank
from d3gp.cli import main
from d3gp.common.limits import MAX_RANKED
from d3gp.common.units import KCAL_PER_EV
from d3gp.model.aggregate import for_plane_waves
from d3gp.molecules.finding import find_molecules
from d3gp.ranking.conformers import Conformers
from d3gp.ranking.differences import Differences, Source
from d3gp.ranking.forms import Form, require_one_composition
from d3gp.ranking.sources import CROWDING, PACKING, PAIRS, differences_of

pytestmark = pytest.mark.filterwarnings("ignore:.*taken as a cluster")
KJ_PER_EV = 4.184 * KCAL_PER_EV


@pytest.fixture(scope="module")
def pbe():
    return Model.load("pbe")


@pytest.fixture
def polymorphs(shared):
    return shared / "polymorphs"


def form(atoms, id="form"):
    return Form(id, atoms, find_molecules(atoms), 0.0)


def in_a_row(*names, step=3.0):
    """Made up."""
    parts = [molecule(name) for name in names]
    for index, part in enumerate(parts):
        part.translate((0, 0, index * step))
    return sum(parts, Atoms())


def errors_from(anchor, ranking, references, column):
    values, known = ranking.set_index("id")[column], references.set_index("id")["relative_kj"]
    return (values - values[anchor] - known[values.index] + known[anchor]).drop(anchor)


def test_roy_is_no_worse_than_dft_and_its_conformers_are_named(polymorphs, capfd):
    main(["rank", str(polymorphs / "roy")])
    printed = capfd.readouterr()
    assert printed.out.startswith("id,molecules,relative_dft_kj,relative_kj,sigma_kj,p_lowest\nR,2,0.0000,0.0000,0.0")
    yellow = pd.read_csv(io.StringIO(printed.out)).iloc[1]
    assert (yellow.id, yellow.molecules, yellow.relative_dft_kj) == ("Y", 4, pytest.approx(6.21, abs=0.01))
    assert yellow.relative_kj <= yellow.relative_dft_kj
    assert yellow.sigma_kj < yellow.relative_kj + 0.8 < 2 * yellow.sigma_kj
    assert yellow.p_lowest == pytest.approx(norm.cdf(-yellow.relative_kj / yellow.sigma_kj), abs=0.01)
    assert "the conformers limit this ranking" in printed.err


def test_the_ices_are_no_worse_than_dft_and_sigma_holds(polymorphs):
    ranking, references = rank(polymorphs / "ice"), pd.read_csv(polymorphs / "references.csv")
    before, after = (errors_from("Ih", ranking, references, name) for name in ("relative_dft_kj", "relative_kj"))
    assert after.abs().mean() <= before.abs().mean()
    sigma = ranking.set_index("id")["sigma_kj"]
    sigma[sigma == 0] = sigma["Ih"]
    assert (after.abs() < 2 * sigma[after.index]).sum() >= 5
    assert sigma["XVII"] < 1.5 < 3 < sigma["VIII"] < 7  # an open network like Ih, and the densest
    assert ranking["p_lowest"].sum() == pytest.approx(1)
    (limit,) = (remark for remark in ranking.attrs["remarks"] if remark.startswith("Within two sigma"))
    assert limit.endswith(("beyond pairs.", "for pairs."))  # the molecules are nearly alike


@pytest.mark.filterwarnings("ignore:the conformers")
def test_another_program_and_dispersion_give_the_same_dft(polymorphs):
    assert rank(polymorphs / "roy_aims_pbe_ts")["relative_dft_kj"][1] == pytest.approx(6.2, abs=0.2)
    assert "DFT-D is pbe0" in " ".join(rank(polymorphs / "roy_aims_pbe0_mbd").attrs["remarks"])
    with pytest.raises(InputError, match="R, Y: no ready model corrects the functional vdW-DF2"):
        rank(polymorphs / "roy_vdw_df2")
    with pytest.raises(InputError, match="the functional is PBE, but the model corrects b3lyp"):
        rank(polymorphs / "roy", "b3lyp")


@pytest.mark.parametrize(
    ("other", "edit", "cause"),
    [
        ("roy_vdw_df2/Y/OUTCAR.gz", None, "differ in functional: PBE in a; vdW-DF2.* in b"),
        ("ice/XI/OUTCAR.gz", None, "differ in composition.*C12H9N3O2S in a; H2O in b"),
        ("roy_aims_pbe_ts/Y/aims.out.gz", None, "different programs.*VASP in a; FHI-aims in b"),
        ("roy/Y/OUTCAR.gz", (b"ENCUT  = 1000", b"ENCUT  =  700"), "ENCUT.*700.0 eV in b"),
        ("roy/Y/OUTCAR.gz", (b"S_h 08Apr2002", b"S 06Sep2000"), "differ in POTCAR"),
    ],
)
def test_forms_that_do_not_compare_are_named(polymorphs, tmp_path, other, edit, cause):
    (tmp_path / "a.gz").write_bytes((polymorphs / "roy/R/OUTCAR.gz").read_bytes())
    (tmp_path / "b").write_bytes(gzip.decompress((polymorphs / other).read_bytes()).replace(*edit or (b"", b"")))
    with pytest.raises(InputError, match=cause):
        rank(tmp_path)


def test_a_table_gives_what_the_outputs_do_in_any_cell(polymorphs, tmp_path, pbe):
    (outputs := tmp_path / "outputs").mkdir()
    cells = {name: read(polymorphs / f"ice/{name}/OUTCAR.gz") for name in ("XVII", "XI")}
    totals = {name: atoms.get_potential_energy() for name, atoms in cells.items()}
    for name in cells:
        (outputs / f"{name}.gz").symlink_to(polymorphs / f"ice/{name}/OUTCAR.gz")
    cells["twice"], totals["twice"] = cells["XVII"].repeat((1, 2, 1))[::-1], 2 * totals["XVII"]
    cells["twice"].rotate(40, (1, 2, 3), rotate_cell=True)
    write(
        tmp_path / "all.xyz",
        [Atoms(a.numbers, a.positions, cell=a.cell, pbc=True, info={"id": n}) for n, a in cells.items()],
    )
    (table := tmp_path / "e.csv").write_text(
        "ID;Total energy (eV)\n" + "".join(f"{n};{e}\n" for n, e in totals.items())
    )
    with pytest.raises(InputError, match="may hold a dispersion term"):
        rank(tmp_path / "all.xyz", pbe, energies=table)
    found = rank(tmp_path / "all.xyz", pbe, energies=table, dispersion="d3bj").set_index("id")
    expected, columns = rank(outputs, pbe).set_index("id"), ["relative_dft_kj", "relative_kj", "sigma_kj"]
    for name in ("XVII", "twice"):
        assert found.loc[name, columns].tolist() == pytest.approx(expected.loc["XVII", columns].tolist(), abs=0.02)
    assert found.p_lowest["XVII"] + found.p_lowest["twice"] == pytest.approx(expected.p_lowest["XVII"], abs=0.02)


def test_dimers_get_the_whole_correction_and_share_their_errors(tmp_path, pbe):
    """Nothing lies beyond a pair here, and the molecules are the same."""
    dimers = [in_a_row("H2O", "H2O", step=step) for step in (2.9, 2.92, 3.6)]
    for index, atoms in enumerate(dimers):
        atoms.info = {"id": f"d{index}", "e_dft": 0.01 * index, "unit": "eV"}
    write(tmp_path / "dimers.xyz", dimers)
    found, calculator = rank(tmp_path / "dimers.xyz", pbe).set_index("id"), D3GPCalculator(pbe)
    expected = np.array([calculator.get_potential_energy(atoms) + atoms.info["e_dft"] for atoms in dimers])
    assert found.relative_kj.sort_index().to_numpy() == pytest.approx((expected - expected.min()) * KJ_PER_EV / 2)
    pairs = differences_of([form(atoms) for atoms in dimers], pbe).sources[PAIRS]
    alone = calculator.get_property("sigma", dimers[0]) * KJ_PER_EV / 2
    assert np.linalg.norm(pairs.loadings[0]) == pytest.approx(alone, rel=1e-3)
    _, near, far = np.linalg.norm(pairs.relative_to(0), axis=1)
    assert near < 0.4 * alone < far


def test_a_crystals_distinct_pairs_give_what_all_of_them_do(shared, pbe):
    urea = next(a for a in read(shared / "x23/crystals.extxyz", "::2") if a.info["id"].endswith("urea"))
    shaken = urea.copy()
    shaken.rattle(0.02, seed=1)
    found, calculator = differences_of([form(urea), form(shaken)], pbe), D3GPCalculator(pbe, plane_waves=False)
    expected = [calculator.get_property("correction", atoms) * KJ_PER_EV / 2 for atoms in (urea, shaken)]
    assert found.sources[PAIRS].values == pytest.approx(expected, abs=2e-3)


def test_the_allowance_beyond_pairs_grows_as_packings_part(pbe):
    trimers = [in_a_row("CH4", "CH4", "CH4", step=step) for step in (3.7, 3.702, 3.9, 4.6)]
    sources = differences_of([form(atoms) for atoms in trimers], pbe).sources
    for name in (CROWDING, PACKING):
        same, nearly, apart, further = np.linalg.norm(sources[name].relative_to(0), axis=1)
        assert 0 == same < 3 * nearly < apart < further


def test_a_co_crystal_counts_per_formula_unit():
    one, two, other = (in_a_row(*names) for names in (["H2O", "NH3"], ["H2O", "NH3"] * 2, ["H2O", "NH3", "H2O"]))
    assert [(form(atoms).units, form(atoms).composition) for atoms in (one, two)] == [(1, "H5NO"), (2, "H5NO")]
    for unlike in ((one, other), (molecule("C6H6"), in_a_row(*["C2H2"] * 3, step=6))):
        with pytest.raises(InputError, match="differ in composition"):
            require_one_composition([form(atoms, id) for atoms, id in zip(unlike, "ab", strict=True)])


def test_equivalent_conformers_count_once():
    anti, gauche = (a for a in read(ROOT / "data/limits/conformers.xyz", ":") if a.info["molecule"] == "ethanol")
    mirrored = gauche[np.random.default_rng(0).permutation(len(gauche))]
    mirrored.positions = 9 - mirrored.positions
    found = Conformers([form(atoms) for atoms in (anti, gauche, gauche + mirrored, anti + mirrored)])
    assert found.counts.toarray().tolist() == [[1, 0], [0, 1], [0, 1], [0.5, 0.5]]
    assert not found.varying
    isomers = Conformers([form(anti), form(molecule("CH3OCH3"))])
    assert len(isomers.varying) == 2
    assert np.linalg.norm(np.diff(isomers.of_forms().unlabelled, axis=0)) == pytest.approx(10)


def test_the_conformer_allowance_covers_mp2():
    frames, scores = read(ROOT / "data/limits/conformers.xyz", ":"), []
    for name in {atoms.info["molecule"] for atoms in frames}:
        own = [atoms for atoms in frames if atoms.info["molecule"] == name]
        errors = 4.184 * np.array([atoms.info["pbe_d3"] - atoms.info["mp2"] for atoms in own])
        loadings = Conformers([form(atoms) for atoms in own]).of_forms().unlabelled
        scores += list((errors - errors[0])[1:] / np.linalg.norm(loadings - loadings[0], axis=1)[1:])
    assert np.abs(scores).max() < 2
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.2


@pytest.mark.parametrize("leaning", [-2.0, 0.0, 2.0])
def test_no_error_within_the_allowances_makes_a_difference_worse(leaning):
    corrections, ones = np.r_[0, np.linspace(-9, 9, 37)], np.r_[0, np.ones(37)][:, None]
    sources = {
        "pairs": Source(ones, corrections),
        "unlabelled": Source(3 * ones),
        "crowding": Source(leaning * ones, leans=True),
    }
    found = Differences(20 * ones[:, 0], sources)
    for missing in np.linspace(-3, 3, 13):
        true = corrections + (missing + leaning) * ones[:, 0]
        assert (np.abs(true - found.applied) <= np.abs(true) + 1e-12).all()
    clear = 2 * (np.sign(corrections) * (corrections + leaning) - 3) >= np.abs(corrections)
    assert found.applied[clear] == pytest.approx(corrections[clear])
    assert found.sigma[1:] ** 2 == pytest.approx(10 + leaning**2 + (corrections - found.applied)[1:] ** 2)


@pytest.mark.parametrize("width", [1, 9])
def test_p_lowest_follows_the_covariance(width):
    """Copies share their chance, which independent errors would raise."""
    loadings = np.zeros((4, width))
    loadings[:, 0] = 5, 7, 7, 5
    found = Differences(np.array([0.0, 1, 1, 0.5]), {"pairs": Source(loadings, np.zeros(4))})
    chance = norm.cdf(-0.5)
    assert found.p_lowest() == pytest.approx([1 - chance, chance / 2, chance / 2, 0], abs=0.01)


def test_bad_tables_are_refused_before_any_work(tmp_path, pbe):
    write(path := tmp_path / "w.xyz", [in_a_row("H2O", "H2O", step=step) for step in (3, 4)])
    for rows, cause in (
        ("w_1,-1\n", "no energy for w_2"),
        ("".join(f"w_{n},-1\n" for n in range(MAX_RANKED + 1)), "exceed the limit of 10,000"),
    ):
        (tmp_path / "e.csv").write_text(f"id,e_dft\n{rows}")
        with pytest.raises(InputError, match=cause):
            rank(path, pbe, energies=tmp_path / "e.csv", unit="eV")
    with pytest.raises(InputError, match="has no energy"):
        rank(path, pbe)
    (tmp_path / "e.csv").write_text("id,e_dft\nw_1,-1\nw_2,-900\n")
    with pytest.warns(D3GPWarning) as caught:
        rank(path, pbe, energies=tmp_path / "e.csv")
    assert all(any(words in str(one.message) for one in caught) for words in ("taken as kcal/mol", "over 100 kJ/mol"))


def test_a_model_adapts_to_plane_waves_once(pbe):
    assert for_plane_waves(pbe) is for_plane_waves(pbe) is not pbe
