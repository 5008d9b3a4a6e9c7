"""Writes s66x8/far_points.csv: `python data/recipes/far_points.py FOLDER`, with a mirror or the download cache.

It continues where it was stopped. data/README.md gives the method.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from quick_dft import Basis
from scipy.linalg import block_diag

from d3gp.common.units import KCAL_PER_HARTREE
from d3gp.datasets.public_sets import PublicSet
from d3gp.datasets.s66x8 import FUNCTIONALS
from d3gp.model.basis.ready import terms
from d3gp.model.basis.settings import QZVP
from d3gp.model.basis.term import described

TABLE = Path(__file__).parents[1] / "s66x8/far_points.csv"
WEAK = 0.35  # kcal/mol; below it the functionals differ by about 0.03 at most, and PBE stands for all
COLUMNS = ["id", "pbe/def2-svpd", *(f"{functional}/6-31g*" for functional in FUNCTIONALS), "superposition"]


def counterpoise_energies(dimer, basis, functionals):
    a, b = (list(zip(monomer.symbols, monomer.positions, strict=True)) for monomer in dimer.monomers)
    monomers, whole = (Basis(basis, a), Basis(basis, b)), Basis(basis, a + b)
    only_a = Basis(basis, a + b, range(len(a), len(a + b)), whole)
    only_b = Basis(basis, a + b, range(len(a)), whole)
    densities = [None, None]
    for functional in functionals:
        densities = [own.solve(functional, guess)[1] for own, guess in zip(monomers, densities, strict=True)]
        e_a, of_a = only_a.solve(functional, block_diag(densities[0], np.zeros_like(densities[1])))
        e_b, of_b = only_b.solve(functional, block_diag(np.zeros_like(densities[0]), densities[1]))
        yield (whole.solve(functional, of_a + of_b)[0] - e_a - e_b) * KCAL_PER_HARTREE


if __name__ == "__main__":
    done = {row[0] for row in csv.reader(TABLE.read_text().splitlines())} if TABLE.exists() else set()
    with TABLE.open("a", buffering=1) as table:
        if not done:
            print(*COLUMNS, sep=",", file=table)
        for dimer in PublicSet("S66x8", functional=None).read(Path(sys.argv[1])):
            if dimer.id.endswith("_2.00") and dimer.id not in done:
                (pbe,) = counterpoise_energies(dimer, "def2-svpd", ["pbe"])
                small = counterpoise_energies(dimer, "6-31g*", FUNCTIONALS) if abs(pbe) > WEAK else ()
                cells = [f"{energy:.3f}" for energy in small] or [""] * len(FUNCTIONALS)
                estimate = -described([dimer])[0] @ terms().pbe[QZVP].weights
                print(dimer.id, f"{pbe:.3f}", *cells, f"{estimate:.3f}", sep=",", file=table)
