"""The pair features of models in formats 1 and 2, kept so that those predict what they did. Nothing here may change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import autograd.numpy
import numpy as np
from ase.data import covalent_radii
from scipy.special import expit

from d3gp.common.units import ANGSTROM_PER_BOHR, COULOMB
from d3gp.dispersion.damping import Damping
from d3gp.dispersion.pair_terms import atom_properties, interaction_energies
from d3gp.features.atoms import AtomScales, Bonding
from d3gp.features.constants import Constants
from d3gp.features.described import Described
from d3gp.features.elements import CONTACT_RADII, VALENCE
from d3gp.features.pair import PairFeatures
from d3gp.molecules.dimer import Dimer, Molecule, distances_between

# A unit step in each: valence electrons, covalent radius, neighbours, charge, log polarisability.
_DESCRIPTOR_STEPS = np.array([2.0, 0.3, 1.5, 0.25, 0.7])
_NYSTROM_LENGTH = 3.0
_CONSTANT = 0.3  # a function shared by all atoms, so that unfamiliar ones still count
# How many functions describe an atom in each block, and its partner where that is coarse.
_FINE, _PAIRED, _ANGULAR, _PARTNER = 48, 20, 24, 4
_SHELLS = np.array([0.55, 0.7, 0.85, 1.0, 1.2])[:, None, None]  # distance over van der Waals contact
_SHELL_WIDTH = 0.2
_TAIL_START = 1.3
_CORE = 0.7


class _Atoms:
    """What the atoms of one monomer bring to a contact."""

    def __init__(self, molecule: Molecule) -> None:
        numbers = molecule.numbers
        _, self.charges, self.polarisabilities = atom_properties(molecule)
        self.contact_radii, radii = CONTACT_RADII[numbers], covalent_radii[numbers]
        offsets = molecule.positions - molecule.positions[:, None]
        distances = np.sqrt(np.einsum("ikx,ikx->ik", offsets, offsets))
        np.fill_diagonal(distances, np.inf)
        bonds = expit(16 * (1.3 - distances / (radii[:, None] + radii)))
        directions = offsets / distances[..., None]
        weighted = bonds[..., None] * directions
        neighbours = bonds.sum(axis=1)
        # The first two moments of the bond directions tell lone pairs, sigma holes and pi faces apart.
        self.dipoles = weighted.sum(axis=1)
        self.quadrupoles = weighted.transpose(0, 2, 1) @ directions - neighbours[:, None, None] * np.eye(3) / 3
        properties = (VALENCE[numbers], radii, neighbours, self.charges, np.log(self.polarisabilities))
        self.descriptors = np.array(properties).T / _DESCRIPTOR_STEPS

    def angular_factors(self, directions: np.ndarray) -> np.ndarray:
        """Shape (2, own atoms, other atoms), for unit vectors from own to other atoms."""
        first = (directions @ self.dipoles[:, :, None])[..., 0]
        return np.array([0.7 * first, 1.5 * ((directions @ self.quadrupoles) * directions).sum(axis=2)])


def _similarity(descriptors: np.ndarray, centres: np.ndarray) -> np.ndarray:
    scaled = np.sqrt(5) * distances_between(descriptors, centres) / _NYSTROM_LENGTH
    return (1 + scaled + scaled**2 / 3) * np.exp(-scaled)  # Matérn 5/2


@dataclass(frozen=True, eq=False)
class FirstPairFeatures:
    damping: Damping
    centres: np.ndarray
    projection: np.ndarray  # from similarities to Nyström functions, the smoothest first
    kind = "pair"

    def describe(self, dimers: Sequence[Dimer]) -> Described:
        x = np.array([self(dimer) for dimer in dimers])
        e_disp = interaction_energies(dimers, self.damping)
        return Described(dimers, {"x": x, "classical": x[:, -2:], "dispersion": e_disp}, e_disp)

    def to_parts(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {}, {"centres": self.centres, "projection": self.projection}

    @classmethod
    def from_parts(cls, damping: Damping, settings: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(damping, arrays["centres"], arrays["projection"])

    @cached_property
    def _upper_triangle(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows, columns = np.triu_indices(min(_PAIRED, self.projection.shape[1] + 1))
        return rows, columns, np.where(rows == columns, 0.5, np.sqrt(0.5))  # keeps the matrix norm

    def __call__(self, dimer: Dimer) -> np.ndarray:
        first, second = dimer.monomers
        a, b = _Atoms(first), _Atoms(second)
        offsets = second.positions - first.positions[:, None]
        distances = np.sqrt(np.einsum("ijx,ijx->ij", offsets, offsets))
        directions = offsets / distances[..., None]
        radial = _radial_functions(distances, a, b)
        of_a, of_b = self._functions(a), self._functions(b)
        fine_a, angular_a = _one_sided(of_a, of_b, radial, a.angular_factors(directions))
        fine_b, angular_b = _one_sided(
            of_b, of_a, radial.transpose(0, 2, 1), b.angular_factors(-directions.transpose(1, 0, 2))
        )
        rows, columns, weights = self._upper_triangle
        paired = of_a[:, :_PAIRED].T @ radial @ of_b[:, :_PAIRED]
        paired = (paired + paired.transpose(0, 2, 1))[:, rows, columns] * weights
        blocks = (0.5 * (fine_a + fine_b), paired, angular_a + angular_b)
        return np.concatenate([*(block.ravel() for block in blocks), _classical(offsets, distances, a, b)])

    def _functions(self, atoms: _Atoms) -> np.ndarray:
        functions = np.full((len(atoms.charges), self.projection.shape[1] + 1), _CONSTANT)
        functions[:, 1:] = _similarity(atoms.descriptors, self.centres) @ self.projection
        return functions


def _radial_functions(distances: np.ndarray, a: _Atoms, b: _Atoms) -> np.ndarray:
    """A damped London term, split into shells of distance and a tail."""
    contact = a.contact_radii[:, None] + b.contact_radii
    reduced = distances / contact
    london = np.outer(a.polarisabilities, b.polarisabilities) ** 0.75 / (distances**6 + (_CORE * contact) ** 6)
    shells = np.exp(-0.5 * ((reduced - _SHELLS) / _SHELL_WIDTH) ** 2)
    return np.concatenate([shells, expit(2 * (reduced - _TAIL_START) / _SHELL_WIDTH)[None]]) * london


def _one_sided(own: np.ndarray, other: np.ndarray, radial: np.ndarray, angular: np.ndarray) -> tuple[np.ndarray, ...]:
    partner = other[:, :_PARTNER]
    return own.T @ (radial @ partner), own[:, :_ANGULAR].T @ ((radial * angular[:, None]) @ partner)


def _classical(offsets: np.ndarray, distances: np.ndarray, a: _Atoms, b: _Atoms) -> list[float]:
    """Rough electrostatic and induction energies of the partial charges, in kcal/mol."""
    # DFT has no error in the attraction of two net charges, so that part is left out.
    products = np.outer(a.charges, b.charges) - a.charges.mean() * b.charges.mean()
    fields = offsets / ((distances**2 + 2.0) ** 1.5)[..., None]
    at_a, at_b = b.charges @ fields, a.charges @ fields.transpose(1, 0, 2)
    induction = a.polarisabilities @ np.square(at_a).sum(axis=1) + b.polarisabilities @ np.square(at_b).sum(axis=1)
    return [
        COULOMB * (products / np.sqrt(distances**2 + 1.0)).sum(),
        0.5 * COULOMB * ANGSTROM_PER_BOHR**3 * induction,
    ]


def _excess_order_of_lengths(numbers: np.ndarray, bonding: Bonding) -> np.ndarray:
    """Pauling's bond orders."""
    radii = covalent_radii[numbers]
    orders = autograd.numpy.exp((radii[:, :, None] + radii[:, None] - bonding.distances) / 0.35)
    return autograd.numpy.sum(bonding.bonds * orders, axis=2) - bonding.neighbours


_SECOND_DESCRIPTORS = {
    "valence electrons": (1.7, 0.03, -0.014),
    "covalent radius": (0.23, 0.57, 0.011),
    "neighbours": (2.4, -0.02, -0.014),
    "electronegativity": (0.5, 0.15, -0.046),
    "is hydrogen": (0.67, -0.22, 0.06),
    "excess bond order": (0.71, 0.01, -0.017),
    "lopsidedness of the bonds": (0.82, -0.02, 0.012),
    "charge": (0.26, -0.26, -0.009),
    "share of the net charge": (2.2, 0.91, -0.026),
    "neighbours' electronegativity": (0.57, 0.24, 0.036),
    "neighbours' radius": (4.2, 0.15, 0.09),
    "neighbours' valence electrons": (1.3, -0.07, -0.003),
    "neighbours' neighbours": (1.4, -0.05, 0.004),
    "neighbours' excess bond order": (0.7, -0.06, -0.001),
    "neighbours' lone pairs": (3.0, 0.04, -0.011),
    "attached hydrogens": (9.9, -0.07, -0.004),
}


class SecondPairFeatures(PairFeatures):
    """Of format 2. It has fewer descriptors, and reads bond orders from bond lengths."""

    constants = Constants(
        AtomScales(_SECOND_DESCRIPTORS, np.tile([-0.48, 0.131], (len(VALENCE), 1)), _excess_order_of_lengths),
        common=0.8,
        core=0.62,
        shells=(0.36, 0.62, 0.81, 0.91),
        shell_widths=(0.26, 0.21, 0.27, 0.65),
        angular_weights=(0.6, 0.48, 0.3),
        vector_weights=(
            (3.0, 5.0, 0.63, 0.28, 0.68),
            (0.62, 0.71, 0.46, 0.11, 0.096),
            (2.0, 4.5, 2.5, 0.36, 0.43),
            (0.92, 1.0, 1.0, 94.0, 15.0),
        ),
        direction_weights=(
            (3.3, 0.52, 0.81, 1.6, 1.1),
            (0.6, 0.16, 0.54, 0.095, 0.076),
            (0.053, 0.28, 0.89, 0.78, 0.6),
            (0.26, 0.26, 0.59, 4.4, 2.2),
        ),
    )
