"""An allowance in sigma for the pairs that the cutoff drops, from sums over atoms that cost far less than they do."""

import numpy as np
from ase import Atoms

from d3gp.features.elements import polarisabilities
from d3gp.model.terms.cutoff import FULL_WITHIN
from d3gp.model.terms.term import Contacts, Summand
from d3gp.molecules.neighbours import close_atoms
from d3gp.molecules.partition import Molecules

_HORIZON = 12.0  # Å; what lies further is in the two constants
# In kcal/mol, for distances in Å and polarisabilities in atomic units. docs/benchmarks.md compares them with full sums.
_LONDON, _OF_IONS = 3.0, 40.0


class BeyondCutoff(Summand):
    """The sum over all pairs of molecules, less what the weights keep of it. Errors this alike add up."""

    def __init__(self, atoms: Atoms, molecules: Molecules) -> None:
        index = molecules.index
        self._strengths = polarisabilities(atoms.numbers) ** 0.75
        self._charges = (np.abs(molecules.charges) / np.bincount(index))[index]
        i, j, shifts, distances = close_atoms(atoms, _HORIZON)
        inside = np.flatnonzero(index[i] == index[j])
        inside = inside[(shifts[inside] == molecules.shifts[j[inside]] - molecules.shifts[i[inside]]).all(axis=1)]
        distances[inside] = _HORIZON
        self._all = self._dropped = float(self._sizes(i, j, distances).sum())

    def add(self, contacts: Contacts, weights: np.ndarray, slopes: bool) -> None:
        sizes = self._sizes(contacts.first.atoms[:, :, None], contacts.second.atoms[:, None], contacts.distances)
        self._dropped -= float(weights @ sizes.sum(axis=(1, 2)))

    def sigma(self) -> float:
        return self._dropped if self._dropped > 1e-10 * self._all else 0.0

    def _sizes(self, i: np.ndarray, j: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Closer atoms are never dropped, so they are capped, and do not swamp the difference."""
        inverse = 1 / np.square(distances.clip(FULL_WITHIN, _HORIZON))
        sizes = _LONDON * self._strengths[i] * self._strengths[j] * (inverse * inverse * inverse - _HORIZON**-6)
        if self._charges.any():
            polarised = self._charges[i] * self._strengths[j] + self._strengths[i] * self._charges[j]
            sizes += _OF_IONS * polarised * (inverse * inverse - _HORIZON**-4)
        return sizes
