"""From labels to a correction: guess the kernel's variances beforehand, and let the labels decide."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from d3gp.common.errors import warn
from d3gp.common.files import digest
from d3gp.common.limits import MAX_FEW_LABELS
from d3gp.features.described import Described
from d3gp.learning.few_labels.kernel import Kernel, Points
from d3gp.model.few_labels.correction import FewLabelCorrection, Labelled, Prior, expected_of
from d3gp.model.few_labels.inputs import AMPLITUDES, ELECTROSTATICS, points_of
from d3gp.model.pair_correction import PairCorrection, side_of
from d3gp.model.training import data_digest
from d3gp.molecules.dimer import Dimer

# Shares of the variance that is expected before any label.
_OF_FEATURES, _OF_SKETCH, _OF_WHITE, _OF_SIDE = 0.1, 0.15, 1e-4, 0.3
_OF_ELECTROSTATICS, _MOST_ELECTROSTATICS = 1.0, 100.0
# By length and amplitude. The error is smooth, except on a repulsive wall, where the first amplitude is the largest.
_OF_LENGTHS = np.array([[0.7, 0.7, 0.7, 0.7, 0.7], [0.05, 0.005, 0.002, 0.01, 0.01], [5e-3, 5e-4, 1e-4, 1e-4, 1e-3]])
# The direction of a broad contact averages over many atom pairs, so more of its error varies at short lengths.
_OF_BROAD, _NARROW_AND_BROAD = np.outer([0.0, 0.5, 0.15], [1, 1, 1, 0, 0]), (8.0, 20.0)
_OF_SIDE_LENGTHS = np.array([[0.7], [0.05], [0.005]])
_OF_GAP_LENGTHS, _OF_GAP_WHITE = np.array([0.8, 0.1, 0.0]), 0.01
_GAP = 0.15  # the coupled-cluster correction, over the dispersion energy
_FACTOR = 0.2  # how far the factor on the prior's correction may lie from its share
_FOREIGN_SHARE = 0.5


def suits(training: Described, prior: Prior, foreign: bool) -> bool:
    """For labels at one level. The sparse GP is the better one across molecules, and cannot stand on this one."""
    one_pair = len(np.unique(training.parts["molecules"])) == 1
    return len(training) <= MAX_FEW_LABELS and ((one_pair and not foreign) or isinstance(prior, FewLabelCorrection))


def sparse_part(prior: Prior) -> PairCorrection | None:
    if not isinstance(prior, FewLabelCorrection):
        return prior
    count = len(prior.labelled.side)
    warn(f"beyond {MAX_FEW_LABELS:,} dimers, training leaves out the prior's last {count} labels. Add them to yours.")
    return sparse_part(prior.prior)


def labels_digest(dimers: Sequence[Dimer], e_mp2: np.ndarray | None) -> str:
    """As `data_digest`. With two levels, it joins those of the full labels and of MP2, as an export gives them."""
    if e_mp2 is None:
        return data_digest(dimers)
    at_mp2 = [replace(dimer, e_ref=energy) for dimer, energy in zip(dimers, e_mp2.tolist(), strict=True)]
    return digest([data_digest([dimer for dimer in dimers if dimer.labelled]), data_digest(at_mp2)])


def fit_few(
    training: Described, prior: Prior, foreign: bool, doubts: np.ndarray | None, e_mp2: np.ndarray | None
) -> FewLabelCorrection:
    """`doubts` is the whole sigma of the prior's model, from geometry. A dimer with an `e_mp2` may lack `e_ref`."""
    parts = {name: np.asarray(part, dtype=float) for name, part in training.parts.items()}
    parts["x"] = parts["x"].astype(np.float32).astype(float)  # as stored
    side, e_dft_d = side_of(training), training.e_dft + training.e_disp
    labelled = Labelled(parts, side, training.residual, (np.nan if e_mp2 is None else e_mp2) - e_dft_d)
    below = expected_of(prior, parts, side)
    if doubts is None:
        doubts = expected_of(None, parts, side).sigma(False)
    both = points_of(parts, below), points_of(parts, below, side)
    of_lengths = _OF_LENGTHS + _OF_BROAD * np.interp(np.median(parts["breadth"]), _NARROW_AND_BROAD, (0.0, 1.0))
    kernels = tuple(_guess(points, doubts, of_lengths) for points in both)
    gaps = () if e_mp2 is None else tuple(_guess_of_gap(points, _GAP * training.e_disp) for points in both)
    guess = FewLabelCorrection(labelled, kernels, gaps, prior, _FOREIGN_SHARE if foreign else 1.0)
    found = [process.averaged() for process in guess.processes]
    return replace(
        guess, kernels=tuple(p.kernel for p in found), gap_kernels=tuple(p.gap_kernel for p in found if p.gap_kernel)
    )


def _guess(points: Points, sigma: np.ndarray, of_lengths: np.ndarray) -> Kernel:
    features, sketch, correction = points.vectors
    own, side = np.split(points.amplitudes, [AMPLITUDES], axis=1)
    scales = np.r_[np.full(AMPLITUDES, _scale(own, sigma)), [_OF_SIDE * _scale(a[:, None], sigma) for a in side.T]]
    # Rough charges give the pattern of the electrostatics, but not its size. Its error reaches further than all others.
    scales[ELECTROSTATICS] = min(_OF_ELECTROSTATICS * _scale(own[:, [ELECTROSTATICS]], sigma), _MOST_ELECTROSTATICS)
    linear = _OF_FEATURES * _scale(features, sigma), _OF_SKETCH * _scale(sketch, sigma), _FACTOR**2 * correction.any()
    white = _OF_WHITE * scales * (np.arange(len(scales)) < AMPLITUDES)
    return Kernel(np.array(linear), np.hstack([of_lengths, *[_OF_SIDE_LENGTHS] * side.shape[1]]) * scales, white)


def _guess_of_gap(points: Points, sigma: np.ndarray) -> Kernel:
    """It is smoother than the error of DFT, and has nothing to do with that."""
    scales = _scale(points.amplitudes[:, :AMPLITUDES], sigma) * (np.arange(points.amplitudes.shape[1]) < AMPLITUDES)
    linear = np.array([_OF_FEATURES * _scale(points.vectors[0], sigma), 0.0, 0.0])
    return Kernel(linear, np.outer(_OF_GAP_LENGTHS, scales), _OF_GAP_WHITE * scales)


def _scale(functions: np.ndarray, sigma: np.ndarray) -> float:
    """The variance of coefficients that gives these functions about that sigma."""
    size = np.linalg.norm(functions, axis=1).sum()
    return float(np.abs(sigma).sum() / size) ** 2 if size else 0.0
