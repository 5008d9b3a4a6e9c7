"""The term that a model has learned of conformers. For each kind of molecule, it is zero amid the labelled ones."""

import numpy as np
from ase import Atoms

from d3gp.common.units import KCAL_PER_KJ
from d3gp.dispersion.whole import Term
from d3gp.model.conformers.coordinates import Kind, alike_molecules
from d3gp.model.conformers.term import ConformerTerm
from d3gp.model.terms.term import Summand
from d3gp.molecules.partition import Molecules


class WithinMolecules(Summand):
    def __init__(self, term: ConformerTerm, atoms: Atoms, molecules: Molecules) -> None:
        self._term, self._atoms, self._molecules = term, atoms, molecules
        self._features: dict[Kind, np.ndarray] = {}

    def beside_pairs(self, slopes: bool) -> Term:
        whole, gradient = self._molecules.whole_positions(self._atoms), np.zeros((len(self._atoms), 3))
        for kind, coordinates, members in alike_molecules(self._atoms.numbers, self._molecules):
            if process := self._term.processes.get(kind):
                loadings = coordinates.loadings(whole[members])
                self._features[kind] = self._features.get(kind, 0.0) + process.features(loadings).sum(axis=0)
                if slopes:
                    gradient[members] = KCAL_PER_KJ * coordinates.gradient(whole[members], process.slopes(loadings))
        energy = sum(float(self._term.processes[kind].mean(own)) for kind, own in self._features.items())
        return Term(KCAL_PER_KJ * energy, gradient, whole.T @ gradient)

    def sigma(self) -> float:
        variance = 0.0
        for kind, features in self._features.items():
            process = self._term.processes[kind]
            variance += np.square(
                np.r_[process.errors(features), self._term.doubt * process.linear_part(features)]
            ).sum()
        return KCAL_PER_KJ * float(np.sqrt(variance))
