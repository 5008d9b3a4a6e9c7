"""Bring an SCF to its ground state, or fail. That it has converged says nothing of which state it is in."""

from typing import Any

import numpy as np
from pyscf import scf

from d3gp.common.units import KCAL_PER_HARTREE
from d3gp.qm.single_point import CalculationError

_TOLERANCE = 1e-10
_MAX_CYCLES = 30  # of DIIS, which is lost if it needs more
_CLEAR_GAP = 0.02  # hartree; filling the lowest orbitals is safe above it
_ROUNDING = 1e-7  # hartree
_PUSH, _WORTH_A_PUSH = 0.3, 1e-6  # radians; hartree


class _NoGap(Exception):
    """At the start, one monomer's electrons lie above the other's empty orbitals. DIIS would throw them across."""


def solve(field: scf.hf.SCF, start: np.ndarray | None, lowest: bool) -> bool:
    """Converges the field, and tells whether that was a struggle. `start` has the occupied orbitals.

    With `lowest`, electrons go wherever the energy falls. Without, distant monomers keep their charges.
    """
    field.conv_tol, field.max_cycle = _TOLERANCE, _MAX_CYCLES
    if hasattr(field, "xc") and _solved_on_two_grids(field, start):
        return False
    beginning = _Beginning(field, start)
    if _solved_by_diis(field, beginning):
        return False
    _descend(field, beginning.orbitals, beginning.inverted, lowest)
    if (excess := field.e_tot - beginning.energy) > _ROUNDING:
        raise CalculationError(
            f"the SCF ended {excess * KCAL_PER_HARTREE:.1f} kcal/mol above its start, so not in the ground state"
        )
    return True


class _Beginning:
    """Takes the energy and the orbitals of the start from DIIS's first Fock matrix, which costs nothing more."""

    def __init__(self, field: scf.hf.SCF, start: np.ndarray | None) -> None:
        self.start, self.energy, self.orbitals = start, np.inf, np.empty((0, 0))
        self.inverted = False
        field.pre_kernel, field._keys = self._note, {*field._keys, "pre_kernel"}  # or PySCF warns of the hook

    def _note(self, scope: dict[str, Any]) -> None:
        field, overlap, fock = scope["mf"], scope["s1e"], scope["h1e"] + scope["vhf"]
        self.orbitals = field.eig(fock, overlap, x=scope["x_orth"])[1]
        if self.start is None:  # PySCF's guess is no determinant, so its energy is no bound
            return
        within = self.orbitals.T @ overlap @ self.start
        rotated = self.orbitals @ np.linalg.svd(within)[0]
        levels, self.orbitals = field.canonicalize(rotated, _occupations(field, rotated), fock)
        self.energy = scope["e_tot"]
        self.inverted = _gap(levels, field) < 0
        if self.inverted:
            raise _NoGap


def _solved_by_diis(field: scf.hf.SCF, beginning: _Beginning) -> bool:
    start, field.mo_coeff = beginning.start, None  # or PySCF would go on from an earlier attempt
    try:
        field.kernel(None if start is None else 2 * start @ start.T)
    except _NoGap:
        return False
    finally:
        del field.pre_kernel
    return field.converged and field.e_tot < beginning.energy + _ROUNDING and _gap(field.mo_energy, field) > _CLEAR_GAP


def _solved_on_two_grids(field: scf.hf.SCF, start: np.ndarray | None) -> bool:
    from d3gp.qm.engines.pyscf import two_grids  # it loads libxc

    if field._numint.fine is field._numint.rough:
        return False
    with two_grids.on_rough_grid(field):
        solved = _solved_by_diis(field, _Beginning(field, start)) and two_grids.refined(field)
    return solved and _gap(field.mo_energy, field) > _CLEAR_GAP


def _occupations(field: scf.hf.SCF, orbitals: np.ndarray) -> np.ndarray:
    return 2.0 * (np.arange(orbitals.shape[1]) < field.mol.nelectron // 2)


def _gap(levels: np.ndarray, field: scf.hf.SCF) -> float:
    occupied = field.mol.nelectron // 2
    return float(levels[occupied:].min(initial=np.inf) - levels[:occupied].max())


def _descend(field: scf.hf.SCF, orbitals: np.ndarray, inverted: bool, lowest: bool) -> None:
    from d3gp.qm.engines.pyscf.descent import Descent  # SciPy's optimisers load only for the few that need them

    size, pushed = field.mol.nelectron // 2, lowest and inverted
    best = Descent(field, _pushed(orbitals, size) if pushed else orbitals).run()
    # Far apart, no gradient leads to the states with moved charge, so each needs a push.
    while lowest and _gap(best.levels, field) < (-_CLEAR_GAP if pushed else 0):
        other, pushed = Descent(field, _pushed(best.orbitals, size)).run(), True
        if other.energy > best.energy - _WORTH_A_PUSH:
            break
        best = other
    field.e_tot, field.mo_energy, field.mo_coeff, field.mo_occ = (
        best.energy,
        best.levels,
        best.orbitals,
        best.occupations,
    )
    field.converged = True


def _pushed(orbitals: np.ndarray, size: int) -> np.ndarray:
    """With the highest occupied orbital turned towards the lowest empty one."""
    turned, cosine, sine = orbitals.copy(), np.cos(_PUSH), np.sin(_PUSH)
    turned[:, size - 1 : size + 1] = orbitals[:, size - 1 : size + 1] @ [[cosine, -sine], [sine, cosine]]
    return turned
