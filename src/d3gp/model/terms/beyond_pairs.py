"""An allowance in sigma for DFT's error beyond two bodies, which a sum over pairs cannot know."""

import numpy as np

from d3gp.features.elements import CONTACT_RADII
from d3gp.model.terms.term import Contacts, Summand
from d3gp.molecules.partition import Molecules

_PER_CROWDING = 0.018  # kcal/mol; docs/benchmarks.md has the calculations behind it


class BeyondPairs(Summand):
    """Crowding tells how much contacts can disturb one another: nothing in a dimer, nearly their sum in a crystal."""

    def __init__(self, molecules: Molecules) -> None:
        self._index, self._sums = molecules.index, np.zeros((len(molecules), 2))

    def add(self, contacts: Contacts, weights: np.ndarray, slopes: bool) -> None:
        first, second = contacts.first, contacts.second
        contact = CONTACT_RADII[first.stack.numbers][:, :, None] + CONTACT_RADII[second.stack.numbers][:, None]
        touching = weights * np.sqrt(np.square(np.minimum(contact / contacts.distances, 1.0) ** 6).sum(axis=(1, 2)))
        for side in (first, second):
            np.add.at(self._sums, self._index[side.atoms[:, 0]], np.column_stack([touching, touching**2]))

    def sigma(self) -> float:
        return float(self.of_molecules().sum())

    def of_molecules(self) -> np.ndarray:
        total, squares = self._sums.T
        return _PER_CROWDING * (total - squares / (total + 1e-100))
