"""Writes limits/superposition.csv: `python data/recipes/superposition.py FOLDER`, with a mirror or the download cache.

Each row is what one monomer of an NCIAtlas dimer gains from its partner's def2-QZVP basis, in kcal/mol.
"""

import sys
from pathlib import Path

import numpy as np
from pyscf import gto
from quick_dft import Basis
from scipy.linalg import block_diag

from d3gp.common.units import KCAL_PER_HARTREE
from d3gp.datasets.public_sets import PublicSet

TABLE = Path(__file__).parents[1] / "limits/superposition.csv"
BASIS = "def2-qzvp"
DIMERS = {
    "HB375x10": "3.036_100 7.104_100 1.058_080 4.011_100 5.014_110 3.036_150 1.058_125 1.058_200"
    " 1.055_100 7.010_100 7.098_100 3.040_100 1.044_100 7.091_100 3.035_100 3.041_100 1.054_100 5.011_100",
    "D1200": "1.11.09_100 1.11.08_100 1.07.54_100 3.10.05_100",
    "HB300SPXx10": "5.30_100 4.40_100 2.31_100",
    "R739x5": "004.10_100 006.03_125 001.15_125",
    "IHB100x10": "06.003_100 05.014_110 11.010_100 05.012_150",
}
WITH_HYBRIDS = 2  # the first few also give the ratios for the other functionals


def gains(dimer, functionals):
    atoms = [list(zip(monomer.symbols, monomer.positions, strict=True)) for monomer in dimer.monomers]
    both, size = atoms[0] + atoms[1], len(atoms[0])
    whole = Basis(BASIS, both, charge=dimer.charge_a + dimer.charge_b)
    for side, ghosts in enumerate((range(size, len(both)), range(size))):
        charge = dimer.monomers[side].charge
        own, lent = Basis(BASIS, atoms[side], charge=charge), Basis(BASIS, both, ghosts, whole, charge)
        own.grid = whole.grid.copy()  # so that the error of the grid cancels
        own.grid.mol, own.grid.non0tab = own.molecule, whole.grid.make_mask(own.molecule, whole.grid.coords)
        own.grid.screen_index = own.grid.non0tab
        empty = np.zeros((gto.M(atom=atoms[1 - side], basis=BASIS, spin=None).nao,) * 2)
        density = None
        for functional in functionals:
            alone, density = own.solve(functional, density)
            guess = block_diag(*((density, empty) if side == 0 else (empty, density)))
            yield "ab"[side], functional, (alone - lent.solve(functional, guess)[0]) * KCAL_PER_HARTREE


if __name__ == "__main__":
    with TABLE.open("w", buffering=1) as table:
        print("set,id,monomer,functional,gain", file=table)
        done = 0
        for name, ids in DIMERS.items():
            dimers = {dimer.id: dimer for dimer in PublicSet(name, functional=None).read(Path(sys.argv[1]))}
            for id in ids.split():
                for *place, gain in gains(dimers[id], ("pbe", "pbe0", "b3lyp")[: 3 if done < WITH_HYBRIDS else 1]):
                    print(name, id, *place, f"{gain:.4f}", sep=",", file=table)
                done += 1
