"""Molecules of one size as arrays, so that many pairs go through one calculation."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from d3gp.molecules.dimer import Dimer, Molecule

_ATOM_PAIRS = 60_000  # in one stack: its arrays then stay small, whatever the molecules
_MOLECULES = 128

Arrays = Sequence[np.ndarray]


class Stack(NamedTuple):
    """The first axis of each part is the molecule."""

    numbers: np.ndarray
    positions: np.ndarray
    charges: np.ndarray


def once_for_each_shape(describe: Callable[[Stack], Arrays], molecules: Stack) -> Arrays:
    """`describe` gives arrays by molecule that no shift changes. The pairs of a cell repeat few molecules, shifted."""
    if not isinstance(molecules.positions, np.ndarray):  # autograd traces it, and each copy needs its own slopes
        return describe(molecules)
    shapes = (molecules.positions - molecules.positions[:, :1]).reshape(len(molecules.charges), -1).round(10) + 0.0
    keys = np.ascontiguousarray(np.column_stack([shapes, molecules.numbers, molecules.charges]))
    _, rows, copies = np.unique(keys.view(f"V{keys[0].nbytes}").ravel(), return_index=True, return_inverse=True)
    if len(rows) == len(keys):
        return describe(molecules)
    return [part[copies] for part in describe(Stack(*(part[rows] for part in molecules)))]


def offsets_between(first: Stack, second: Stack) -> np.ndarray:
    """By pair, atom of the first molecule, atom of the second, and axis."""
    return second.positions[:, None] - first.positions[:, :, None]


def alike(first_sizes: np.ndarray, second_sizes: np.ndarray) -> Iterator[np.ndarray]:
    """Indices of pairs whose molecules have the same numbers of atoms, a stack's worth at a time."""
    shapes = first_sizes * (second_sizes.max(initial=0) + 1) + second_sizes
    for shape in np.unique(shapes):
        rows = np.flatnonzero(shapes == shape)
        atoms = first_sizes[rows[0]] + second_sizes[rows[0]]
        length = int(np.clip(_ATOM_PAIRS // atoms**2, 1, _MOLECULES))
        yield from np.split(rows, range(length, len(rows), length))


def stacked(dimers: Sequence[Dimer]) -> Iterator[tuple[np.ndarray, Stack, Stack]]:
    """Rows of `dimers` with their monomers, the smaller one first."""
    sizes = np.array([(np.count_nonzero(d.in_a), len(d.in_a)) for d in dimers], dtype=int).reshape(-1, 2)
    sizes[:, 1] -= sizes[:, 0]
    swapped = sizes[:, 0] > sizes[:, 1]
    for rows in alike(sizes.min(axis=1), sizes.max(axis=1)):
        chosen = [dimers[row] for row in rows]
        numbers, positions = np.array([d.numbers for d in chosen]), np.array([d.positions for d in chosen])
        in_first = np.array([d.in_a for d in chosen]) ^ swapped[rows, None]
        charges = np.array([(d.charge_a, d.charge_b) for d in chosen])
        charges[swapped[rows]] = charges[swapped[rows], ::-1]
        first, second = (
            Stack(numbers[part].reshape(len(rows), -1), positions[part].reshape(len(rows), -1, 3), charges[:, side])
            for side, part in enumerate((in_first, ~in_first))
        )
        yield rows, first, second


def dimers_of(first: Stack, second: Stack) -> list[Dimer]:
    sides = ([Molecule(n, p, int(charge)) for n, p, charge in zip(*side, strict=True)] for side in (first, second))
    return [Dimer.of("", a, b, system="pair") for a, b in zip(*sides, strict=True)]


def by_atoms(by_offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From slopes by `offsets_between` to gradients for the atoms of both stacks."""
    return -by_offsets.sum(axis=2), by_offsets.sum(axis=1)
