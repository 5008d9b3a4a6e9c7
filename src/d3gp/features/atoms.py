"""Each atom within its own molecule, as smooth functions of geometry that autograd can differentiate.

Stored models depend on every constant here.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import autograd.numpy as np
from ase.data import covalent_radii
from autograd.tracer import getval

from d3gp.features.elements import CONTACT_RADII, ELECTRONEGATIVITY, VALENCE, polarisabilities
from d3gp.molecules.stacks import Stack

_SMEARING, _WIDE_SMEARING = 0.5, 4.0  # how far charge spreads along the bonds, and how far an atom's surroundings reach


class Bonding(NamedTuple):
    """By molecule and atom, and for the first two by partner. `bonds` is near 1 or near 0, and flat at both."""

    distances: np.ndarray
    bonds: np.ndarray
    neighbours: np.ndarray


class AtomScales(NamedTuple):
    """How the descriptors count.

    Each has a unit step in similarity, then its slopes in the logarithms of the atom's strength and contact radius.
    """

    descriptors: Mapping[str, tuple[float, float, float]]
    offsets: np.ndarray  # of those two logarithms, by atomic number
    excess_order: Callable[[np.ndarray, Bonding], np.ndarray]  # from the atomic numbers and the bonding


class Environments(NamedTuple):
    """The first two axes of each part are the molecule and the atom."""

    descriptors: np.ndarray
    strengths: np.ndarray
    radii: np.ndarray
    polarisabilities: np.ndarray
    charges: np.ndarray
    ionic_charges: np.ndarray  # the molecule's net charge, put where valences suggest
    # Moments of the bond directions, which tell lone pairs, sigma holes and pi faces apart.
    dipoles: np.ndarray
    quadrupoles: np.ndarray
    polar_dipoles: np.ndarray
    fingerprints: np.ndarray  # one whole number per molecule, the same for all its conformers


def environments(molecules: Stack, scales: AtomScales) -> Environments:
    numbers, identity = molecules.numbers, np.eye(molecules.numbers.shape[1])
    valence, radius, pull = VALENCE[numbers], covalent_radii[numbers], ELECTRONEGATIVITY[numbers]
    offsets = molecules.positions[:, None] - molecules.positions[:, :, None]
    distances = np.sqrt(np.sum(offsets * offsets, axis=3) + 1e4 * identity)  # an atom is not its own neighbour
    bonds = 0.5 + 0.5 * np.tanh(np.maximum(8 * (1.3 - distances / (radius[:, :, None] + radius[:, None])), -20.0))
    neighbours = np.sum(bonds, axis=2)
    excess_order = scales.excess_order(numbers, Bonding(distances, bonds, neighbours))
    directions = offsets / distances[..., None]
    weighted = bonds[..., None] * directions
    dipoles = np.sum(weighted, axis=2)

    # Electronegativities even out along the bonds, which moves charge.
    laplacian = neighbours[..., None] * identity - bonds
    smeared = np.linalg.solve(
        identity + _SMEARING * laplacian, _columns(pull, _net_charge_sites(molecules, neighbours))
    )
    ionic_charges = smeared[..., 1]
    charges = 0.4 * (smeared[..., 0] - pull) / _SMEARING + ionic_charges

    surplus = _ramp(neighbours - _usual_bonds(numbers))
    own = _columns(
        valence, radius, neighbours, pull, numbers == 1, excess_order, np.sum(dipoles * dipoles, axis=2), charges
    )
    attached, shared = bonds @ _columns(np.clip(valence - 4, 0, 3), numbers == 1), neighbours[..., None] + 0.3
    near = _columns(pull - 2.5, radius - 0.7, valence - 4, neighbours, excess_order)
    groups = [own, ionic_charges[..., None], bonds @ near / shared, attached]
    if len(scales.descriptors) > sum(group.shape[2] for group in groups):  # models of format 2 do without the rest
        farther = bonds @ _columns(surplus, charges, attached[..., 0]) / shared
        wide = np.linalg.solve(identity + _WIDE_SMEARING * laplacian, _columns(pull - 2.5, radius - 0.7, excess_order))
        groups += [surplus[..., None], farther, wide]
    descriptors, free = np.concatenate(groups, axis=2), polarisabilities(numbers)
    steps, strength_slopes, radius_slopes = np.asarray(list(scales.descriptors.values())).T
    return Environments(
        descriptors / steps,
        free**0.75 * np.exp(descriptors @ strength_slopes + scales.offsets[numbers, 0]),
        CONTACT_RADII[numbers] * np.exp(descriptors @ radius_slopes + scales.offsets[numbers, 1]),
        free,
        charges,
        ionic_charges,
        dipoles,
        np.swapaxes(weighted, 2, 3) @ directions - neighbours[..., None, None] * np.eye(3) / 3,
        np.sum(weighted * (pull[:, None] - pull[:, :, None])[..., None], axis=2),
        _fingerprints(molecules, getval(bonds) > 0.5),
    )


def excess_order_of_graph(numbers: np.ndarray, bonding: Bonding) -> np.ndarray:
    """What each atom's bonds have beyond single ones, from who is bonded to whom and not from how closely.

    Atoms that lack bonds share them with such neighbours, or take them from one that has too many. The
    factors are rounded from a fit to Pauling's bond orders in the public sets.
    """
    bonds, missing = bonding.bonds, _usual_bonds(numbers) - bonding.neighbours
    lacking, surplus, hydrogen = _ramp(missing), _ramp(-missing), 1.0 * (numbers == 1)
    offered = (bonds @ lacking[..., None])[..., 0]
    pi = lacking[:, :, None] * lacking[:, None] / (0.5 * _with_partner(offered) + 0.05)
    dative = lacking[:, :, None] * surplus[:, None] + surplus[:, :, None] * lacking[:, None]
    to_hydrogen = np.maximum(hydrogen[:, :, None], hydrogen[:, None])
    return np.sum(bonds * (0.62 * pi + 0.5 * dative + 0.08 * (_with_partner(lacking) - to_hydrogen)), axis=2)


def _usual_bonds(numbers: np.ndarray) -> np.ndarray:
    return np.where(numbers == 2, 0, np.minimum(VALENCE[numbers], 8 - VALENCE[numbers]))


def _with_partner(values: np.ndarray) -> np.ndarray:
    return values[:, :, None] + values[:, None]


def _ramp(x: np.ndarray) -> np.ndarray:
    """About max(x, 0), but flat at zero, where most atoms are."""
    x = np.maximum(x, 0.0)
    return 1.1 * x * x * x / (x * x + 0.1)


def _fingerprints(molecules: Stack, bonded: np.ndarray) -> np.ndarray:
    """A hash of each atom with its neighbours, summed, in 40 bits so that a float holds it exactly."""
    codes = molecules.numbers
    for _ in range(2):
        codes = (codes * 31 + (bonded @ codes[..., None])[..., 0]) ** 2 % 1_000_003
    return (codes * 40_503).sum(axis=1) % 2**40 + molecules.charges


def _net_charge_sites(molecules: Stack, neighbours: np.ndarray) -> np.ndarray:
    """Atoms with lone pairs carry the charge: those with a bond too many if it is positive, too few if negative."""
    valence, total = VALENCE[molecules.numbers], molecules.charges[:, None]
    if not total.any():
        return np.zeros(valence.shape)
    surplus = neighbours - np.minimum(valence, 8 - valence)
    shares = np.exp(1.5 * (valence > 4) * (1 + np.sign(total) * surplus)) * np.where(molecules.numbers > 1, 1.0, 0.3)
    return total * shares / np.sum(shares, axis=1, keepdims=True)


def _columns(*values: np.ndarray) -> np.ndarray:
    return np.concatenate([1.0 * value[..., None] for value in values], axis=-1)
