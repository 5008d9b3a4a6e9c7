"""Atom-pair features: which kinds of atom touch, how closely, and from which side.

Each atom's description is expanded in Nyström functions. Sums over intermolecular pairs of those
functions, times radial and angular factors, make the vector.
Stored models depend on every constant here and in constants.py.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import autograd.numpy as np
from autograd import make_vjp
from autograd.builtins import dict as traced_dict
from autograd.tracer import getval

from d3gp.common.units import ANGSTROM_PER_BOHR, COULOMB
from d3gp.dispersion.damping import Damping
from d3gp.dispersion.pair_terms import interaction_energies
from d3gp.features.atoms import Environments, environments
from d3gp.features.constants import CONSTANTS, Constants
from d3gp.features.described import Described, Parts
from d3gp.learning.subspaces import distance_keeping, farthest_points
from d3gp.molecules.dimer import Dimer
from d3gp.molecules.stacks import Stack, offsets_between, once_for_each_shape, stacked

_SAMPLED_DIMERS = 3000
_CENTRES, _NYSTROM_LENGTH = 160, 3.0
_DIRECTIONS = 192
# How many functions describe an atom, and how many its partner, in each block.
_FINE, _PAIRED, _ANGULAR, _IONIC = (56, 3), (18, 18), (24, 3), (16, 4)
_LARGE_SET = 10_000  # above it, single precision halves the memory


@dataclass(frozen=True, eq=False)
class PairFeatures:
    """Its parts are the vector `x`, its `direction` in fewer dimensions, `amplitudes`, and the `coulomb` energy.

    The amplitudes are the vector's length, its root, classical electrostatics and induction, the
    length of the ionic block, and a London sum. All vanish at dissociation. `coulomb` is between net charges.
    `breadth` counts the atom pairs that share the contact, `strangeness` is what the functions miss of those
    atoms, and `molecules` is a fingerprint of the two.
    """

    damping: Damping
    centres: np.ndarray
    projection: np.ndarray  # from similarities to Nyström functions, the smoothest first
    axes: np.ndarray | None = None  # from the vector's direction to fewer dimensions
    kind = "pair"
    constants: ClassVar[Constants] = CONSTANTS

    @classmethod
    def spanning(cls, dimers: Sequence[Dimer], damping: Damping) -> Self:
        """Functions that resolve the kinds of atom in `dimers`, and axes that resolve their contacts."""
        sample = [dimers[row] for row in np.random.default_rng(0).permutation(len(dimers))[:_SAMPLED_DIMERS]]
        atoms = [environments(side, cls.constants.atoms).descriptors for _, *sides in stacked(sample) for side in sides]
        kinds = np.unique(np.vstack([part.reshape(-1, part.shape[2]) for part in atoms]).round(1), axis=0)
        centres = kinds[farthest_points(kinds, _CENTRES)]
        values, vectors = np.linalg.eigh(_similarity(centres, centres))
        kept = np.flatnonzero(values > 1e-8)[::-1][: _FINE[0] - 1]
        whole = cls(damping, centres, vectors[:, kept] / np.sqrt(values[kept]))
        axes = distance_keeping(whole._parts_of(sample)["direction"], _DIRECTIONS)
        return replace(whole, axes=axes.astype(np.float16))

    def describe(self, dimers: Sequence[Dimer]) -> Described:
        return Described(dimers, self._parts_of(dimers), interaction_energies(dimers, self.damping))

    def _parts_of(self, dimers: Sequence[Dimer]) -> Parts:
        parts: Parts = {}
        precision = np.float32 if len(dimers) > _LARGE_SET else np.float64
        for rows, first, second in stacked(dimers):
            for name, part in self.of_pairs(first, second).items():
                if name not in parts:
                    parts[name] = np.empty((len(dimers), *part.shape[1:]), precision if name == "x" else np.float64)
                parts[name][rows] = part
        return parts

    def with_gradient(self, first: Stack, second: Stack) -> tuple[Parts, Callable[[Parts], tuple[np.ndarray, ...]]]:
        """The parts, and a function from slopes by part to gradients for the atoms of both stacks."""

        def moved(positions: tuple[np.ndarray, np.ndarray]) -> Parts:
            return traced_dict(
                self.of_pairs(first._replace(positions=positions[0]), second._replace(positions=positions[1]))
            )

        pull_back, parts = make_vjp(moved)((first.positions, second.positions))
        return parts, lambda slopes: pull_back({name: slopes.get(name, 0 * parts[name]) for name in parts})

    def of_pairs(self, first: Stack, second: Stack) -> Parts:
        constants = self.constants
        (of_a, *own_a), (of_b, *own_b) = (once_for_each_shape(self._of_atoms, side) for side in (first, second))
        a, b = Environments(*own_a), Environments(*own_b)
        offsets = offsets_between(first, second)
        squares = np.sum(offsets * offsets, axis=3)
        distances = np.sqrt(squares)
        directions = offsets / distances[..., None]
        from_a, from_b = _angular_factors(a, directions), _angular_factors(b, -np.swapaxes(directions, 1, 2))
        contact, strength = a.radii[:, :, None] + b.radii[:, None], a.strengths[:, :, None] * b.strengths[:, None]
        if constants.anisotropy is not None:
            by_a, by_b = constants.anisotropy[first.numbers] @ from_a, constants.anisotropy[second.numbers] @ from_b
            radii_a, radii_b = a.radii[..., None] * np.exp(by_a[:, :, 1]), b.radii[..., None] * np.exp(by_b[:, :, 1])
            contact = radii_a + np.swapaxes(radii_b, 1, 2)
            strength = strength * np.exp(by_a[:, :, 0] + np.swapaxes(by_b[:, :, 0], 1, 2))
        reduced = distances / contact
        london = strength / (squares * squares * squares + constants.core**6 * _sixth_power(contact))
        at = np.array([*constants.shells, 0.0])[:, None, None]
        sharpness = 1 / np.array([*constants.shell_widths, np.inf])[:, None, None]
        # The floor keeps far pairs from denormal numbers, on which processors crawl.
        shells = np.exp(-np.minimum(0.5 * np.square((reduced[:, None] - at) * sharpness), 50.0))
        radial, slow = shells * london[:, None], shells * (0.015 / np.square(reduced * reduced + 0.5))[:, None]

        weights = np.array(constants.angular_weights)[:, None]
        here = _one_sided(a, of_a, of_b, radial, slow, weights * from_a)
        there = _one_sided(b, of_b, of_a, _swapped(radial), _swapped(slow), weights * from_b)
        fine, angular, ionic = (one + other for one, other in zip(here, there, strict=True))
        paired = np.reshape(_summed(radial, of_a, of_b, _PAIRED), (-1, len(self._symmetriser)))  # for one product
        paired = np.reshape(paired @ self._symmetriser, (*radial.shape[:2], -1))
        blocks = (0.5 * fine, paired, angular, ionic)
        raw = np.concatenate([np.reshape(block, (len(offsets), -1)) for block in blocks], axis=1)
        vector_weights, direction_weights = (
            np.repeat(np.ravel(weights), [block.shape[2] for block in blocks for _ in at])
            for weights in (constants.vector_weights, constants.direction_weights)
        )
        direction = raw * direction_weights
        length = _length(direction)
        electrostatics, induction, coulomb = _classical(offsets, squares, a, b)
        ionic_length = _length(np.reshape(ionic, (len(offsets), -1)))
        amplitudes = length, np.sqrt(length), electrostatics, induction, ionic_length, np.sum(london, axis=(1, 2))
        missed = [
            np.sum(
                (1 + constants.common**2 - np.sum(functions * functions, axis=2)) * np.sum(london, axis=axis), axis=1
            )
            for functions, axis in ((of_a, 2), (of_b, 1))
        ]
        return {
            "x": raw * vector_weights,
            "direction": (direction if self.axes is None else direction @ self._axes) / length[:, None],
            "amplitudes": np.concatenate([amplitude[:, None] for amplitude in amplitudes], axis=1),
            "coulomb": getval(coulomb),  # it only serves beside the DFT energy, which has no gradient here
            "breadth": np.square(amplitudes[-1]) / np.sum(london * london, axis=(1, 2)),
            "strangeness": (missed[0] + missed[1]) / (2 * amplitudes[-1]),
            "molecules": 1.0 * (a.fingerprints + b.fingerprints),
        }

    def _of_atoms(self, molecules: Stack) -> tuple[np.ndarray, ...]:
        """Their functions, then their environments."""
        atoms = environments(molecules, self.constants.atoms)
        return self._functions(atoms), *atoms

    def _functions(self, atoms: Environments) -> np.ndarray:
        molecules, size, width = atoms.descriptors.shape
        smooth = _similarity(np.reshape(atoms.descriptors, (-1, width)), self.centres) @ self.projection
        functions = np.concatenate([np.full((molecules * size, 1), self.constants.common), smooth], axis=1)
        return np.reshape(functions, (molecules, size, -1))

    @cached_property
    def _axes(self) -> np.ndarray:
        return np.array(self.axes, dtype=float)

    @cached_property
    def _symmetriser(self) -> np.ndarray:
        """From a flattened matrix to the upper triangle of its sum with its transpose, in a way that keeps norms."""
        size = min(_PAIRED[0], self.projection.shape[1] + 1)
        rows, columns = np.triu_indices(size)
        matrix = np.zeros((size, size, len(rows)))
        for first, second in ((rows, columns), (columns, rows)):
            matrix[first, second, np.arange(len(rows))] = np.where(rows == columns, 1.0, np.sqrt(0.5))
        return matrix.reshape(size * size, -1)

    def to_parts(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {}, {"centres": self.centres, "projection": self.projection, "axes": self.axes}

    @classmethod
    def from_parts(cls, damping: Damping, settings: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(damping, arrays["centres"], arrays["projection"], arrays["axes"])


def _similarity(descriptors: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Matérn 5/2."""
    squares = (
        np.sum(descriptors**2, axis=1)[:, None] + (np.sum(centres**2, axis=1) + 1e-9) - descriptors @ (2 * centres.T)
    )
    squares = squares * (5 / _NYSTROM_LENGTH**2)
    scaled = np.sqrt(squares)
    return (1 + scaled + squares / 3) * np.exp(-scaled)


def _angular_factors(atoms: Environments, towards: np.ndarray) -> np.ndarray:
    """By dimer, atom, moment of its bonds, and partner."""
    across = _swapped(towards)
    quadrupolar = np.sum((atoms.quadrupoles @ across) * across, axis=2, keepdims=True)
    return np.concatenate(
        [atoms.dipoles[:, :, None] @ across, quadrupolar, atoms.polar_dipoles[:, :, None] @ across], 2
    )


def _one_sided(
    atoms: Environments, own: np.ndarray, other: np.ndarray, radial: np.ndarray, slow: np.ndarray, factors: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The fine, angular and ionic blocks, with one molecule's atoms resolved better than their partners."""
    angular = radial[:, :, None] * np.swapaxes(factors, 1, 2)[:, None]
    return (
        _summed(radial, own, other, _FINE),
        _summed(angular, own, other, _ANGULAR),
        _summed(slow * atoms.ionic_charges[:, None, :, None], own, other, _IONIC),
    )


def _summed(factors: np.ndarray, own: np.ndarray, other: np.ndarray, widths: tuple[int, int]) -> np.ndarray:
    """The sum over atom pairs of factor times function times function: (dimer, radial function, the rest)."""
    dimers, atoms = own.shape[:2]
    partners = np.reshape(factors, (dimers, -1, other.shape[1])) @ other[..., : widths[1]]
    partners = _swapped(np.reshape(partners, (dimers, -1, atoms, partners.shape[2])))
    return np.reshape(np.reshape(partners, (dimers, -1, atoms)) @ own[..., : widths[0]], (dimers, factors.shape[1], -1))


def _classical(offsets: np.ndarray, squares: np.ndarray, a: Environments, b: Environments) -> tuple[np.ndarray, ...]:
    """Rough energies in kcal/mol. DFT has no error in the attraction of two net charges, so that stands apart."""
    inverse = COULOMB / np.sqrt(squares + 1.0)
    electrostatics, coulomb = (
        (first[:, None] @ inverse @ second[..., None])[:, 0, 0]
        for first, second in ((a.charges, b.charges), (a.ionic_charges, b.ionic_charges))
    )
    fields = offsets / ((squares + 2.0) * np.sqrt(squares + 2.0))[..., None]
    at_a, at_b = b.charges[:, None, None] @ fields, a.charges[:, None, None] @ np.swapaxes(fields, 1, 2)
    induction = sum(
        np.sum(atoms.polarisabilities * np.sum(field * field, axis=(2, 3)), axis=1)
        for atoms, field in ((a, at_a), (b, at_b))
    )
    return electrostatics - coulomb, 0.5 * COULOMB * ANGSTROM_PER_BOHR**3 * induction, coulomb


def _swapped(matrices: np.ndarray) -> np.ndarray:
    return np.swapaxes(matrices, 2, 3)


def _sixth_power(values: np.ndarray) -> np.ndarray:
    return np.square(values * values * values)


def _length(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.sum(rows * rows, axis=1) + 1e-60)
