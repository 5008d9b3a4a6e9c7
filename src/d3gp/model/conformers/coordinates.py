"""What DFT-D may get wrong in a conformer: a sum over its bonds, angles, torsions and contacts.

Each has an unknown factor that equivalent ones share. A conformer's loadings are those coordinates times the factors'
standard deviations, so their inner products are a kernel over the conformers of one molecule. They are the same for
any position, mirror image and order of atoms. Stored models depend on every constant here.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import autograd.numpy as np
from autograd import make_vjp
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from d3gp.features.elements import CONTACT_RADII
from d3gp.molecules.bonds import Graph, atom_types
from d3gp.molecules.partition import Molecules

# In kJ/mol. docs/benchmarks.md compares them with calculations.
_PER_BOND, _PER_ANGLE = 50.0, 5.0  # per Å between neighbours, and between second neighbours
_PER_TORSION = 1.0  # for cos nφ, with n up to 3
_CONJUGATED = 3.0  # for cos 2φ, where neither atom of the bond is saturated: DFT favours the plane
_PER_CONTACT, _CLOSEST = 0.3, 1.35  # for each atom at its contact distance; tighter contacts level off at this
_NEARLY_IN_LINE = 0.03  # rounds the kink that a torsion has where three atoms are in line


class Kind(NamedTuple):
    """Of a molecule: the same for all its conformers."""

    bonds: int  # a hash
    charge: int


class Coordinates:
    """Of one graph."""

    def __init__(self, graph: Graph) -> None:
        numbers, bonds = np.array(graph.numbers), np.array(graph.bonds, dtype=int).reshape(-1, 2)
        hashes, around = atom_types(numbers, bonds), graph.neighbours()
        self.hash, types = int(hashes.sum()), np.unique(hashes, return_inverse=True)[1]
        angles = [(i, j, k) for j, near in enumerate(around) for i, k in combinations(near, 2)]
        torsions = [
            (i, j, k, m) for j, k in graph.bonds for i in around[j] for m in around[k] if len({i, j, k, m}) == 4
        ]
        self._bonds, self._angles = bonds, np.array(angles, dtype=int).reshape(-1, 3)
        self._torsions = np.array(torsions, dtype=int).reshape(-1, 4)
        chains = self._bonds, self._angles, self._torsions, np.arange(len(numbers))[:, None]
        of_bonds, of_angles, of_torsions, of_atoms = (_summing(types[chain]) for chain in chains)

        # A bond's torsions share its allowance, however many they are. Equivalent ones add up.
        axes = np.unique(self._torsions[:, 1:3], axis=0, return_inverse=True)[1].ravel()
        alike = of_torsions @ np.eye(axes.max(initial=-1) + 1)[axes]
        degrees = np.array([len(near) for near in around])
        factors = np.full((len(torsions), 3), _PER_TORSION)
        factors[(degrees[self._torsions[:, 1:3]] < 4).all(axis=1), 1] = _CONJUGATED
        factors /= np.linalg.norm(alike, axis=0)[axes, None]
        blocks = _PER_BOND * of_bonds, _PER_ANGLE * of_angles, *(of_torsions * own for own in factors.T)
        self._sums = sparse.block_diag([*blocks, _PER_CONTACT * of_atoms], format="csr")

        links = sparse.csr_matrix((np.ones(len(bonds)), tuple(bonds.T)), shape=(len(numbers),) * 2)
        beyond_torsions = shortest_path(links, directed=False, unweighted=True) > 3
        self._contacts = beyond_torsions * (CONTACT_RADII[numbers][:, None] + CONTACT_RADII[numbers])

    def loadings(self, molecules: np.ndarray) -> np.ndarray:
        """A row for each molecule, from its positions."""
        return (self._sums @ self._values(molecules)).T

    def gradient(self, molecules: np.ndarray, by_loadings: np.ndarray) -> np.ndarray:
        """The chain rule."""
        return make_vjp(self._values)(molecules)[0](self._sums.T @ by_loadings.T)

    def _values(self, molecules: np.ndarray) -> np.ndarray:
        """By coordinate and molecule."""
        positions = np.swapaxes(molecules, 0, 1)
        offsets = positions[:, None] - positions
        distances = np.sqrt(np.sum(offsets * offsets, axis=3) + np.eye(len(positions))[..., None])
        closeness = (self._contacts[..., None] / distances) ** 6
        closeness = closeness / np.sqrt(np.sqrt(1 + np.square(np.square(closeness / _CLOSEST**6))))
        lengths = distances[tuple(self._bonds.T)], distances[tuple(self._angles.T[::2])]
        return np.concatenate([*lengths, *_cosines(offsets, distances, self._torsions), np.sum(closeness, axis=1)])


_coordinates = lru_cache(maxsize=64)(Coordinates)


def alike_molecules(numbers: np.ndarray, molecules: Molecules) -> Iterator[tuple[Kind, Coordinates, np.ndarray]]:
    """Those with the same atoms in the same order, and a row of atoms for each."""
    groups: dict[tuple[Graph, int], list[np.ndarray]] = {}
    bonds = np.unique(np.sort(molecules.bonds, axis=1), axis=0)  # in one order, so that alike molecules have one graph
    for index, (own, charge) in enumerate(zip(molecules.members, molecules.charges.tolist(), strict=True)):
        groups.setdefault((Graph.of(numbers, bonds, molecules.index == index), charge), []).append(own)
    for (graph, charge), members in groups.items():
        coordinates = _coordinates(graph)
        yield Kind(coordinates.hash, charge), coordinates, np.array(members)


def _summing(chains: np.ndarray) -> sparse.csr_array:
    """A row for each distinct chain of types, read from either end."""
    keys = [min(chain, chain[::-1]) for chain in map(tuple, chains.tolist())]
    rows = {key: row for row, key in enumerate(sorted(set(keys)))}
    places = np.array([rows[key] for key in keys], dtype=int), np.arange(len(keys))
    return sparse.csr_array((np.ones(len(keys)), places), shape=(len(rows), len(keys)))


def _cosines(offsets: np.ndarray, distances: np.ndarray, torsions: np.ndarray) -> list[np.ndarray]:
    """Of once, twice and three times each angle. They fade where three atoms are in line, and it has no meaning."""
    ends = [(torsions[:, at], torsions[:, at + 1]) for at in range(3)]
    a, b, c = (offsets[bond] / distances[bond][..., None] for bond in ends)
    ab, bc, ac = (np.sum(one * other, axis=2) for one, other in ((a, b), (b, c), (a, c)))
    sines = np.sqrt((1 - ab * ab) * (1 - bc * bc) + _NEARLY_IN_LINE**2)
    cosine = (ab * bc - ac) / sines
    return [sines * polynomial for polynomial in (cosine, 2 * cosine**2 - 1, (4 * cosine**2 - 3) * cosine)]
