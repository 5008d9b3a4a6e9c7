"""Writes far_points.csv: `python data/s66x8/compute.py FOLDER`, where FOLDER is a mirror or the download cache.

It continues where it was stopped. README.md beside it gives the method.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from pyscf import df, dft, gto
from scipy.linalg import block_diag

from d3gp.common.units import KCAL_PER_HARTREE
from d3gp.datasets.public_sets import PublicSet
from d3gp.datasets.s66x8 import FUNCTIONALS

TABLE = Path(__file__).with_name("far_points.csv")
WEAK = 0.35  # kcal/mol; below it the functionals differ by about 0.03 at most, and PBE stands for all
LIBXC = {"b3lyp": "b3lyp5"}  # Turbomole's form, as in the table that is anchored
COLUMNS = ["id", "pbe/def2-svpd", *(f"{functional}/6-31g*" for functional in FUNCTIONALS)]


class KeptOrbitals(dft.numint.NumInt):
    """Evaluates the basis functions on the grid once, not in every iteration."""

    blocks = None

    def block_loop(self, molecule, grid, nao=None, deriv=0, *args, **options):
        if self.blocks is None:
            self.blocks = [(ao.copy(order="K"), *rest) for ao, *rest in super().block_loop(molecule, grid, nao, 1)]
        return iter(self.blocks)


class Basis:
    """The fitting integrals and the grid of some atoms, which all calculations on them share."""

    def __init__(self, name, real, ghosts=(), like=None):
        self.molecule = gto.M(atom=real, basis=name, verbose=0, max_memory=5000)
        for index in ghosts:
            self.molecule.atom[index] = (f"ghost-{real[index][0]}", real[index][1])
        self.molecule.build()
        if like:
            self.fit, self.grid, self.orbitals = like.fit, like.grid, like.orbitals
        else:
            self.fit = df.DF(self.molecule, "def2-universal-jkfit").build()
            self.grid = dft.Grids(self.molecule).set(atom_grid=(30, 110)).build(with_non0tab=True)
            self.orbitals = KeptOrbitals()

    def solve(self, functional, guess=None):
        field = dft.RKS(self.molecule, xc=LIBXC.get(functional, functional)).density_fit(with_df=self.fit)
        field.set(grids=self.grid, conv_tol=1e-6, conv_tol_grad=2e-3, conv_check=False, chkfile=None)
        field._numint = self.orbitals
        field.kernel(guess)
        if not field.converged:
            raise RuntimeError("the SCF did not converge")
        return field.e_tot, field.make_rdm1()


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
                cells = [dimer.id, *(f"{energy:.3f}" for energy in (pbe, *small))]
                print(*cells, *[""] * (len(COLUMNS) - len(cells)), sep=",", file=table)
