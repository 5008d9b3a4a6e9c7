"""Covalent connectivity, and the mistakes in a geometry that it reveals."""

import numpy as np
from ase.data import chemical_symbols, covalent_radii

from d3gp.common.errors import InputError, warn
from d3gp.common.limits import MAX_ATOMS, require_at_most
from d3gp.common.units import ANGSTROM_PER_BOHR
from d3gp.structures.dimer import HEAVIEST_ELEMENT, distances_between

_BOND_SLACK = 0.4  # Å beyond the covalent radii: F2 is bonded, a short hydrogen bond is not
_OVERLAP = 0.55  # of the covalent radii; a triple bond has 0.77
_CERTAIN_BOND = 1.1


def molecule_labels(numbers: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """For each atom, the index of the first atom of its molecule."""
    radii = covalent_radii[numbers]
    bonded = distances_between(positions, positions) < radii[:, None] + radii + _BOND_SLACK
    labels = np.arange(len(numbers))
    while True:
        spread = np.where(bonded, labels, len(numbers)).min(axis=1)
        if (spread == labels).all():
            return labels
        labels = spread[spread]


def count_molecules(numbers: np.ndarray, positions: np.ndarray) -> int:
    return len(set(molecule_labels(numbers, positions)))


def require_sound(numbers: np.ndarray, positions: np.ndarray, molecules: int) -> None:
    """Refuse overlapping atoms, and coordinates that hold `molecules` only if they are read as bohr."""
    require_at_most(len(numbers), MAX_ATOMS, "atoms in one structure", "Use smaller model molecules.")
    if numbers.min() < 1 or numbers.max() > HEAVIEST_ELEMENT or not np.isfinite(positions).all():
        raise InputError("every atom must be one of H to Pu, with finite coordinates. Remove dummy atoms.")
    closeness = _closeness(numbers, positions)
    i, j = sorted(np.unravel_index(closeness.argmin(), closeness.shape))
    if closeness[i, j] < _OVERLAP:
        raise InputError(
            f"atoms {i + 1} ({chemical_symbols[numbers[i]]}) and {j + 1} ({chemical_symbols[numbers[j]]}) "
            f"overlap: they are {np.linalg.norm(positions[i] - positions[j]):.2f} Å apart. "
            "Look for a repeated atom, and check that the coordinates are in ångström."
        )
    if len(numbers) > molecules and _CERTAIN_BOND * 1.2 < closeness[i, j] < 1.3 / ANGSTROM_PER_BOHR:
        in_bohr = count_molecules(numbers, positions * ANGSTROM_PER_BOHR)
        if in_bohr <= molecules < count_molecules(numbers, positions):
            raise InputError(
                "no two atoms are bonded, but they would be if the coordinates were in bohr. "
                f"Multiply them by {ANGSTROM_PER_BOHR:.6f} to get ångström."
            )


def monomer_a(numbers: np.ndarray, positions: np.ndarray, stated: np.ndarray | None) -> np.ndarray:
    """The atoms of monomer A: the stated ones after a check, or the molecule of the first atom."""
    require_sound(numbers, positions, molecules=2)
    if stated is not None:
        if stated.any() and not stated.all():
            _check_selection(numbers, positions, stated)
        return stated
    labels = molecule_labels(numbers, positions)
    found = len(set(labels))
    if found != 2:
        raise InputError(
            f"the bonds give {found} molecule{'s' * (found > 1)}, but a dimer has two. "
            "Correct the structure, or list the atoms of monomer A, as in selection_a=1-3."
        )
    return labels == 0


def _check_selection(numbers: np.ndarray, positions: np.ndarray, in_a: np.ndarray) -> None:
    pieces = sum(count_molecules(numbers[part], positions[part]) for part in (in_a, ~in_a))
    cuts_bond = _closeness(numbers, positions)[np.ix_(in_a, ~in_a)].min() < _CERTAIN_BOND
    if cuts_bond and pieces > 2:
        raise InputError("selection_a cuts through a molecule. List the atoms of monomer A, counted from 1.")
    if pieces > 2:
        warn(f"some structures hold {pieces} molecules; their selection_a decides which form one monomer.")
    elif cuts_bond and min(in_a.sum(), (~in_a).sum()) > 1:  # a bare ion sits this close without a bond
        warn("in some structures the monomers are within bonding distance, as in one molecule. Check them.")


def _closeness(numbers: np.ndarray, positions: np.ndarray) -> np.ndarray:
    radii = covalent_radii[numbers]
    ratio = distances_between(positions, positions) / (radii[:, None] + radii)
    np.fill_diagonal(ratio, np.inf)
    return ratio
