"""Writes pools/NAME.xyz: `python data/recipes/pool_dimers.py`. The files are fixed; this is how they were drawn."""

from pathlib import Path

import numpy as np
from ase.build import molecule

from d3gp.formats.xyz import xyz_text
from d3gp.molecules.dimer import Molecule
from d3gp.monomers.sampling import Sampler

FOLDER = Path(__file__).parents[1] / "pools"
COUNT, SEED, MIN_CONTACT = 150, 1, 2.0
# The monomers, and the range of the distances between their centroids.
POOLS = {
    "hydrogen-bonded": ("H2O", "HF", 2.8, 5.0),
    "ionic": ("NH4+", "H2O", 2.8, 5.0),
    "dispersion-bound": ("CH4", "N2", 3.2, 5.4),
}


def monomer(name):
    """From ASE's copy of the G2 set. Ammonium is its methane with bonds of 1.022 Å."""
    if name == "NH4+":
        methane = molecule("CH4")
        return Molecule(np.array([7, 1, 1, 1, 1]), methane.positions * 1.022 / methane.get_distance(0, 1), 1)
    return Molecule(molecule(name).numbers, molecule(name).positions)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, (a, b, nearest, farthest) in POOLS.items():
        sampler, distances = Sampler("ROTA", f"{a}-{b}", SEED, MIN_CONTACT), np.linspace(nearest, farthest, 10).round(3)
        (FOLDER / f"{name}.xyz").write_text(xyz_text(sampler.rota(monomer(a), monomer(b), distances, COUNT)))
