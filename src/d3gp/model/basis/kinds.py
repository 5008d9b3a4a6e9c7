"""What the basis term knows of an atom. It follows from the bonds alone, so it has no gradient.

Stored models depend on every constant here.
"""

from typing import NamedTuple

import numpy as np
from ase.data import covalent_radii

from d3gp.features.elements import ELECTRONEGATIVITY, VALENCE, polarisabilities
from d3gp.molecules.stacks import Stack

_BOND = 1.25  # times the two covalent radii
_PERIOD_ENDS = (2, 10, 18, 36, 54)
# The last kinds of each list below are those of ions.
IONIC_NEEDS, IONIC_OVERLAPS, IONIC_CHARGES = np.arange(39) >= 26, np.arange(8) >= 6, np.arange(7) >= 6


class Kinds(NamedTuple):
    """By molecule and atom, then by kind. An atom is of several kinds, so that rare ones learn from their like."""

    needs: np.ndarray  # what decides how much it gains from its partner's functions
    overlaps: np.ndarray  # coarser, for pairs of atoms
    charges: np.ndarray  # from each kind of polar bond, and last the molecule's net charge
    polarisabilities: np.ndarray
    radii: np.ndarray


def kinds_of(molecules: Stack) -> Kinds:
    numbers, bonded = molecules.numbers, _bonds(molecules)
    valence, period = VALENCE[numbers], 1 + np.searchsorted(_PERIOD_ENDS, numbers)
    hydrogen, carbon, nitrogen, oxygen, fluorine = (numbers == number for number in (1, 6, 7, 8, 9))
    noble, hard = (valence == 8) | (numbers == 2), nitrogen | oxygen | fluorine
    soft = (valence > 4) & (period > 2) & ~noble
    plain = ~(hydrogen | noble | hard | soft)

    def attached(kind: np.ndarray) -> np.ndarray:
        return (bonded * kind[:, None]).sum(axis=2)

    degree, hydrogens, acidic = bonded.sum(axis=2), attached(hydrogen), hydrogen & (attached(hard) > 0)
    ionic = _net_charge(molecules, degree)
    anion, cation = np.maximum(-ionic, 0), np.maximum(ionic, 0)
    alone = 1 / np.maximum((~hydrogen).sum(axis=1, keepdims=True), 1)  # a small molecule has few functions to draw on
    unbound = molecules.charges[:, None] < -1  # only the basis holds a small dianion together
    needs = (
        *(hydrogen, acidic, hydrogen * attached(soft), plain, carbon & (degree < 4), plain & ~carbon),
        *(hard, hard * alone, nitrogen, nitrogen * hydrogens, nitrogen & (degree < 3)),
        *(oxygen, oxygen * hydrogens, oxygen & (degree < 2), fluorine, fluorine * hydrogens),
        *(soft, soft * alone, soft * hydrogens, soft & (valence == 5), soft & (valence == 7)),
        *(soft & (period == 4), soft & (period > 4), soft * attached(hard), noble & (period > 1), numbers == 10),
        *(hard * (molecules.charges[:, None] > 0), cation),
        *(4 * anion * kind for kind in (1, alone, oxygen | fluorine, anion, soft, hydrogens, unbound)),
        *(4 * anion * kind for kind in (carbon, period > 3, degree == 0, attached(nitrogen & (degree == 2)))),
    )
    overlaps = hydrogen & ~acidic, acidic, plain, hard, soft, noble, 3 * anion, cation

    pull = ELECTRONEGATIVITY[numbers]
    moved = bonded * (pull[:, None] - pull[:, :, None])

    def along(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        both = one[:, :, None] & other[:, None]
        return (moved * (both | np.swapaxes(both, 1, 2))).sum(axis=2)

    charges = (
        *(along(hydrogen, kind) for kind in (oxygen | fluorine, nitrogen, plain, soft)),
        *(along(hard, ~hydrogen), along(soft, plain | soft), 3 * ionic),
    )
    free = polarisabilities(numbers) / 10
    stacked = (np.stack(part, axis=2).astype(float) for part in (needs, overlaps, charges))
    polarisable = np.stack([free * kind for kind in (hydrogen | plain, hard, soft | noble, anion)], axis=2)
    return Kinds(*stacked, polarisable, covalent_radii[numbers])  # type: ignore[call-arg]


def _bonds(molecules: Stack) -> np.ndarray:
    """Hydrogen keeps its bond to the nearest atom, however a hydrogen bond stretches it."""
    radii, size = covalent_radii[molecules.numbers], molecules.numbers.shape[1]
    distances = np.linalg.norm(molecules.positions[:, None] - molecules.positions[:, :, None], axis=3)
    reduced = distances / (radii[:, :, None] + radii[:, None]) + np.diag(np.full(size, np.inf))
    held = (molecules.numbers == 1)[..., None] & (reduced == reduced.min(axis=2, keepdims=True)) & (size > 1)
    return (reduced < _BOND) | held | np.swapaxes(held, 1, 2)


def _net_charge(molecules: Stack, degree: np.ndarray) -> np.ndarray:
    """Atoms with lone pairs carry it: those with a bond too many if it is positive, too few if negative."""
    valence, total = VALENCE[molecules.numbers], molecules.charges[:, None]
    surplus = degree - np.minimum(valence, 8 - valence)
    shares = np.exp(2.0 * (valence > 4) * (1 + np.sign(total) * surplus)) * np.where(molecules.numbers > 1, 1.0, 0.1)
    return total * shares / shares.sum(axis=1, keepdims=True)
