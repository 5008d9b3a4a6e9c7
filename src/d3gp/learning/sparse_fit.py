"""Fit the sparse GP: Bayesian linear regression in a finite basis, in time linear in the training set.

The basis is the whitened centres, the leading axes of each vector, and last the side terms, so one
Cholesky factor serves the plain GP (its leading block) and the informed one. While every point
can be a centre, this is the exact GP. Beyond that it is FITC (Snelson and Ghahramani, 2006).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, cho_solve, solve_triangular

from d3gp.learning import held_out
from d3gp.learning.gp import chunks, stable_cholesky
from d3gp.learning.scaled_kernel import NOISE, Inputs, Weights, correlation, scaled_distances
from d3gp.learning.sparse import Centres, Mean, Posterior, SparseProcess, jittered_cholesky, whitened
from d3gp.learning.subspaces import leading_axes

CENTRES = 2000

_AXES, _SIDE_CENTRES, _SKETCH = 1100, 300, 256
_CANDIDATES, _AXIS_POINTS, _HELD_OUT_POINTS = 10_000, 5000, 16_000
_PIVOTS_AT_ONCE, _LARGEST_FOLD = 250, 2000
# What the centres miss is alike within a group, so its share of a label's noise grows with the group.
_PER_MEMBER, _MOST_MEMBERS = 0.3, 10


class HeldOut(NamedTuple):
    """What the GP predicts for `rows` when each is left out with its fold."""

    rows: np.ndarray
    folds: held_out.Folds
    plain: np.ndarray
    informed: np.ndarray
    variance: np.ndarray
    fitted: Posterior  # with nothing left out


@dataclass(frozen=True, eq=False)
class _Basis:
    weights: Weights
    misfit: float
    centres: Centres
    axes: list[np.ndarray]
    side_factor: np.ndarray

    @property
    def plain_size(self) -> int:
        return len(self.centres.direction) + sum(axes.shape[1] for axes in self.axes)

    def __call__(self, inputs: Inputs, members: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The functions over each label's noise, that noise, and the variance that no basis function holds."""
        amplitudes = inputs.amplitudes * self.weights.amplitudes
        correlated = correlation(inputs.direction, self.centres.direction)
        explained = self.centres.whitened(self.centres.covariances(correlated, amplitudes))
        linear = [w * (x @ axes) for w, x, axes in zip(self.weights.vectors, inputs.vectors, self.axes, strict=True)]
        shapes = whitened(self.side_factor, correlated[:, : len(self.side_factor)])
        functions = np.hstack([explained, *linear, *(s[:, None] * shapes for s in (inputs.side * self.weights.side).T)])
        matern = np.square(amplitudes).sum(axis=1)
        missed = (matern - np.einsum("ij,ij->i", explained, explained)).clip(min=0.0) + self.misfit * matern
        white = np.square(inputs.white) @ self.weights.white**2
        noise = np.sqrt(_PER_MEMBER * members.clip(max=_MOST_MEMBERS) * missed + white + NOISE)
        functions /= noise[:, None]
        return functions, noise, missed + white


def fit_sparse(
    weights: Weights, inputs: Inputs, targets: np.ndarray, groups: np.ndarray, centres: int = CENTRES
) -> tuple[SparseProcess, list[HeldOut]]:
    """`targets` has a column for the plain GP and one for the informed GP."""
    basis = _basis_for(weights, inputs, centres)
    members = held_out.occurrences(groups)
    size = basis.plain_size + len(weights.side) * len(basis.side_factor)
    precision, pulls = np.eye(size, order="F"), np.zeros((size, 2))
    for rows in chunks(len(inputs)):
        functions, noise, _ = basis(inputs[rows], members[rows])
        precision = blas.dsyrk(1.0, functions.T, beta=1.0, c=precision, lower=True, overwrite_c=True)
        pulls += functions.T @ (targets[rows] / noise[:, None])
    factor, plain = stable_cholesky(precision), slice(basis.plain_size)
    means = cho_solve((factor[plain, plain], True), pulls[plain, 0]), cho_solve((factor, True), pulls[:, 1])
    sketch = _sketch(basis, factor[plain, plain])
    widths = np.array([len(axes) for axes in basis.axes])
    plain_mean, informed_mean = (_mean(basis, mean) for mean in means)
    process = SparseProcess(weights, widths, basis.misfit, basis.centres, plain_mean, informed_mean, sketch)
    return process, _held_out(process, basis, factor, inputs, targets, groups)


def _basis_for(weights: Weights, inputs: Inputs, count: int) -> _Basis:
    rng = np.random.default_rng(0)
    order = rng.permutation(len(inputs))
    direction, amplitudes = inputs.direction[order[:_CANDIDATES]], inputs.amplitudes[order[:_CANDIDATES]]
    candidates, misfit = Centres(direction, amplitudes * weights.amplitudes), 0.0
    if len(inputs) > count:
        candidates, misfit = _chosen(candidates, count, rng)
    centres = Centres(candidates.direction.astype(np.float32).astype(float), candidates.amplitudes)  # as stored
    sample = inputs[np.sort(order[:_AXIS_POINTS])]
    lengths = np.linalg.norm(sample.amplitudes * weights.amplitudes, axis=1) + 1e-100
    axes = [leading_axes(vector / np.sqrt(lengths)[:, None], _AXES) for vector in sample.vectors]
    side_factor = jittered_cholesky(correlation(*[centres.direction[:_SIDE_CENTRES]] * 2))
    return _Basis(weights, misfit, centres, axes, side_factor)


def _chosen(points: Centres, count: int, rng: np.random.Generator) -> tuple[Centres, float]:
    """Randomly pivoted Cholesky (Chen et al., 2022). Each centre is the mean of a pivot and its nearest neighbour.

    Also the share of the variance that the centres typically miss.
    """
    prior = np.square(points.amplitudes).sum(axis=1) + 1e-100
    residual, factor = prior.copy(), np.zeros((len(prior), count), order="F")
    neighbourhoods = []
    for done in range(0, count, _PIVOTS_AT_ONCE):
        # The race of exponential clocks draws without replacement, and copes with residuals of zero.
        speeds = residual.clip(min=1e-12 * prior) / np.sqrt(prior)
        pivots = np.argsort(rng.exponential(size=len(prior)) / speeds)[: min(_PIVOTS_AT_ONCE, count - done)]
        scaled = scaled_distances(points.direction, points.direction[pivots])
        neighbourhoods.append(np.argpartition(scaled, 1, axis=0)[:2].T)
        columns = points.amplitudes @ points.amplitudes[pivots].T * (1 + scaled) * np.exp(-scaled)
        columns -= factor[:, :done] @ factor[pivots, :done].T
        new = whitened(stable_cholesky(columns[pivots] + np.diag(1e-8 * prior[pivots])), columns)
        factor[:, done : done + len(pivots)] = new
        residual -= np.square(new).sum(axis=1)
    pairs = np.sort(np.vstack(neighbourhoods), axis=1)
    pairs = pairs[np.sort(np.unique(pairs, axis=0, return_index=True)[1])]
    centres = Centres(points.direction[pairs].mean(axis=1), points.amplitudes[pairs].mean(axis=1))
    return centres, float(np.median(residual.clip(min=0.0) / prior))


def _mean(basis: _Basis, coefficients: np.ndarray) -> Mean:
    """From coefficients of the whitened basis to those of the raw inputs."""
    ends = np.cumsum([len(basis.centres.direction), *(axes.shape[1] for axes in basis.axes)])
    centres, *linear, side = np.split(coefficients, ends)
    vectors = [w * axes @ part for w, axes, part in zip(basis.weights.vectors, basis.axes, linear, strict=True)]
    side = side.reshape(len(basis.weights.side), -1).T * basis.weights.side
    return Mean(
        np.concatenate(vectors),
        solve_triangular(basis.centres.factor, centres, lower=True, trans="T"),
        solve_triangular(basis.side_factor, side, lower=True, trans="T") if side.size else side,
    )


def _sketch(basis: _Basis, factor: np.ndarray) -> np.ndarray:
    """Draws from the posterior. Across the axes that training left out, they come from the prior."""
    rng = np.random.default_rng(0)
    draws = solve_triangular(factor, rng.normal(size=(len(factor), _SKETCH)), lower=True, trans="T")
    centres, *linear, _ = np.split(draws, np.cumsum([len(basis.centres.direction), *(a.shape[1] for a in basis.axes)]))
    vectors = []
    for axes, part in zip(basis.axes, linear, strict=True):
        free = rng.normal(size=(len(axes), _SKETCH))
        vectors.append(free + axes @ (part - axes.T @ free))
    return (np.vstack([*vectors, centres]) / np.sqrt(_SKETCH)).astype(np.float16)


def _held_out(
    process: SparseProcess, basis: _Basis, factor: np.ndarray, inputs: Inputs, targets: np.ndarray, groups: np.ndarray
) -> list[HeldOut]:
    """With H the hat matrix, leaving out g turns the residuals r into inv(1 - H[g, g]) r[g]."""
    rows = held_out.sample_of_groups(groups, _HELD_OUT_POINTS, _LARGEST_FOLD)
    members, targets, groups = held_out.occurrences(groups)[rows], targets[rows], groups[rows]
    leverages, noise, unexplained = np.empty((len(rows), len(factor))), np.empty(len(rows)), np.empty(len(rows))
    posteriors = []
    for part in chunks(len(rows)):
        batch = inputs[rows[part]]
        functions, noise[part], unexplained[part] = basis(batch, members[part])
        leverages[part] = whitened(factor, functions)
        posteriors.append(process.posterior(batch).slim())
    fitted = Posterior.joined(posteriors)
    residuals = (targets - np.column_stack([fitted.plain, fitted.informed])) / noise[:, None]
    found = []
    for folds in held_out.splits_of(groups):
        errors, variance = np.empty_like(targets), np.empty(len(targets))
        for stack in folds.stacks:
            for column, width in ((1, len(factor)), (0, basis.plain_size)):
                block = leverages[stack, :width]
                inverse = np.linalg.inv(np.eye(stack.shape[1]) - block @ block.transpose(0, 2, 1))
                errors[stack, column] = np.einsum("gij,gj->gi", inverse, residuals[stack, column])
            variance[stack] = np.abs(np.einsum("gii->gi", inverse) - 1)
        plain, informed = (targets - errors * noise[:, None]).T
        found.append(HeldOut(rows, folds, plain, informed, variance * noise**2 + unexplained, fitted))
    return found
