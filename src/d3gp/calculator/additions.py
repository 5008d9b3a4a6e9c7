"""Dispersion and correction for one structure, in ASE's units. They depend on that structure alone."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.stress import full_3x3_to_voigt_6_stress

from d3gp.common.errors import some, warn
from d3gp.common.limits import MAX_STRUCTURE_ATOMS, require_at_most
from d3gp.common.units import KCAL_PER_EV
from d3gp.dispersion.whole import dispersion_of
from d3gp.model.aggregate import correction_of
from d3gp.model.model import Model
from d3gp.molecules.finding import find_molecules
from d3gp.molecules.partition import Molecules

PARTS = ("sigma", "correction", "dispersion")
_STEP = 0.5  # Å; where an atom moved further, this is another structure
_SHARE_PROTONS = (7, 8, 9, 16, 17, 35, 53)


class Additions(NamedTuple):
    """`results` are the parts, and what joins the DFT's energy, forces and stress."""

    atoms: Atoms
    molecules: Molecules
    results: dict[str, Any]

    def warn_of_reaction_since(self, before: "Additions") -> None:
        old, new = before.atoms, self.atoms
        if not np.array_equal(old.numbers, new.numbers) or np.abs(old.positions - new.positions).max() > _STEP:
            return
        indices = before.molecules.index, self.molecules.index
        matches = np.unique(indices[0] * len(new) + indices[1])
        if len(matches) > min(len(before.molecules), len(self.molecules)):
            warn(
                "the atoms form other molecules than one step before, so the correction jumps here, and the forces "
                "do not show it. It holds between molecules that stay whole; compare the two ends of a reaction only."
            )


def additions_to(atoms: Atoms, model: Model, options: Mapping[str, Any], slopes: bool) -> Additions:
    require_at_most(len(atoms), MAX_STRUCTURE_ATOMS, "atoms in one structure", "Use a smaller cell or cluster.")
    molecules = find_molecules(atoms, {key: options[key] for key in ("selection_a", "charge_a", "charge_b")})
    _warn_of_shared_protons(atoms.numbers, molecules.bonds)
    plane_waves = options["plane_waves"]
    if plane_waves is None:
        plane_waves = atoms.pbc.any() and not model.dft_is_stated
    correction, sigma = correction_of(model, atoms, molecules, slopes, bool(plane_waves))
    dispersion = dispersion_of(atoms, int(molecules.charges.sum()), model.damping, slopes)
    total = correction.plus(dispersion)
    results: dict[str, Any] = dict(zip(PARTS, (sigma, correction.energy, dispersion.energy), strict=True))
    results["energy"] = total.energy
    if slopes:
        results["forces"] = -total.gradient
        if has_stress(atoms):
            results["stress"] = full_3x3_to_voigt_6_stress(total.virial) / atoms.get_volume()
    return Additions(atoms, molecules, {name: value / KCAL_PER_EV for name, value in results.items()})


def has_stress(atoms: Atoms) -> bool:
    return bool(atoms.cell.rank == 3 and atoms.pbc.any())


def _warn_of_shared_protons(numbers: np.ndarray, bonds: np.ndarray) -> None:
    held = bonds[:, ::-1][np.isin(numbers[bonds], _SHARE_PROTONS)]
    shared = np.flatnonzero((np.bincount(held, minlength=len(numbers)) > 1) & (numbers == 1))
    if len(shared):
        warn(
            f"hydrogen {some(shared + 1)} lies midway between two atoms, so both count as one molecule, and their "
            "contact gets no correction. For a dimer, selection_a can state the monomers."
        )
