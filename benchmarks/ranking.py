"""Rankings against their references, the allowance for conformers, and the cost against dftd3."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from ase import Atoms, units
from ase.io import read, write
from common import ROOT, in_own_process
from crystals import X23
from dftd3.interface import DispersionModel, RationalDampingParam

from d3gp import rank
from d3gp.molecules.finding import find_molecules
from d3gp.ranking.conformers import Conformers
from d3gp.ranking.forms import Form

POLYMORPHS = ROOT.parent / "shared/data/polymorphs"
LANDSCAPES = (("urea", (1, 2, 3), (10, 100, 1000)), ("succinic_acid", 1, (20,)), ("co2", 2, (20,)))


def accuracy():
    """Each set is seen from the form that d3gp has lowest, since sigma is that of those differences."""
    references = pd.read_csv(POLYMORPHS / "references.csv").set_index("id")["relative_kj"]
    yield "Set", "Difference", "Reference", "DFT-D", "d3gp", "Sigma"
    for name in ("roy", "roy_aims_pbe_ts", "roy_aims_pbe0_mbd", "ice"):
        first, *others = rank(POLYMORPHS / name).itertuples()
        for row in others:
            values = references[row.id] - references[first.id], row.relative_dft_kj, row.relative_kj, row.sigma_kj
            yield f"`{name}`", f"{row.id} − {first.id}", *(f"{value:.1f}" for value in values)


def conformers():
    frames = read(ROOT / "data/limits/conformers.xyz", ":")
    yield "Molecule", "PBE-D3(BJ) less MP2", "Allowed for in sigma"
    for name in dict.fromkeys(atoms.info["molecule"] for atoms in frames):
        own = [atoms for atoms in frames if atoms.info["molecule"] == name]
        errors = 4.184 * np.array([atoms.info["pbe_d3"] - atoms.info["mp2"] for atoms in own])
        loadings = Conformers([Form("", atoms, find_molecules(atoms), 0.0) for atoms in own]).of_forms().unlabelled
        columns = errors[1:] - errors[0], np.linalg.norm(loadings[1:] - loadings[0], axis=1)
        yield name.replace("_", " "), *(", ".join(f"{value:.1f}" for value in column) for column in columns)


def landscape(name, repeats, count):
    """Made up, energies too: a cell strained and shaken, so that no two pairs or conformers are the same."""
    cell = next(frame for frame in read(X23, "::2") if frame.info["id"].endswith(name)).repeat(repeats)
    rng = np.random.default_rng(0)
    for _ in range(count):
        atoms = Atoms(cell.numbers, cell.positions, cell=cell.cell, pbc=True)
        atoms.set_cell(cell.cell @ (np.eye(3) + rng.normal(0, 0.005, (3, 3))), scale_atoms=True)
        atoms.rattle(0.01, rng=rng)
        atoms.info = {"e_dft": rng.uniform(0, 0.3), "unit": "eV"}
        yield atoms


def ranked(folder):
    """Leaves its CPU time beside the structures."""
    warnings.simplefilter("ignore")
    start = time.process_time()
    rank(folder / "forms.xyz")
    (folder / "seconds").write_text(str(time.process_time() - start))


def by_dftd3(frames):
    start, damping = time.process_time(), RationalDampingParam(method="pbe", atm=False)
    for atoms in frames:
        model = DispersionModel(atoms.numbers, atoms.positions / units.Bohr, atoms.cell.array / units.Bohr, atoms.pbc)
        model.get_dispersion(damping, grad=False)
    return time.process_time() - start


def cost(landscapes=LANDSCAPES):
    yield "Cells", "Atoms", "Count", "`rank`, CPU s", "dftd3's energies, CPU s", "Ratio", "Peak memory, GB"
    for name, repeats, counts in landscapes:
        for count in counts:
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder, "forms.xyz"), frames := list(landscape(name, repeats, count)))
                gigabytes = in_own_process(ranked, Path(folder))[1]
                ours = float(Path(folder, "seconds").read_text())
            sample = frames[:100]  # its cost is the same for each
            theirs = by_dftd3(sample) * count / len(sample)
            figures = (f"{value:.1f}" for value in (ours, theirs, ours / theirs))
            yield name.replace("_", " "), len(frames[0]), f"{count:,}", *figures, f"{gigabytes:.2f}"
