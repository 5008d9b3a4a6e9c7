"""The distinct conformers of a ranking, and what DFT-D may get wrong in each.

That error is a sum over the molecule's bonds, angles, torsions and contacts, each with an unknown factor that
equivalent ones share. So a conformer's loadings are those coordinates times the factors' standard deviations, and
their inner products are a kernel over the conformers of one molecule.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from d3gp.features.elements import CONTACT_RADII
from d3gp.molecules.bonds import Graph, atom_types
from d3gp.molecules.dimer import Molecule
from d3gp.ranking.forms import Form

# In kJ/mol. docs/benchmarks.md compares them with calculations.
_PER_BOND, _PER_ANGLE = 50.0, 5.0  # per Å between neighbours, and between second neighbours
_PER_TORSION = 1.0  # for cos nφ, with n up to 3
_CONJUGATED = 3.0  # for cos 2φ, where neither atom of the bond is saturated: DFT favours the plane
_PER_CONTACT, _CLOSEST = 0.3, 1.35  # for each atom at its contact distance; no contact counts as tighter than this
_OTHER_BONDS = 10.0  # for a tautomer, a moved proton or an isomer
_EQUIVALENT = 0.02  # conformers whose errors differ by less


class Conformer(NamedTuple):
    kind: tuple[int, int]  # the same for the same bonds and charge
    molecule: Molecule
    loadings: np.ndarray  # the same for any position, mirror image and order of atoms


class Conformers:
    """`counts` tells how often each of the `distinct` conformers is in a formula unit of each form."""

    def __init__(self, forms: Sequence[Form]) -> None:
        self.distinct: list[Conformer] = []
        self._bins: dict[tuple, list[int]] = {}
        entries = [(1 / form.units, row, self._index(one)) for row, form in enumerate(forms) for one in _of(form)]
        shares, rows, columns = zip(*entries, strict=True)
        self.counts = sparse.csr_array((shares, (rows, columns)))

    @property
    def differ_in_bonds(self) -> bool:
        return any(np.ptp(self.counts[:, rows].sum(axis=1)) > 1e-9 for rows in self._kinds().values())

    def loadings(self) -> np.ndarray:
        """Of each form. Those of a kind are about its mean, from which another kind's mean differs as a whole."""
        blocks = []
        for rows in self._kinds().values():
            own = np.array([self.distinct[row].loadings for row in rows])
            own = np.column_stack([own - own.mean(axis=0), np.full(len(rows), _OTHER_BONDS / np.sqrt(2))])
            blocks.append(self.counts[:, rows] @ own)
        return np.hstack(blocks)

    def _kinds(self) -> dict[tuple[int, int], list[int]]:
        found: dict[tuple[int, int], list[int]] = {}
        for row, conformer in enumerate(self.distinct):
            found.setdefault(conformer.kind, []).append(row)
        return dict(sorted(found.items()))

    def _index(self, new: Conformer) -> int:
        """That of an equivalent conformer. Otherwise this one becomes known."""
        directions = np.cos(np.outer((1, 2), np.arange(len(new.loadings)) ** 2))
        place = (directions @ new.loadings / np.linalg.norm(directions, axis=1) // _EQUIVALENT).astype(int).tolist()
        for near in product(*((x - 1, x, x + 1) for x in place)):
            for row in self._bins.get((new.kind, *near), ()):
                if np.linalg.norm(self.distinct[row].loadings - new.loadings) < _EQUIVALENT:
                    return row
        self._bins.setdefault((new.kind, *place), []).append(len(self.distinct))
        self.distinct.append(new)
        return len(self.distinct) - 1


def _of(form: Form) -> Iterator[Conformer]:
    numbers, molecules = form.atoms.numbers, form.molecules
    whole = molecules.whole_positions(form.atoms)
    by_graph: dict[Graph, list[int]] = {}
    for index in range(len(molecules)):
        by_graph.setdefault(Graph.of(numbers, molecules.bonds, molecules.index == index), []).append(index)
    for graph, indices in by_graph.items():
        coordinates, members = _coordinates(graph), np.array([molecules.members[index] for index in indices])
        charges = molecules.charges[indices].tolist()
        for own, charge, loadings in zip(members, charges, coordinates.loadings(whole[members]), strict=True):
            yield Conformer((coordinates.kind, charge), Molecule(numbers[own], whole[own], charge), loadings)


class _Coordinates:
    """Of one graph. Each list of them has a matrix that sums the equivalent ones."""

    def __init__(self, graph: Graph) -> None:
        numbers, bonds = np.array(graph.numbers), np.array(graph.bonds, dtype=int).reshape(-1, 2)
        hashes, around = atom_types(numbers, bonds), graph.neighbours()
        self.kind, types = int(hashes.sum()), np.unique(hashes, return_inverse=True)[1]
        angles = [(i, j, k) for j, near in enumerate(around) for i, k in combinations(near, 2)]
        torsions = [
            (i, j, k, m) for j, k in graph.bonds for i in around[j] for m in around[k] if len({i, j, k, m}) == 4
        ]
        self._bonds, self._angles = bonds, np.array(angles, dtype=int).reshape(-1, 3)
        self._torsions = np.array(torsions, dtype=int).reshape(-1, 4)
        chains = self._bonds, self._angles, self._torsions, np.arange(len(numbers))[:, None]
        self._sums = [_summing(types[chain]) for chain in chains]

        # A bond's torsions share its allowance, however many they are. Equivalent ones add up.
        axes = np.unique(self._torsions[:, 1:3], axis=0, return_inverse=True)[1].ravel()
        alike = self._sums[2] @ np.eye(axes.max(initial=-1) + 1)[axes]
        degrees = np.array([len(near) for near in around])
        conjugated = (degrees[self._torsions[:, 1:3]] < 4).all(axis=1)
        factors = np.full((len(torsions), 3), _PER_TORSION)
        factors[conjugated, 1] = _CONJUGATED
        self._factors = factors / np.linalg.norm(alike, axis=0)[axes, None]

        links = sparse.csr_matrix((np.ones(len(bonds)), tuple(bonds.T)), shape=(len(numbers),) * 2)
        beyond_torsions = shortest_path(links, directed=False, unweighted=True) > 3
        self._contacts = beyond_torsions * (CONTACT_RADII[numbers][:, None] + CONTACT_RADII[numbers])

    def loadings(self, molecules: np.ndarray) -> np.ndarray:
        """A row for each molecule, from its positions."""
        positions = molecules.swapaxes(0, 1)  # so that the sums run over the first axis
        distances = np.linalg.norm(positions[:, None] - positions, axis=3)
        closeness = np.minimum(self._contacts[..., None] / (distances + 1e-9), _CLOSEST) ** 6
        values = (
            _PER_BOND * distances[tuple(self._bonds.T)],
            _PER_ANGLE * distances[tuple(self._angles.T[::2])],
            *(self._factors.T[..., None] * _cosines(positions[self._torsions])),
            _PER_CONTACT * closeness.sum(axis=1),
        )
        bonds, angles, torsions, atoms = self._sums
        sums = bonds, angles, torsions, torsions, torsions, atoms
        return np.vstack([summing @ some for summing, some in zip(sums, values, strict=True)]).T


_coordinates = lru_cache(maxsize=64)(_Coordinates)


def _summing(chains: np.ndarray) -> sparse.csr_array:
    """A row for each distinct chain of types, read from either end."""
    keys = [min(chain, chain[::-1]) for chain in map(tuple, chains.tolist())]
    rows = {key: row for row, key in enumerate(sorted(set(keys)))}
    places = np.array([rows[key] for key in keys], dtype=int), np.arange(len(keys))
    return sparse.csr_array((np.ones(len(keys)), places), shape=(len(rows), len(keys)))


def _cosines(torsions: np.ndarray) -> np.ndarray:
    """Of once, twice and three times each angle. They fade where three atoms are in line, and it has no meaning."""
    steps = np.diff(torsions, axis=1)
    steps /= np.linalg.norm(steps, axis=-1, keepdims=True)
    first, second = np.cross(steps[:, 0], steps[:, 1]), np.cross(steps[:, 1], steps[:, 2])
    sines = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    angles = np.arccos(((first * second).sum(axis=-1) / (sines + 1e-12)).clip(-1, 1))
    return sines * np.cos(np.multiply.outer((1, 2, 3), angles))
