"""The exchange-correlation energy and its matrix, on a grid that keeps its basis functions for all cycles."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pyscf import dft, gto, lib

_BLOCKS = 16  # per thread, of PySCF's unit; so few points lie close together, and stay in the CPU's cache
_NEGLIGIBLE = 1e-8  # of a basis function or its slope, throughout a block
_MOST_MB, _MEMORY_SHARE = 1200, 0.3


class Integrals(NamedTuple):
    electrons: float
    energy: float
    matrix: np.ndarray


class KeptGrid:
    """It keeps as many blocks as its memory holds, and computes the rest each time.

    It multiplies with NumPy, whose BLAS is much newer than that in PySCF's wheel.
    """

    def __init__(self, molecule: gto.Mole, level: int) -> None:
        self.grids = dft.Grids(molecule).set(level=level).build(with_non0tab=True)
        self._kept: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._room = 1e6 * min(_MOST_MB, _MEMORY_SHARE * molecule.max_memory)
        self._size = _BLOCKS * dft.gen_grid.BLKSIZE * lib.num_threads()

    def integrate(self, numint: Any, functional: str, density: np.ndarray) -> Integrals:
        kind, (occupations, orbitals) = numint._xc_type(functional), _natural(density)
        electrons, energy, matrix = 0.0, 0.0, np.zeros(density.shape)
        for reaching, functions, weights in self._blocks() if kind != "HF" else ():
            values = orbitals[reaching].T @ functions
            rho = np.einsum("xig,ig->xg", values, occupations[:, None] * values[0])
            rho[1:] *= 2
            if kind == "MGGA":
                rho = np.vstack([rho, 0.5 * occupations @ np.einsum("xig,xig->ig", values[1:], values[1:])])
            per_electron, potential = numint.eval_xc_eff(functional, rho[0] if kind == "LDA" else rho, xctype=kind)[:2]
            electrons, energy = electrons + weights @ rho[0], energy + (weights * rho[0]) @ per_electron
            potential = potential * weights
            potential[0] *= 0.5  # here and for tau, the transpose brings the other half
            half = functions[0] @ np.einsum("xng,xg->ng", functions[: len(potential)], potential[:4]).T
            if kind == "MGGA":
                half += sum(slope @ (0.25 * potential[4] * slope).T for slope in functions[1:])
            matrix[np.ix_(reaching, reaching)] += half
        return Integrals(electrons, energy, matrix + matrix.T)

    def _blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The functions that reach a block; their values and slopes, by function and point; the points' weights."""
        grids = self.grids
        for start in range(0, len(grids.weights), self._size):
            points = slice(start, start + self._size)
            if (block := self._kept.get(start)) is None:
                mask = grids.non0tab[start // dft.gen_grid.BLKSIZE :]
                found = dft.numint.eval_ao(grids.mol, grids.coords[points], 1, non0tab=mask, cutoff=grids.cutoff)
                functions = found.transpose(0, 2, 1)
                reaching = np.flatnonzero(np.abs(functions[0]).max(axis=1) > _NEGLIGIBLE)
                block = reaching, functions.take(reaching, axis=1)
                if block[1].nbytes < self._room:
                    self._kept[start], self._room = block, self._room - block[1].nbytes
            yield *block, grids.weights[points]


def _natural(density: Any) -> tuple[np.ndarray, np.ndarray]:
    """Occupations and orbitals that give this density matrix, as few as will do."""
    tagged = getattr(density, "mo_coeff", None) is not None
    occupations, orbitals = (density.mo_occ, density.mo_coeff) if tagged else np.linalg.eigh(density)
    filled = np.abs(occupations) > 1e-13 * np.abs(occupations).max()
    return occupations[filled], orbitals[:, filled]
