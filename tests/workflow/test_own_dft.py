"""`labels: dft`: the references come with the dimers."""

from dataclasses import replace

import pytest
from helpers import miniature
from pyscf import dft, gto

from d3gp import Damping, InputError, Model
from d3gp.common.units import KCAL_PER_HARTREE
from d3gp.config.schema import Config
from d3gp.formats.dimer_file import DimerFile
from d3gp.formats.xyz import xyz_text
from d3gp.study.checks import check_study
from d3gp.study.study import Study


def plain(molecule):
    atoms = list(zip(molecule.symbols, molecule.positions, strict=True))
    field = dft.RKS(gto.M(atom=atoms, basis="6-31g", verbose=0), xc="revpbe")
    field.grids.level = 0
    return field.kernel() * KCAL_PER_HARTREE


def test_only_dft_runs_and_only_for_the_picks(study):
    pool = {d.id: replace(d, e_dft=99.0) for d in miniature() if set(d.numbers) <= {1, 2}}
    (study.path / "given.xyz").write_text(xyz_text(pool.values()))
    study.configure(
        {
            "labels": "dft",
            "dimers": [{"kind": "file", "path": "given.xyz"}],
            "counterpoise": False,
            "dft": {"functional": "revpbe", "basis": "6-31g", "grid": 0, "density_fitting": False},
            "learning": {"prior": "pbe", "initial": 3, "batch_size": 2, "validation": 1},
            "stop": {"threshold": 0, "max_rounds": 1},
        }
    )
    study.run("results", "export")
    trained, table = study.training(), study.table("predictions")
    assert [row["level"] for row in study.summary()["cost"]] == ["revpbe/6-31g"]
    assert (len(trained), table["e_dft"].count(), table["e_ref"].count()) == (5, 6, len(pool))
    assert trained["e_ref"].tolist() == pytest.approx([pool[id].e_ref for id in trained.index], abs=1e-6)
    dimer = pool[trained.index[0]]
    assert trained["e_dft"].iloc[0] == pytest.approx(plain(dimer.whole) - sum(map(plain, dimer.monomers)), abs=1e-4)
    model = Model.load(study.path / "results/default/model.npz")
    assert [study.summary()[f"{what}_digest"] for what in ("model", "prior")] == [
        model.digest,
        Model.load("pbe").adapted("6-31g", False, "revpbe").digest,
    ]
    assert (model.functional, model.damping, model.dft.basis) == ("revpbe", Damping.published("revpbe"), "6-31g")


def test_dimers_without_a_reference_are_named_before_any_job():
    study = Study(Config(labels="dft", dimers=[{"kind": "file", "path": ""}]))
    with pytest.raises(InputError, match=f"e_ref of every dimer, and {miniature()[0].id} lack"):
        check_study(study, DimerFile.of([miniature()[0].without_energies, *miniature()[1:]]))
    with pytest.raises(ValueError, match="no reference energies"):
        Config(labels="dft", dimers=[{"kind": "pairs", "path": ""}])
