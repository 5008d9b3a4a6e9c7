"""What consecutive single points of one dimer can share. It saves time, and changes no energy."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyscf import df, gto, lib

from d3gp.qm.engines.pyscf.basis import fitting_basis
from d3gp.qm.single_point import Atom, SinglePoint

_IN_MEMORY_SHARE = 0.4
_FITTING_BLOCK = 32  # functions unpacked at a time


@dataclass(frozen=True)
class Orbitals:
    """A converged SCF. It holds arrays only, since the scratch folder and the log go with each single point."""

    e_tot: float
    mo_coeff: np.ndarray
    mo_energy: np.ndarray
    mo_occ: np.ndarray


@dataclass
class Shared:
    """With counterpoise, the dimer and its monomers have the same centres, and so the same integrals."""

    centres: tuple[Atom, ...] = ()
    basis: str = ""
    integrals: dict[str, np.ndarray] = field(default_factory=dict)  # in that basis: exact, or by fitting set
    grids: dict[int, Any] = field(default_factory=dict)  # with that basis on them, by level
    orbitals: dict[tuple, Orbitals] = field(default_factory=dict)
    mp2: dict[tuple, float] = field(default_factory=dict)
    monomers: dict[tuple, np.ndarray] = field(default_factory=dict)  # their occupied orbitals, each solved alone

    def turn_to(self, point: SinglePoint) -> None:
        """Forget what this single point cannot use, before it needs the memory."""
        if (centres := centres_of(point)) != self.centres:
            self.orbitals, self.mp2, self.monomers = {}, {}, {}
        if (centres, point.level.basis) != (self.centres, self.basis):
            self.integrals, self.grids = {}, {}
        self.centres, self.basis = centres, point.level.basis
        settings = point.level.settings
        if settings.get("grid") not in self.grids:
            self.grids = {}
        wanted = (settings.get("scf_fit", "exact"), settings.get("correlation_fit"))
        self.integrals = {name: array for name, array in self.integrals.items() if name in wanted}

    def grid(self, molecule: gto.Mole, level: int) -> Any:
        from d3gp.qm.engines.pyscf.grid import KeptGrid

        if level not in self.grids:
            self.grids[level] = KeptGrid(molecule, level)
        return self.grids[level]

    def fitted(self, molecule: gto.Mole, name: str) -> df.DF:
        fit = df.DF(molecule, fitting_basis(molecule, name))
        if name in self.integrals:
            fit.auxmol, fit._cderi = df.make_auxmol(molecule, fit.auxbasis), self.integrals[name]
            return fit
        fit.build()  # or a pure functional computes the integrals anew in every cycle
        if isinstance(fit._cderi, np.ndarray) and fit._cderi.nbytes < _IN_MEMORY_SHARE * 1e6 * molecule.max_memory:
            self.integrals[name] = fit._cderi
        return fit


def three_index(fit: df.DF, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Factors of the fitted integrals, by fitting function, orbital of `left` and orbital of `right`."""
    return np.concatenate([left.T @ lib.unpack_tril(block) @ right for block in fit.loop(_FITTING_BLOCK)])


def scf_key(point: SinglePoint) -> tuple:
    """All that decides the orbitals on given centres: MP2 and coupled cluster in one basis have the same."""
    level = point.level
    method = "hf" if level.correlated else (level.method, level.settings["grid"])
    return point.atoms, point.charge, point.multiplicity, level.basis, method, level.settings.get("scf_fit")


def centres_of(point: SinglePoint) -> tuple[Atom, ...]:
    return tuple(sorted(point.atoms + point.ghosts))
