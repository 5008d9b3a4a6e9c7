"""What each molecule has around it, as a unit vector. Errors that no pair explains are as alike as these are."""

from functools import cache

import numpy as np

from d3gp.features.elements import CONTACT_RADII
from d3gp.model.terms.term import Contacts, Summand
from d3gp.molecules.partition import Molecules

_SHELLS = np.arange(0.6, 1.85, 0.1)  # distances, in units of the contact distance
_KINDS = 4  # hydrogen, boron and carbon, the rest of their row, and heavier atoms
_WIDTH = _KINDS**2 * len(_SHELLS)
_SAME, _WAVES = 0.05, 128  # two relaxations of one form lie closer than this


class Surroundings(Summand):
    """A term without an energy. It counts the contacts of each molecule by their elements and length."""

    def __init__(self, molecules: Molecules) -> None:
        self._index, self._counts = molecules.index, np.zeros(len(molecules) * _WIDTH)

    def add(self, contacts: Contacts, weights: np.ndarray, slopes: bool) -> None:
        first, second = contacts.first, contacts.second
        touching = CONTACT_RADII[first.stack.numbers][:, :, None] + CONTACT_RADII[second.stack.numbers][:, None]
        pair, i, j = np.nonzero(contacts.distances < _SHELLS[-1] * touching)
        lengths = np.maximum(contacts.distances[pair, i, j] / touching[pair, i, j], _SHELLS[0])
        # They weigh as they do in crowding, and fade to nothing at the last shell.
        sizes = weights[pair] * (np.minimum(lengths**-6, 1.0) - _SHELLS[-1] ** -6)
        shell, outward = np.divmod((lengths - _SHELLS[0]) / (_SHELLS[1] - _SHELLS[0]), 1.0)
        shell = np.minimum(shell.astype(int), len(_SHELLS) - 2)
        kinds = [np.digitize(side.stack.numbers[pair, atom], (3, 7, 11)) for side, atom in ((first, i), (second, j))]
        for side, own, other in ((first, *kinds), (second, *kinds[::-1])):
            cells = self._index[side.atoms[pair, 0]] * _WIDTH + (own * _KINDS + other) * len(_SHELLS) + shell
            np.add.at(self._counts, cells, sizes * (1 - outward))
            np.add.at(self._counts, cells + 1, sizes * outward)

    def directions(self) -> np.ndarray:
        """One row per molecule, which is zero where nothing is near."""
        counts = self._counts.reshape(-1, _WIDTH)
        return counts / (np.linalg.norm(counts, axis=1, keepdims=True) + 1e-12)


def signature(direction: np.ndarray) -> np.ndarray:
    """A unit vector, nearly at right angles to that of any other packing: random Fourier features of a kernel."""
    phases = direction @ _frequencies()
    return np.concatenate([np.cos(phases), np.sin(phases)]) / np.sqrt(_WAVES)


@cache
def _frequencies() -> np.ndarray:
    return np.random.RandomState(0).normal(size=(_WIDTH, _WAVES)) / _SAME
