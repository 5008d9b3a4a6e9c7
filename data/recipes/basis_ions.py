"""Extends basis/ions.xyz: `python data/recipes/basis_ions.py`.

Small ions need diffuse functions most, and the public sets have hardly any. Each dimer gets PBE in the public sets'
setting, and MP2 as a rough reference. A dimer that the file holds is never computed again.
"""

from dataclasses import replace

import numpy as np
from ase import Atoms
from ase.build import molecule
from ase.data import covalent_radii
from basis_energies import FOLDER, energy, interaction_at
from scipy.spatial.transform import Rotation

from d3gp.config.schema import Config
from d3gp.formats.read import read_own_dimers
from d3gp.formats.xyz import frame_text
from d3gp.molecules.dimer import Dimer, Molecule
from d3gp.study.labels.levels import protocol_of

PARTNERS = (
    ("F", -1, "H2O NH3 HF CH4 C2H2 H2O SH2"),
    ("Cl", -1, "H2O NH3 HF CH4 HCl C2H2"),
    ("Br", -1, "H2O NH3 HF HCl"),
    ("I", -1, "H2O NH3 HF"),
    ("OH", -1, "NH3 HF C2H2 H2 NH3 H2"),
    ("SH", -1, "H2O NH3 HF"),
    ("NH2", -1, "NH3 CH4"),
    ("Li", 1, "H2O NH3 HF"),
    ("Na", 1, "H2O NH3 SH2 CH4"),
    ("K", 1, "H2O NH3"),
    ("Mg", 2, "H2O"),
    ("OH", -1, "H2O2 CH3OH H2O2 CH3OH"),
)
GAPS = {-1: (0.6, 1.4), 1: (-0.1, 0.7), 2: (-0.1, 0.3)}  # Å beyond the two covalent radii, by charge
TILT = 0.25  # radians
MP2 = {"method": "mp2", "basis": "def2-qzvpd"}


def placed(name, charge, partner, rng):
    """An anion lies along the most polar bond to hydrogen, and a cation opposite all of them."""
    ion, other = molecule(name) if "H" in name else Atoms(name), molecule(partner)
    heavy, hydrogens = np.argmax(other.numbers), np.flatnonzero(other.numbers == 1)
    nearest = np.argsort(other.get_all_distances(), axis=1)[:, 1]
    site = hydrogens[other.numbers[nearest[hydrogens]] == other.numbers[heavy]][-1] if charge < 0 else heavy
    behind = other.positions[nearest[site]] if charge < 0 else other.positions[hydrogens[:3]].mean(axis=0)
    axis = Rotation.from_rotvec(rng.normal(0, TILT, 3)).apply(other.positions[site] - behind)
    axis /= np.linalg.norm(axis)
    first = np.argmax(ion.numbers)
    ion.translate(-ion.positions[first])
    if len(ion) > 1:
        ion.rotate(ion.positions.sum(axis=0), axis + rng.normal(0, 1, 3).clip(-0.5, 0.5))
    distance = covalent_radii[[ion.numbers[first], other.numbers[site]]].sum() + rng.uniform(*GAPS[charge])
    ion.translate(other.positions[site] + distance * axis)
    return Molecule(ion.numbers, ion.positions, charge), Molecule(other.numbers, other.positions)


def dimers():
    rng = np.random.default_rng(0)
    for name, charge, partners in PARTNERS:
        for number, partner in enumerate(partners.split(), 1):
            yield Dimer.of(f"{name}{charge:+d}_{partner}_{number}", *placed(name, charge, partner, rng))


if __name__ == "__main__":
    path, protocol = FOLDER / "ions.xyz", protocol_of(Config(dimers=[{"kind": "file", "path": ""}], reference=MP2))
    done = {dimer.id for dimer in read_own_dimers(path)} if path.exists() else set()
    for dimer in (dimer for dimer in dimers() if dimer.id not in done):
        e_ref = interaction_at(dimer, protocol, protocol.reference.series[0])
        labelled = replace(dimer, e_dft=round(energy(dimer, "pbe", "def2-qzvp", False), 4), e_ref=round(e_ref, 4))
        with path.open("a") as file:
            file.write(frame_text(labelled))
