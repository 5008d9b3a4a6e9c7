"""The correction of a cluster or cell: a sum over its pairs of molecules, with a smooth cutoff."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from ase import Atoms

from d3gp.common.limits import MAX_ATOMS, require_at_most
from d3gp.dispersion.whole import Term
from d3gp.model.model import Model
from d3gp.structures.molecules import Molecules
from d3gp.structures.neighbours import Pairs, close_molecules
from d3gp.structures.stacks import Stack, alike

FULL_WITHIN, NONE_BEYOND = 5.0, 6.0  # Å, between the closest atoms of two molecules


class _Side(NamedTuple):
    stack: Stack
    atoms: np.ndarray  # their indices in the structure


def correction_of(model: Model, atoms: Atoms, molecules: Molecules, slopes: bool) -> tuple[Term, float]:
    """The correction and its sigma."""
    lone_dimer = len(molecules) == 2 and not atoms.pbc.any()  # needs no cutoff, and so equals `Model.predict`
    one = np.zeros(1, dtype=int)
    pairs = Pairs(one, one + 1, np.zeros((1, 3)), one) if lone_dimer else close_molecules(molecules, atoms, NONE_BEYOND)
    total, gradient, virial = model.pair_sum(), np.zeros((len(atoms), 3)), np.zeros((3, 3))
    for first, second in _stacks(atoms, molecules, pairs):
        weights, by_offsets = (
            (np.ones(len(first.atoms)), np.zeros((1, 1, 1, 1))) if lone_dimer else _fade(first, second)
        )
        if not slopes:
            total.add(first.stack, second.stack, weights)
            continue
        values, *pulls = total.add_with_gradient(first.stack, second.stack, weights)
        for side, pull, fading in zip((first, second), pulls, (-by_offsets.sum(2), by_offsets.sum(1)), strict=True):
            on_atoms = weights[:, None, None] * pull + values[:, None, None] * fading
            np.add.at(gradient, side.atoms, on_atoms)
            virial += np.einsum("pix,piy->xy", side.stack.positions, on_atoms)
    if total.news:
        model.warn_of(total.news, atoms.get_chemical_formula())
    return Term(total.correction, gradient, virial), total.sigma


def _stacks(atoms: Atoms, molecules: Molecules, pairs: Pairs) -> Iterator[tuple[_Side, _Side]]:
    sizes, whole = np.bincount(molecules.index), molecules.whole_positions(atoms)
    by_molecule, starts = np.argsort(molecules.index, kind="stable"), np.cumsum(sizes) - sizes
    largest = (sizes[pairs.first] + sizes[pairs.second]).max(initial=0)
    require_at_most(largest, MAX_ATOMS, "atoms in one pair of molecules", "Cut the large molecule down to a model.")

    def side(chosen: np.ndarray, shifts: np.ndarray) -> _Side:
        members = by_molecule[starts[chosen, None] + np.arange(sizes[chosen[0]])]
        positions = whole[members] + (shifts @ atoms.cell.array)[:, None]
        return _Side(Stack(atoms.numbers[members], positions, molecules.charges[chosen]), members)

    for rows in alike(sizes[pairs.first], sizes[pairs.second]):
        yield side(pairs.first[rows], np.zeros((1, 3))), side(pairs.second[rows], pairs.shifts[rows])


def _fade(first: _Side, second: _Side) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's weight, and its slopes by the offsets between atoms.

    One less the product of a smooth step of each distance: unlike the shortest distance, it has no kinks.
    """
    offsets = second.stack.positions[:, None] - first.stack.positions[:, :, None]
    distances = np.linalg.norm(offsets, axis=3)
    t = ((distances - FULL_WITHIN) / (NONE_BEYOND - FULL_WITHIN)).clip(1e-30, 1.0)
    polynomial = 10 - 15 * t + 6 * t**2
    product = (t**3 * polynomial).prod(axis=(1, 2))
    by_distances = -product[:, None, None] * 30 * (1 - t) ** 2 / (t * polynomial * (NONE_BEYOND - FULL_WITHIN))
    return 1 - product, (by_distances / distances)[..., None] * offsets
