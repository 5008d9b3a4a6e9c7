"""The correction of a cluster or cell: a sum of terms, most of which run over its pairs of molecules."""

from collections.abc import Sequence

import numpy as np
from ase import Atoms

from d3gp.common.errors import warn
from d3gp.dispersion.whole import Term
from d3gp.model.basis.settings import is_served
from d3gp.model.model import Model
from d3gp.model.terms.beyond_cutoff import BeyondCutoff
from d3gp.model.terms.beyond_pairs import BeyondPairs
from d3gp.model.terms.cutoff import Cutoff
from d3gp.model.terms.learned import Learned
from d3gp.model.terms.term import Summand
from d3gp.model.terms.within_molecules import WithinMolecules
from d3gp.molecules.partition import Molecules


def correction_of(
    model: Model, atoms: Atoms, molecules: Molecules, slopes: bool, plane_waves: bool = False
) -> tuple[Term, float]:
    """The correction and its sigma. With `plane_waves`, what the model learned of its basis's error is taken out."""
    cutoff = Cutoff(atoms, molecules)
    terms: list[Summand] = [
        Learned(for_plane_waves(model) if plane_waves else model, atoms.get_chemical_formula()),
        *([WithinMolecules(model.conformers, atoms, molecules)] if model.conformers else []),
        BeyondPairs(molecules),
        BeyondCutoff(atoms, molecules),
    ]
    return sum_of(terms, cutoff, slopes)


def for_plane_waves(model: Model) -> Model:
    """With counterpoise, a model is as near the limit as the basis term could bring it."""
    if model.dft.counterpoise is not False:
        return model
    if not is_served(model.dft):
        warn(f"the model cancels the superposition error of {model.dft.basis}, which plane waves do not have.")
        return model
    return model.at_the_limit


def sum_of(terms: Sequence[Summand], cutoff: Cutoff, slopes: bool) -> tuple[Term, float]:
    """The terms' errors are taken as independent."""
    energy, gradient, virial = 0.0, np.zeros((len(cutoff.atoms), 3)), np.zeros((3, 3))
    for rows, contacts, weights in cutoff.stacks():
        shares = [share for term in terms if (share := term.add(contacts, weights, slopes))]
        values = sum((share.values for share in shares), np.zeros(len(rows)))
        energy += float(weights @ values)
        if slopes:
            fading = cutoff.pull_back(rows, contacts, values).gradients
            for at, side in enumerate((contacts.first, contacts.second)):
                on_atoms = fading[at] + weights[:, None, None] * sum(share.gradients[at] for share in shares)
                np.add.at(gradient, side.atoms, on_atoms)
                virial += np.einsum("pix,piy->xy", side.stack.positions, on_atoms)
    total = Term(energy, gradient, virial)
    if slopes:
        total = total.plus(Term(0.0, *cutoff.through_neighbours()))
    for beside in filter(None, (term.beside_pairs(slopes) for term in terms)):
        total = total.plus(beside)
    return total, float(np.linalg.norm([term.sigma() for term in terms]))
