"""DFT's cycles run on a rough grid. The fine one only corrects them, to first order around one density.

The SCF ends so close to that density that the second order stays below 0.001 kcal/mol.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyscf import dft, scf

from d3gp.qm.engines.pyscf.grid import Integrals, KeptGrid

_ROUGH_TOLERANCE, _TOLERANCE = 1e-5, 1e-8  # hartree; the two grids' minima differ by more than the first
# Hartree gained since the last correction. The error is thousandths of that, and hundredths for a meta-GGA.
_SETTLED, _SETTLED_WITH_TAU = 1e-4, 3e-5
_MOST_CORRECTIONS = 4


class TwoGrids(dft.numint.NumInt):
    """It integrates on the fine grid, except within `on_rough_grid`."""

    def __init__(self, fine: KeptGrid, rough: KeptGrid) -> None:
        super().__init__()
        self.fine, self.rough = fine, rough
        self.correction: tuple[float, Any] | None = None  # to the rough energy at no density, and to its matrix

    def nr_rks(self, molecule: Any, grids: Any, functional: str, density: np.ndarray, *_: Any, **__: Any) -> Integrals:
        if self.correction is None:
            return self.fine.integrate(self, functional, density)
        (offset, slope), rough = self.correction, self.rough.integrate(self, functional, density)
        return Integrals(rough.electrons, rough.energy + offset + np.sum(slope * density), rough.matrix + slope)

    def correct_at(self, functional: str, density: np.ndarray) -> None:
        fine, rough = (grid.integrate(self, functional, density) for grid in (self.fine, self.rough))
        slope = fine.matrix - rough.matrix
        self.correction = fine.energy - rough.energy - np.sum(slope * density), slope


@contextmanager
def on_rough_grid(field: scf.hf.SCF) -> Iterator[None]:
    strict = {"conv_tol": field.conv_tol, "conv_check": field.conv_check}
    field._numint.correction, field.conv_tol, field.conv_check = (0.0, 0.0), _ROUGH_TOLERANCE, False
    try:
        yield
    finally:
        field._numint.correction = None
        vars(field).update(strict)


def refined(field: scf.hf.SCF) -> bool:
    """Takes a field that has converged on the rough grid to the fine one's minimum, and tells whether it got there."""
    field.conv_tol, energies = _TOLERANCE, []
    settled = _SETTLED_WITH_TAU if field._numint._xc_type(field.xc) == "MGGA" else _SETTLED
    field.pre_kernel = lambda scope: energies.append(scope["e_tot"])
    try:
        for _ in range(_MOST_CORRECTIONS):
            density = field.make_rdm1()
            field._numint.correct_at(field.xc, density)
            field.kernel(density)
            if not field.converged or abs(energies[-1] - field.e_tot) < settled:
                return bool(field.converged)
        return False
    finally:
        del field.pre_kernel
