"""What the sum over pairs of molecules hands to a term, and what it asks of it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from ase import Atoms

from d3gp.common.limits import MAX_ATOMS, require_at_most
from d3gp.dispersion.whole import Term
from d3gp.molecules.neighbours import Pairs
from d3gp.molecules.partition import Molecules
from d3gp.molecules.stacks import Stack, alike, by_atoms, offsets_between


class Side(NamedTuple):
    stack: Stack
    atoms: np.ndarray  # their indices in the structure


class Contacts(NamedTuple):
    """A stack of pairs, with the offsets and distances from each atom of the first molecule to each of the second."""

    first: Side
    second: Side
    offsets: np.ndarray
    distances: np.ndarray


class Share(NamedTuple):
    """Of each pair, in kcal/mol and without its weight. `gradients` are for the atoms of both sides."""

    values: np.ndarray
    gradients: Sequence[np.ndarray]

    @classmethod
    def by_offsets(cls, values: np.ndarray, slopes: np.ndarray) -> "Share":
        return cls(values, by_atoms(slopes))


class Summand:
    """A term. It is made anew for each structure, whose pairs it then sees one stack at a time."""

    def add(self, contacts: Contacts, weights: np.ndarray, slopes: bool) -> Share | None:
        """None where the term is only an allowance in sigma. Without `slopes`, the gradients may be empty."""
        return None

    def beside_pairs(self, slopes: bool) -> Term | None:
        """What it adds that belongs to no pair."""
        return None

    def sigma(self) -> float:
        """Of the weighted sum. It is asked for once, and last."""
        return 0.0


def stacks_of(atoms: Atoms, molecules: Molecules, pairs: Pairs) -> Iterator[tuple[np.ndarray, Contacts]]:
    """Rows of `pairs`, and their contacts."""
    sizes, whole = np.bincount(molecules.index), molecules.whole_positions(atoms)
    by_molecule, starts = np.argsort(molecules.index, kind="stable"), np.cumsum(sizes) - sizes
    largest = (sizes[pairs.first] + sizes[pairs.second]).max(initial=0)
    require_at_most(largest, MAX_ATOMS, "atoms in one pair of molecules", "Cut the large molecule down to a model.")

    def side(chosen: np.ndarray, shifts: np.ndarray) -> Side:
        members = by_molecule[starts[chosen, None] + np.arange(sizes[chosen[0]])]
        positions = whole[members] + (shifts @ atoms.cell.array)[:, None]
        return Side(Stack(atoms.numbers[members], positions, molecules.charges[chosen]), members)

    for rows in alike(sizes[pairs.first], sizes[pairs.second]):
        first, second = side(pairs.first[rows], np.zeros((1, 3))), side(pairs.second[rows], pairs.shifts[rows])
        offsets = offsets_between(first.stack, second.stack)
        yield rows, Contacts(first, second, offsets, np.linalg.norm(offsets, axis=3))
