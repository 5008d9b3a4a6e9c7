"""Fit the sparse GP: Bayesian linear regression in a finite basis, in time linear in the training set.

While every point can be a centre, this is the exact GP. Beyond that it is FITC (Snelson and Ghahramani, 2006).
The plain GP's precision does not depend on the targets, so tasks on the same points share its factor, and
each one's informed GP only adds a block for its side functions.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from d3gp.learning import held_out
from d3gp.learning.basis import CENTRES, Basis, Values
from d3gp.learning.gp import chunks, stable_cholesky
from d3gp.learning.scaled_kernel import NOISE, Inputs, Weights
from d3gp.learning.sparse import SparseProcess, whitened

_SKETCH = 256
_HELD_OUT_POINTS, _LARGEST_FOLD = 16_000, 2000
# What the centres miss is alike within a group, so its share of a label's noise grows with the group.
_PER_MEMBER, _MOST_MEMBERS = 0.3, 10


class Task(NamedTuple):
    """`targets` has a column for the plain GP and one for the informed GP. Both arrays are of the points `present`."""

    targets: np.ndarray
    side: np.ndarray
    present: np.ndarray

    def places(self, points: np.ndarray) -> np.ndarray:
        """The rows of these arrays, for points that are present."""
        return np.searchsorted(np.flatnonzero(self.present), points)


class HeldOut(NamedTuple):
    """What the GP predicts for its task's `rows` when each is left out with its fold."""

    rows: np.ndarray
    folds: held_out.Folds
    plain: np.ndarray
    informed: np.ndarray
    variance: np.ndarray
    prior: np.ndarray  # the variance of the Matérn term before training
    shares: np.ndarray  # the say that each specialist has


Fit = tuple[SparseProcess, list[HeldOut]]


def fit_sparse(
    weights: Weights, inputs: Inputs, targets: np.ndarray, groups: np.ndarray, centres: int = CENTRES
) -> Fit:
    basis = Basis.of(weights, inputs, centres)
    return fit_together(basis, inputs, [Task(targets, inputs.side, np.ones(len(inputs), dtype=bool))], groups)[0]


def fit_together(
    basis: Basis,
    inputs: Inputs,
    tasks: Sequence[Task],
    groups: np.ndarray,
    doubts: np.ndarray | float = 0.0,
    emphasis: np.ndarray | float = 1.0,
) -> list[Fit]:
    """`doubts` are the labels' own errors, as shares of the Matérn term's standard deviation.

    They are alike within a group, so many points of one are no surer than a single one.
    A point counts `emphasis` times.
    """
    of_each = doubts * np.sqrt(held_out.occurrences(groups))
    sums = _Sums(basis, inputs, tasks, groups, of_each, np.broadcast_to(emphasis, len(inputs)))
    fits: dict[int, Fit] = {}
    for present in np.unique([task.present for task in tasks], axis=0):
        alike = [index for index, task in enumerate(tasks) if (task.present == present).all()]
        own = [(tasks[index], sums.of_tasks[index]) for index in alike]
        fits.update(zip(alike, _fits_on(present, own, basis, sums, groups), strict=True))
    return [fits[index] for index in range(len(tasks))]


def _fits_on(
    present: np.ndarray, tasks: Sequence[tuple[Task, "_TaskSums"]], basis: Basis, sums: "_Sums", groups: np.ndarray
) -> Iterator[Fit]:
    """For tasks that have the same points."""
    factor = np.asfortranarray(stable_cholesky(sums.precision(present)))
    sketch, widths = _sketch(basis, factor), np.array([len(axes) for axes in basis.axes])
    kept = present[sums.rows]
    of_all = sums.rows[kept]
    rows, noise = tasks[0][0].places(of_all), sums.noise[of_all]
    inverse = lapack.dtrtri(factor, lower=True)[0]
    leverages = blas.dtrmm(1.0, inverse, sums.functions[kept].T, lower=True, overwrite_b=True).T
    splits = [_LeftOut(folds, leverages) for folds in held_out.splits_of(groups[of_all])]
    for task, own in tasks:
        pulls, cross = inverse @ own.pulls, whitened(factor, own.cross)
        side_factor = stable_cholesky(own.precision - cross @ cross.T)
        side_pull = solve_triangular(side_factor, own.side_pull - cross @ pulls[:, 1], lower=True)
        side = solve_triangular(side_factor, side_pull, lower=True, trans="T")
        means = basis.mean(pulls[:, 0] @ inverse), basis.mean((pulls[:, 1] - side @ cross) @ inverse, side)

        side_functions = basis.side_functions(sums.shapes[kept], task.side[rows] / noise[:, None])
        side_leverages = whitened(side_factor, side_functions - leverages @ cross.T)
        residuals = task.targets[rows] / noise[:, None] - leverages @ pulls
        residuals[:, 1] -= side_leverages @ side_pull
        found = []
        for split in splits:
            plain, informed = (task.targets[rows] - split.errors(residuals, side_leverages) * noise[:, None]).T
            variance = split.variance * noise**2 + sums.unexplained[of_all]
            found.append(
                HeldOut(rows, split.folds, plain, informed, variance, sums.matern[of_all], np.empty((len(rows), 0)))
            )
        yield SparseProcess(basis.weights, widths, basis.misfit, basis.centres, *means, sketch), found


def noise_of(values: Values, white: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The variance of labels around the basis's functions. `members` is the size of each point's group."""
    return _PER_MEMBER * members.clip(max=_MOST_MEMBERS) * values.missed + white + NOISE


class _TaskSums:
    def __init__(self, plain: int, side: int) -> None:
        self.pulls, self.side_pull = np.zeros((plain, 2)), np.zeros(side)
        self.cross, self.precision = np.zeros((side, plain)), np.eye(side)

    def add(self, functions: np.ndarray, side: np.ndarray, targets: np.ndarray) -> None:
        self.pulls += functions.T @ targets
        self.side_pull += side.T @ targets[:, 1]
        self.cross += side.T @ functions
        self.precision += side.T @ side


class _Sums:
    """One pass over the points, each over its noise. It keeps the functions of the `rows` that will be left out."""

    def __init__(
        self,
        basis: Basis,
        inputs: Inputs,
        tasks: Sequence[Task],
        groups: np.ndarray,
        doubts: np.ndarray,
        emphasis: np.ndarray,
    ) -> None:
        size, members = basis.ends[-1], held_out.occurrences(groups)
        self.rows = held_out.sample_of_groups(groups, _HELD_OUT_POINTS, _LARGEST_FOLD)
        self.functions, self.shapes = (
            np.empty((len(self.rows), size)),
            np.empty((len(self.rows), basis.shapes.shape[1])),
        )
        self.noise, self.matern, self.unexplained = np.empty((3, len(inputs)))
        # The points that the same tasks have form a cell, and each cell has its share of the precision.
        self._cells = np.unique([task.present for task in tasks], axis=1, return_inverse=True)[1].ravel()
        self._precisions = [np.zeros((size, size), order="F") for _ in np.unique(self._cells)]
        self.of_tasks = [_TaskSums(size, basis.side_widths.sum()) for _ in tasks]
        for part in chunks(len(inputs)):
            values, white = basis(inputs[part]), np.square(inputs.white[part]) @ basis.weights.white**2
            self.matern[part], self.unexplained[part] = values.matern, values.missed + white
            variance = noise_of(values, white, members[part]) + doubts[part] ** 2 * values.matern
            self.noise[part] = np.sqrt(variance / emphasis[part])
            noise = self.noise[part, None]
            functions = values.plain / noise
            for cell in np.unique(self._cells[part]):
                block, total = functions[self._cells[part] == cell].T, self._precisions[cell]
                self._precisions[cell] = blas.dsyrk(1.0, block, beta=1.0, c=total, lower=True, overwrite_c=True)
            for task, own in zip(tasks, self.of_tasks, strict=True):
                if len(here := np.flatnonzero(task.present[part])):
                    rows = task.places(part.start + here)
                    side = basis.side_functions(values.shapes[here], task.side[rows] / noise[here])
                    own.add(functions[here], side, task.targets[rows] / noise[here])
            kept = slice(*np.searchsorted(self.rows, (part.start, part.stop)))
            within = self.rows[kept] - part.start
            self.functions[kept], self.shapes[kept] = functions[within], values.shapes[within]

    def precision(self, present: np.ndarray) -> np.ndarray:
        """The lower triangle, for the points of one of the tasks."""
        cells = np.unique(self._cells[present])
        return sum((self._precisions[cell] for cell in cells), np.eye(self.functions.shape[1], order="F"))


class _LeftOut:
    """With H the hat matrix, leaving out g turns the residuals r into inv(1 - H[g, g]) r[g]."""

    def __init__(self, folds: held_out.Folds, leverages: np.ndarray) -> None:
        self.folds, self.variance = folds, np.empty(len(leverages))
        self._blocks = [np.eye(stack.shape[1]) - _hat(leverages, stack) for stack in folds.stacks]
        for stack, block in zip(folds.stacks, self._blocks, strict=True):
            self.variance[stack] = np.abs(np.einsum("gii->gi", np.linalg.inv(block)) - 1)

    def errors(self, residuals: np.ndarray, side_leverages: np.ndarray) -> np.ndarray:
        """Of the plain GP and the informed one."""
        errors = np.empty_like(residuals)
        for stack, plain in zip(self.folds.stacks, self._blocks, strict=True):
            for column, block in enumerate((plain, plain - _hat(side_leverages, stack))):
                errors[stack, column] = np.linalg.solve(block, residuals[stack, column, None])[..., 0]
        return errors


def _hat(leverages: np.ndarray, stack: np.ndarray) -> np.ndarray:
    block = leverages[stack]
    return block @ block.transpose(0, 2, 1)


def _sketch(basis: Basis, factor: np.ndarray) -> np.ndarray:
    """Draws from the posterior. Across the axes that training left out, they come from the prior."""
    rng = np.random.default_rng(0)
    draws = solve_triangular(factor, rng.normal(size=(len(factor), _SKETCH)), lower=True, trans="T")
    centres, *linear = np.split(draws, basis.ends[:-1])
    vectors = []
    for axes, part in zip(basis.axes, linear, strict=True):
        free = rng.normal(size=(len(axes), _SKETCH))
        vectors.append(free + axes @ (part - axes.T @ free))
    return (np.vstack([*vectors, centres]) / np.sqrt(_SKETCH)).astype(np.float16)
