"""Mistakes in a set of dimers that would silently spoil a model."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from d3gp.common.errors import InputError, some
from d3gp.common.units import KCAL_PER_UNIT
from d3gp.structures.dimer import Dimer, distances_between

_SAME_DISTANCE = 2e-4  # Å
_SAME_ENERGY = 5e-3  # kcal/mol
_STRONGEST_NEUTRAL_BINDING = 100.0  # kcal/mol, plus one for each atom
_STRONGEST_INTERACTION = 2000.0


def require_unique_ids(dimers: Sequence[Dimer]) -> None:
    if repeated := [id for id, count in Counter(dimer.id for dimer in dimers).items() if count > 1]:
        raise InputError(f"duplicate ids: {some(repeated)}. Give each dimer an id of its own.")


def require_interaction_energies(dimers: Sequence[Dimer]) -> None:
    for dimer in dimers:
        for name in ("e_dft", "e_ref"):
            if (energy := getattr(dimer, name)) is not None and not _is_plausible(dimer, energy):
                raise InputError(
                    f"{name} of {dimer.id} is {energy:g} kcal/mol, which looks like a total energy or a wrong "
                    "unit. Give the interaction energy, E(AB) - E(A) - E(B)."
                )


def _is_plausible(dimer: Dimer, energy: float) -> bool:
    if not abs(energy) < _STRONGEST_INTERACTION:
        return False
    if dimer.charge_a or dimer.charge_b:
        return True
    # Within a few percent, a neutral atom has -Z^2.4 / 2 hartree.
    total = -0.5 * float((dimer.numbers**2.4).sum())
    like_total = any(0.9 < energy / (total * factor) < 1.2 for factor in KCAL_PER_UNIT.values() if factor >= 1)
    return not like_total and energy > -_STRONGEST_NEUTRAL_BINDING - len(dimer.numbers)


def require_one_energy_per_geometry(dimers: Sequence[Dimer]) -> None:
    known = [dimer for dimer in dimers if dimer.e_dft is not None or dimer.e_ref is not None]
    # Equal geometries have equal mean contact distances, so they end up next to each other.
    keyed = sorted(((_composition(d), float(d.contact_distances.mean()), i) for i, d in enumerate(known)))
    for place, (composition, mean, index) in enumerate(keyed):
        for other_composition, other_mean, other in (keyed[at] for at in range(place + 1, len(keyed))):
            if other_composition != composition or other_mean - mean > _SAME_DISTANCE:
                break
            first, second = known[index], known[other]
            if _energies_differ(first, second) and np.abs(_shape(first) - _shape(second)).max() < _SAME_DISTANCE:
                raise InputError(
                    f"{first.id} and {second.id} have the same geometry but two different energies. "
                    "Remove one, or correct its structure."
                )


def _composition(dimer: Dimer) -> list[tuple[list[int], int]]:
    return sorted((sorted(monomer.numbers.tolist()), monomer.charge) for monomer in dimer.monomers)


def _energies_differ(first: Dimer, second: Dimer) -> bool:
    pairs = ((first.e_dft, second.e_dft), (first.e_ref, second.e_ref))
    return any(a is not None and b is not None and abs(a - b) > _SAME_ENERGY for a, b in pairs)


def _shape(dimer: Dimer) -> np.ndarray:
    """All distances, sorted within each pair of elements."""
    distances = distances_between(dimer.positions, dimer.positions).ravel()
    return distances[np.lexsort((distances, np.outer(dimer.numbers, dimer.numbers).ravel()))]
