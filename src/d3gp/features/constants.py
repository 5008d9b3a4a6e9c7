"""The tuned constants of the pair features. Stored models depend on them; docs/method.md says how they were chosen."""

from typing import NamedTuple

import numpy as np
from ase.data import chemical_symbols

from d3gp.features.atoms import AtomScales, excess_order_of_graph


class Constants(NamedTuple):
    atoms: AtomScales
    common: float  # a function shared by all atoms, so that unfamiliar ones still count
    core: float  # the share of the contact distance within which the London term levels off
    # Gaussian shells of distance over contact distance. A fifth radial function has no shell.
    shells: tuple[float, ...]
    shell_widths: tuple[float, ...]
    angular_weights: tuple[float, ...]
    # By block and radial function: weights in the vector, and in its direction.
    vector_weights: tuple[tuple[float, ...], ...]
    direction_weights: tuple[tuple[float, ...], ...]
    # By atomic number: the slopes of log strength and log radius in the angular factors.
    anisotropy: np.ndarray | None = None


_DESCRIPTORS = {
    "valence electrons": (1.4, 0.04, -0.02),
    "covalent radius": (0.29, 0.47, -0.012),
    "neighbours": (4.4, -0.07, -0.016),
    "electronegativity": (0.49, 0.17, -0.031),
    "is hydrogen": (0.59, -0.22, 0.089),
    "excess bond order": (1.2, -0.15, -0.01),
    "lopsidedness of the bonds": (0.9, 0.04, 0.022),
    "charge": (0.42, -0.57, -0.093),
    "share of the net charge": (2.6, 0.2, -0.213),
    "neighbours' electronegativity": (0.75, 0.63, 0.004),
    "neighbours' radius": (5.3, 0.44, 0.14),
    "neighbours' valence electrons": (2.2, 0.02, -0.012),
    "neighbours' neighbours": (1.5, -0.09, 0.006),
    "neighbours' excess bond order": (2.0, -0.04, 0.007),
    "neighbours' lone pairs": (2.4, -0.06, -0.014),
    "attached hydrogens": (13.0, -0.03, 0.005),
    "surplus bonds": (4.4, -0.15, 0.044),
    "neighbours' surplus bonds": (3.2, 0.25, -0.033),
    "neighbours' charge": (0.6, 0.52, -0.001),
    "second neighbours' lone pairs": (5.7, 0.0, 0.002),
    "surroundings' electronegativity": (0.46, -0.2, -0.024),
    "surroundings' radius": (1.3, -0.25, -0.014),
    "surroundings' excess bond order": (1.8, 0.05, -0.023),
}
# What is added to the logarithms of strength and radius: for every atom, and then by element.
_OFFSET = np.array([-0.49, 0.129])
_OF_ELEMENTS = {
    "H": (-0.02, 0.017),
    "He": (-0.15, 0.001),
    "B": (-0.32, -0.033),
    "C": (0.01, -0.015),
    "N": (0.16, -0.009),
    "O": (0.04, 0.038),
    "F": (0.01, 0.008),
    "Ne": (-0.08, -0.002),
    "P": (0.05, 0.031),
    "S": (0.13, -0.036),
    "Cl": (-0.01, -0.018),
    "Ar": (-0.09, 0.026),
    "As": (0.02, 0.035),
    "Se": (-0.26, -0.006),
    "Br": (-0.05, 0.02),
    "Kr": (-0.03, -0.066),
    "I": (0.09, -0.007),
    "Xe": (-0.04, 0.045),
}
# For hydrogen, the elements up to neon, and the heavier ones.
_ANISOTROPY = (
    ((-0.1, 0.2, 0.28), (0.001, 0.003, -0.07)),
    ((-0.14, -0.31, -0.12), (0.008, -0.037, -0.04)),
    ((-0.03, 0.03, -0.22), (-0.029, -0.029, -0.018)),
)

CONSTANTS = Constants(
    AtomScales(
        _DESCRIPTORS, _OFFSET + [_OF_ELEMENTS.get(name, (0, 0)) for name in chemical_symbols], excess_order_of_graph
    ),
    common=0.95,
    core=0.61,
    shells=(0.27, 0.68, 0.79, 0.92),
    shell_widths=(0.28, 0.26, 0.28, 0.56),
    angular_weights=(0.55, 0.67, 0.35),
    vector_weights=(
        (2.2, 5.1, 1.6, 0.3, 1.1),
        (0.57, 0.8, 0.46, 0.11, 0.094),
        (1.5, 4.5, 2.6, 0.34, 0.57),
        (0.92, 1.0, 1.0, 220.0, 13.0),
    ),
    direction_weights=(
        (3.0, 0.47, 0.63, 1.4, 0.64),
        (0.55, 0.16, 0.48, 0.097, 0.077),
        (0.053, 0.36, 0.75, 0.76, 0.94),
        (0.26, 0.26, 0.58, 3.1, 2.1),
    ),
    anisotropy=np.array(_ANISOTROPY)[np.digitize(np.arange(len(chemical_symbols)), (2, 11))],
)
