"""A weighted sum of kernels that all shrink with their input, so that mean and variance vanish with it.

A row holds blocks of features, then amplitudes, then (optionally) a last amplitude with its phase:

- each block has a linear kernel;
- the direction of all blocks together has Matérn 3/2 kernels, scaled by the norm, its root, or an amplitude;
- two white terms grow with the norm.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from d3gp.learning import held_out
from d3gp.learning.gp import GaussianProcess, chunks, inverse_from_cholesky, stable_cholesky
from d3gp.learning.held_out import Folds
from d3gp.learning.matern import correlation

SEVERAL_GROUPS = 3

_NEAR, _MIDDLE, _FAR = 1.0, 2.0, 4.0  # Matérn lengths, between unit vectors
_PHASE_LENGTH = 0.5
_TUNING_POINTS = 1600
_TUNING_STEPS = 40
_SINGLES_WEIGHT = 0.25  # where there are groups, single points are the easier and lesser test
_PRIOR_SPREAD = 3.0  # of the log weights; it matters only while the data are few
_TINY = 1e-150


@dataclass(frozen=True)
class MixtureKernel:
    blocks: tuple[int, ...]  # widths
    amplitudes: int
    phased: bool
    weights: tuple[float, ...] = ()
    noise: float = 1e-6

    def __call__(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        total = np.zeros((len(first), len(second)))
        for weight, term in zip(self.weights, self.terms(first, second), strict=False):  # less the white ones
            total += weight * term
        return total

    def variance(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([np.array(self.weights) @ self.diagonals(x[rows]) for rows in chunks(len(x))])

    def terms(self, first: np.ndarray, second: np.ndarray) -> Iterator[np.ndarray]:
        first, second = np.asarray(first, float), np.asarray(second, float)
        linear = [a @ b.T for a, b in zip(self._split(first), self._split(second), strict=True)]
        yield from linear
        left, right = self._scales(first), self._scales(second)
        distance = np.sqrt((2 - 2 * sum(linear) / np.outer(left[0], right[0])).clip(min=0.0))
        yield np.outer(left[0], right[0]) * correlation("matern32", distance / _NEAR)
        middle = correlation("matern32", distance / _MIDDLE)
        for index in range(1, 2 + self.amplitudes):
            yield np.outer(left[index], right[index]) * middle
        if self.phased:
            phases = sum(self.blocks) + self.amplitudes + 1
            in_phase = np.exp(-0.5 * ((first[:, phases, None] - second[:, phases]) / _PHASE_LENGTH) ** 2)
            yield np.outer(left[-1], right[-1]) * correlation("matern32", distance / _FAR) * in_phase

    def diagonals(self, x: np.ndarray) -> np.ndarray:
        """One row per term, the two white ones last."""
        x = np.asarray(x, float)
        scales = self._scales(x)
        return np.vstack([*(np.einsum("ij,ij->i", b, b) for b in self._split(x)), scales**2, scales[:2] ** 2])

    def _split(self, x: np.ndarray) -> list[np.ndarray]:
        return np.split(x, np.cumsum(self.blocks), axis=1)[:-1]

    def _scales(self, x: np.ndarray) -> np.ndarray:
        width = sum(self.blocks)
        norm = np.sqrt(np.einsum("ij,ij->i", x[:, :width], x[:, :width])) + _TINY
        return np.vstack([norm, np.sqrt(norm), x[:, width : width + self.amplitudes + self.phased].T])


def splits_of(groups: np.ndarray) -> list[Folds]:
    """Single points, and whole groups where there are several."""
    singles = Folds.singles(len(groups))
    if len(np.unique(groups)) < SEVERAL_GROUPS:
        return [singles]
    return [replace(singles, weights=_SINGLES_WEIGHT * singles.weights), Folds.of(groups)]


def fit_mixture(shape: MixtureKernel, x: np.ndarray, y: np.ndarray, groups: np.ndarray) -> GaussianProcess:
    """Learn the weights of `shape` from predictions for left-out points and groups."""
    rows = np.sort(np.random.default_rng(0).permutation(len(y))[:_TUNING_POINTS])
    terms, diagonals = np.array(list(shape.terms(x[rows], x[rows]))), shape.diagonals(x[rows])
    start = _starting_weights(shape, diagonals, y[rows])
    splits = splits_of(groups[rows])
    count = sum(folds.weights.sum() for folds in splits)

    def loss(shifts: np.ndarray) -> tuple[float, np.ndarray]:
        weights = start * np.exp(shifts)
        covariance = np.tensordot(weights[: len(terms)], terms, axes=1)
        np.fill_diagonal(covariance, weights @ diagonals + shape.noise)
        precision = inverse_from_cholesky(stable_cholesky(covariance))
        value, pull = held_out.objective(precision, y[rows], splits, held_out.student_loss)
        slopes = np.concatenate([np.tensordot(terms, pull), diagonals[len(terms) :] @ np.diag(pull)])
        value += 0.5 * float(shifts @ shifts) / _PRIOR_SPREAD**2
        return value / count, (weights * slopes + shifts / _PRIOR_SPREAD**2) / count

    options = {"maxiter": _TUNING_STEPS, "maxfun": _TUNING_STEPS, "ftol": 3e-5}
    bounds = [(-10.0, 10.0)] * len(start)
    best = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return GaussianProcess(replace(shape, weights=tuple((start * np.exp(best.x)).tolist())), x, y)


def _starting_weights(shape: MixtureKernel, diagonals: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Each term starts with a like share of the targets' variance, and the white ones with little."""
    signal, sizes, blocks = np.mean(y**2) + shape.noise, diagonals.mean(axis=1), len(shape.blocks)
    # A term that is nearly zero in training must not get a weight that explodes on other data.
    sizes[:blocks] = sizes[:blocks].clip(min=0.01 * sizes[blocks])
    sizes[blocks + 2 : -2] = sizes[blocks + 2 : -2].clip(min=signal)
    shares = np.full(len(sizes), 0.3)
    shares[:blocks], shares[-2:] = 1.0, 3e-4
    return shares * signal / sizes
