"""tests/outputs has our own runs of pw.x 6.7 and GPAW 22.8 and 26.7 on one water in a small cell, at a low cutoff."""

import bz2
import gzip
import lzma
import re
from pathlib import Path

import ase
import numpy as np
import pytest
from ase.io import read
from helpers import ROOT

from d3gp import D3GPWarning, Damping, InputError
from d3gp.common.units import KCAL_PER_EV
from d3gp.dispersion.whole import dispersion_of
from d3gp.formats.calculations.folder import outputs_in
from d3gp.formats.calculations.table import read_calculation
from d3gp.ranking.from_outputs import ready_model_for

OURS, OF_ASE = ROOT / "tests/outputs", Path(ase.__file__).parent / "test/testdata"
D3 = Damping.published("pbe")


def text_of(path):
    return gzip.decompress(path.read_bytes()).decode() if path.suffix == ".gz" else path.read_text()


@pytest.fixture
def edited(tmp_path):
    """Reads a real output, once each pattern is replaced by the text that follows it."""

    def calculation(source, *edits):
        text = source if isinstance(source, str) else text_of(source)
        for pattern, replacement in zip(edits[::2], edits[1::2], strict=True):
            text, count = re.subn(pattern, replacement, text)
            assert count, pattern
        (tmp_path / "output").write_text(text)
        return read_calculation(tmp_path / "output")

    return calculation


@pytest.fixture
def outcar(shared):
    return shared / "polymorphs/ice/XVII/OUTCAR.gz"


@pytest.fixture
def aims(shared):
    return shared / "polymorphs/roy_aims_pbe_ts/R/aims.out.gz"


@pytest.fixture
def of_ase():
    if not OF_ASE.is_dir():
        pytest.skip("needs the sample outputs that come with ASE")
    return OF_ASE


def assert_as_in_ase(found, theirs):
    assert (found.energy + found.dispersion) / KCAL_PER_EV == pytest.approx(theirs.get_potential_energy(), rel=2e-7)
    assert found.atoms.numbers.tolist() == theirs.numbers.tolist()
    assert np.allclose(found.atoms.positions, theirs.positions, atol=1e-5)
    assert np.allclose(found.atoms.cell, theirs.cell, atol=1e-5)


def model_for(calculation):
    try:
        return ready_model_for({"form": calculation})
    except InputError:
        return None


def test_an_outcar_gives_what_ase_reads_and_the_d3_that_we_compute(outcar):
    found = read_calculation(outcar)
    assert_as_in_ase(found, read(outcar))
    assert found.dispersion == pytest.approx(dispersion_of(found.atoms, 0, D3, False).energy, rel=1e-3)
    assert (found.functional, found.scheme) == ("PBE", "D3(BJ)")


IN_INCAR, HYBRID = " INCAR:\n", ("LHFCALC =     F", "LHFCALC =     T")


@pytest.mark.parametrize(
    ("edits", "model"),
    [
        (("   GGA = PE\n", "", "GGA     =    PE", "GGA     =    --"), "pbe"),
        (("   GGA = PE\n", "", "GGA     =    PE", "GGA     =    --", "LEXCH  = PE", "LEXCH  = CA"), None),
        (("GGA     =    PE", "GGA     =    RE"), None),
        ((IN_INCAR, IN_INCAR + "   metagga = Scan\n"), "scan"),
        ((IN_INCAR, IN_INCAR + "   METAGGA = R2SCAN\n"), None),
        ((IN_INCAR, IN_INCAR + "   XC = SCAN\n"), "scan"),
        ((IN_INCAR, IN_INCAR + "   XC = SCAN_X PBE_C\n"), None),
        ((IN_INCAR, IN_INCAR + "   AGGAC = 0.0\n"), None),
        ((IN_INCAR, IN_INCAR + "   LDAU = .TRUE.\n"), None),
        ((IN_INCAR, IN_INCAR + "   LDAU = .FALSE.\n   SYSTEM = no LUSE_VDW = T\n"), "pbe"),
        ((IN_INCAR, IN_INCAR + " LIBXC1 = GGA_X_B88\n LIBXC2 = GGA_C_LYP\n", "=    PE  ", "= LIBXC "), "blyp"),
        (
            ("   LASPH  =", "   METAGGA=      F    non-selfconsistent\n METAGGA = TPSS  LMAXTAU = 6\n   LASPH  ="),
            "tpss",
        ),
        ((*HYBRID, "AEXX    =    0.0000", "AEXX    =    0.2500"), "pbe0"),
        ((*HYBRID, "AEXX    =    0.0000", "AEXX    =    0.5000"), None),
        ((*HYBRID, "AEXX    =    0.0000", "AEXX    =    0.2500\n   HFSCREEN=    0.2000"), None),
        ((*HYBRID, "=    PE  ", "= B5 ", "AEXX    =    0.0000", "AEXX = .2\n AGGAX = .72\n AGGAC = .81"), "b3lyp"),
    ],
)
def test_vasps_tags_choose_the_model(edited, outcar, edits, model):
    assert model_for(edited(outcar, *edits)) == model


RELAXING = ("NSW    =      0", "NSW    =     50", "IBRION =     -1", "IBRION =      2")


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        (("(?s)General timing.*", ""), "unfinished"),
        (("because EDIFF is reached", "EDIFF was not reached (unconverged)"), "unconverged"),
        (("NELM   =   1000", "NELM   =      9", "EDIFF  = 0.1E-04", "EDIFF  = 0.1E-09"), "stopped at NELM"),
        (RELAXING, "relaxation is unconverged"),
        (("IBRION =     -1", "IBRION =      6"), "phonons"),
        (("ICHARG =      2", "ICHARG =     11"), "no self-consistent"),
        (("NELECT =      48", "NELECT =      46"), r"charge \+2"),
        (("-90.02227450", "-89.48050622"), "cannot be taken out"),
        (("TOTAL-FORCE", ""), "damaged"),
    ],
)
def test_a_vasp_run_is_refused_with_its_cause(edited, outcar, edits, cause):
    with pytest.raises(InputError, match=f"output: .*{cause}"):
        edited(outcar, *edits)


def test_a_relaxation_gives_its_last_step_whatever_its_dispersion(edited, outcar):
    head, step, tail = re.split(r"(?s)(-+ Iteration.*LOOP\+[^\n]*\n)", text_of(outcar))
    first = step.replace("-89.4", "-88.4").replace("-90.0", "-89.5").replace(" 0.", " 1.")
    text, single = f"{head}{first}{step} reached required accuracy\n{tail}", read_calculation(outcar)
    found = edited(text, *RELAXING, r"IVDW( +)= 12", r"IVDW\1= 202", r"Edisp.*", "")
    assert (found.energy, found.atoms, found.scheme) == (single.energy, single.atoms, "MBD")


def test_vasprun_leaves_out_pv_and_dispersion(edited, of_ase):
    path = of_ase / "vasp/vasprun_pstress.xml"
    with pytest.warns(D3GPWarning, match="pressure"):
        plain = read_calculation(path)
        named = '<incar><i name="IVDW">13</i><i name="METAGGA "> Scan</i>\n<i name="SYSTEM">a & b</i>\n'
        with_d4 = edited(path, "<incar>", named, "-20.23985977", "-20.73985977")
    assert_as_in_ase(plain, read(path))
    assert (plain.dispersion, model_for(plain)) == (0, None)  # its potential is that of LDA
    assert (with_d4.energy, with_d4.scheme, model_for(with_d4)) == (plain.energy, "D4", "scan")
    assert with_d4.dispersion / KCAL_PER_EV == pytest.approx(-0.5, abs=1e-5)
    for edits, cause in (
        (("</modeling>", ""), "unfinished"),
        (('"NELM">    60', '"NELM">     5', r'"EDIFF">.*<', '"EDIFF">1e-9<'), "NELM"),
        (('"NSW">     0', '"NSW">     9', '"IBRION">    -1', '"IBRION">     2'), "relaxation is unconverged"),
    ):
        with pytest.raises(InputError, match=cause):
            edited(path, *edits)


def test_fhi_aims(edited, aims):
    found = read_calculation(aims)
    assert found.energy / KCAL_PER_EV == pytest.approx(-64067.59143908 + 3.87240286, abs=1e-6)
    in_vasp = read(aims.parents[2] / "roy/R/OUTCAR.gz")
    assert np.allclose(found.atoms.get_all_distances(), in_vasp.get_all_distances(), atol=1e-4)
    assert np.allclose(found.atoms.cell, in_vasp.cell)
    assert (found.dispersion / KCAL_PER_EV, found.scheme) == (pytest.approx(-3.87240286), "TS")
    for xc, model in (("dfauto scan", "scan"), ("pbe0\nhybrid_xc_coeff 0.5", None), ("b86bpbe", None)):
        assert model_for(edited(aims, " xc pbe", f" xc {xc}")) == model
    for edits, cause in (
        (("Have a nice day", ""), "unfinished"),
        (("Self-consistency cycle converged", ""), "unconverged"),
        ((" xc pbe", " xc pbe\nrelax_geometry trm 1e-2"), "relaxation is unconverged"),
        (("vdW energy correction", "Other correction"), "cannot be taken out"),
    ):
        with pytest.raises(InputError, match=cause):
            edited(aims, *edits)


def test_a_relaxation_by_fhi_aims(edited, of_ase):
    """ASE's sample lacks its first lines."""
    head = "Invoking FHI-aims\nParsing control.in\nxc pbe\nrelax_geometry trm\nCompleted first pass\n"
    head += "Reading configuration options for species Si\n| Found nuclear charge : 14.0\n"
    found = edited(head + text_of(of_ase / "aims/relax.out"))
    assert found.energy / KCAL_PER_EV == pytest.approx(-15748.0960591774, abs=1e-6)
    assert (found.atoms.cell[0, 1], found.atoms.positions[1, 0]) == (2.70950938, 1.35477068)


def test_espressos_energy_is_the_same_once_its_dispersion_is_out():
    bare, d2, d3 = (read_calculation(OURS / f"espresso_{name}.out.gz") for name in ("bare", "d2", "d3"))
    assert [d2.energy, d3.energy] == pytest.approx([bare.energy] * 2, abs=1e-4)
    assert d3.dispersion == pytest.approx(dispersion_of(d3.atoms, 0, D3, False).energy, rel=2e-3)
    assert (bare.scheme, d2.scheme, d3.scheme) == ("", "D2", "D3")


@pytest.mark.parametrize(("name", "scheme"), [("relax", ""), ("vc", ""), ("ibrav", ""), ("xdm", "XDM"), ("ts", "TS")])
def test_espresso_gives_what_ase_reads(name, scheme):
    found = read_calculation(path := OURS / f"espresso_{name}.out.gz")
    assert_as_in_ase(found, read(path, format="espresso-out"))
    assert (model_for(found), found.scheme, found.dispersion < 0) == ("pbe", scheme, bool(scheme))


def test_espressos_hybrids_and_refusals():
    hybrid, half, with_u = (read_calculation(OURS / f"espresso_{name}.out.gz") for name in ("pbe0", "pbe0_50", "u"))
    assert hybrid.energy / KCAL_PER_EV == pytest.approx(-32.12371107 * 13.605693123, abs=1e-6)  # the line with !!
    assert [model_for(one) for one in (hybrid, half, with_u)] == ["pbe0", None, None]
    causes = {"pbe0_d3": "cannot be taken out", "nstep": "relaxation", "unconv": "NOT achieved", "unconv2": "accuracy"}
    for name, cause in (causes | {"spin": "moment is 2", "charged": r"charge \+2"}).items():
        with pytest.raises(InputError, match=cause):
            read_calculation(OURS / f"espresso_{name}.out.gz")


@pytest.mark.filterwarnings("ignore:its last structure")
def test_gpaw(edited):
    old, new = (OURS / f"gpaw_{version}.txt.gz" for version in (22, 26))
    assert_as_in_ase(found := read_calculation(old), read(old, format="gpaw-out"))
    assert (model_for(found), model_for(read_calculation(new))) == ("pbe", None)
    extension = "  --------extensions----------\n  D3 (Xc=Pbe):      -0.070000\n  ----------------------------\n"
    with_d3 = edited(new, "name='LDA'", "name='PBE'", "  -{28}\n", extension)
    assert (model_for(with_d3), with_d3.scheme, with_d3.atoms) == ("pbe", "D3", found.atoms)
    assert with_d3.energy / KCAL_PER_EV == pytest.approx(12.444079 + 0.07)
    for path, edits, cause in (
        (old, ("(?s)Timing:.*", ""), "unfinished"),
        (new, ("Converged in 2 steps", ""), "unfinished"),
        (old, ("Plane wave expansion", "LCAO"), "LCAO"),
    ):
        with pytest.raises(InputError, match=cause):
            edited(path, *edits)


def test_outputs_are_found_by_their_content_and_none_is_passed_over(tmp_path):
    text = text_of(OURS / "espresso_d3.out.gz").encode()
    files = {"a/slurm-1.out": b"Loading modules\n" + text, "b/x.bz2": bz2.compress(text), "c/x.xz": lzma.compress(text)}
    for name, content in (files | {"a/pw.in": b"&control /", "a/wfc.dat": bytes(range(256))}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    assert outputs_in(tmp_path) == {name[0]: tmp_path / name for name in files}
    assert len({read_calculation(tmp_path / name).energy for name in files}) == 1
    (tmp_path / "b/relax.out").write_bytes(text)
    with pytest.raises(InputError, match=r"b holds the outputs relax\.out, x\.bz2"):
        outputs_in(tmp_path)
    (tmp_path / "b/relax.out").unlink()
    (tmp_path / "a/slurm-1.out").write_text("")
    with pytest.raises(InputError, match="a: the run is unfinished"):
        outputs_in(tmp_path)


@pytest.mark.parametrize("edits", [("ALGO = Normal", "ALGO = None"), ("IALGO  =     38", "IALGO  =      3")])
def test_vasp_with_fixed_orbitals_is_refused(edited, outcar, edits):
    with pytest.raises(InputError, match="no self-consistent DFT energy"):
        edited(outcar, *edits)


def test_a_builds_own_lines_may_stand_in_an_outcars_head(edited, outcar):
    assert edited(outcar, " executed on", " built for a site\n \n" * 4 + " executed on").functional == "PBE"
