"""The paper's features, histD3 and eigD3: summaries of the matrix of pair terms."""

from collections.abc import Sequence

import numpy as np

from d3gp.dispersion.damping import Damping
from d3gp.dispersion.pair_terms import pair_matrix
from d3gp.structures.dimer import Dimer, distances_between

# Our choice, in ångström. With 0 and infinity at the ends, they make the paper's 16 bins.
HIST_EDGES = (2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 5.5, 6.0, 6.5, 7.0, 8.0, 9.0, 10.0, 12.0)

_TIE_DECIMALS = 9


def interaction_matrix(dimer: Dimer, damping: Damping) -> np.ndarray:
    """The dimer's pair terms less those of its monomers."""
    matrix = pair_matrix(dimer.whole, damping)
    for part, monomer in zip((dimer.in_a, ~dimer.in_a), dimer.monomers, strict=True):
        matrix[np.outer(part, part)] -= pair_matrix(monomer, damping).ravel()
    return matrix


def histogram(dimer: Dimer, damping: Damping, edges: Sequence[float] = HIST_EDGES) -> np.ndarray:
    """Pair terms summed by distance, in bins open below and closed above."""
    bins = np.searchsorted(edges, distances_between(dimer.positions, dimer.positions).ravel())
    return np.bincount(bins, interaction_matrix(dimer, damping).ravel(), len(edges) + 1) / 2


def subtracted_spectra(dimer: Dimer, damping: Damping) -> np.ndarray:
    """The paper's equation: sorted eigenvalues of AB, less the zero-padded ones of A and of B."""
    features = _by_magnitude(pair_matrix(dimer.whole, damping))
    for monomer in dimer.monomers:
        features[: len(monomer.numbers)] -= _by_magnitude(pair_matrix(monomer, damping))
    return features


def _by_magnitude(matrix: np.ndarray) -> np.ndarray:
    values = np.linalg.eigvalsh(matrix)
    # A diatomic has +x and -x; rounding keeps noise from deciding their order.
    return values[np.argsort(-np.abs(values).round(_TIE_DECIMALS), kind="stable")]


def difference_spectrum(dimer: Dimer, damping: Damping) -> np.ndarray:
    """Eigenvalues of the interaction matrix in pairs of falling magnitude, the negative one first."""
    values = np.linalg.eigvalsh(interaction_matrix(dimer, damping))
    return np.column_stack([values, values[::-1]]).ravel()[: len(values)]
