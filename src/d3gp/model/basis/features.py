"""The ways in which a basis set changes an interaction, as functions of the distances between two molecules' atoms.

Stored models depend on every constant here.
"""

import autograd.numpy as np

from d3gp.model.basis.kinds import IONIC_CHARGES, IONIC_NEEDS, IONIC_OVERLAPS, Kinds

# Of the partner's functions: their range in Å beyond the atoms' radii, and how soon an atom has all that it needs.
_RANGES, _FILLING = (0.9, 1.6, 1.6, 2.8), (5.0, 1.0, 5.0, 1.0)
_OF_RADII = 0.5
_DECAYS = (2.6, 1.3)  # of the overlap, per Å
_CONTACT = 1.2  # Å beyond the covalent radii
_SOFTENING = 1.5  # Å²


def features_of(a: Kinds, b: Kinds, distances: np.ndarray) -> np.ndarray:
    """A row for each pair of molecules."""
    radii = a.radii[:, :, None] + b.radii[:, None]
    superposition = []
    for reach, filling in zip(_RANGES, _FILLING, strict=True):
        lent = filling * np.exp(-np.minimum(np.square(distances / (reach + _OF_RADII * radii)), 50.0))
        to_a, to_b = np.sum(lent * b.radii[:, None], axis=2), np.sum(lent * a.radii[:, :, None], axis=1)
        superposition.append(_over_atoms(1 - np.exp(-to_a), a.needs) + _over_atoms(1 - np.exp(-to_b), b.needs))
    # It levels off in a collision, where an exponential would run wild.
    overlap = [
        _over_pairs(
            a.overlaps, 1 / (1 + np.exp(np.minimum(decay * (distances - radii - _CONTACT) + 1, 50.0))), b.overlaps
        )
        for decay in _DECAYS
    ]
    squares = distances * distances + _SOFTENING
    electrostatics = _over_pairs(a.charges, 1 / np.sqrt(squares), b.charges)[:, :-1]  # no basis changes a net charge
    ions, field = (a.charges[..., -1], b.charges[..., -1]), 1 / (squares * squares)
    at_a = np.sum(field * (ions[1] * np.sum(ions[1], axis=1, keepdims=True))[:, None], axis=2)
    at_b = np.sum(field * (ions[0] * np.sum(ions[0], axis=1, keepdims=True))[:, :, None], axis=1)
    induction = _over_atoms(at_a, a.polarisabilities) + _over_atoms(at_b, b.polarisabilities)
    return np.concatenate([*superposition, *overlap, electrostatics, induction], axis=1)


def groups() -> tuple[np.ndarray, np.ndarray]:
    """Of each feature: its effect, in the order of `features_of`, and whether only ions have it."""
    overlaps, charges = ((own[:, None] | own)[np.triu_indices(len(own))] for own in (IONIC_OVERLAPS, IONIC_CHARGES))
    ionic = [*[IONIC_NEEDS] * len(_RANGES), *[overlaps] * len(_DECAYS), charges[:-1], np.ones(4, dtype=bool)]
    return np.repeat(range(len(ionic)), [len(part) for part in ionic]), np.concatenate(ionic)


def _over_atoms(factors: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    return (factors[:, None] @ kinds)[:, 0]


def _over_pairs(first: np.ndarray, factors: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each two kinds, in whichever molecule each is."""
    sums = np.swapaxes(first, 1, 2) @ factors @ second
    rows, columns = np.triu_indices(first.shape[2])
    return sums[:, rows, columns] + sums[:, columns, rows]
