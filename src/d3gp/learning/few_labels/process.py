"""An exact GP over a function and its gap to a coarser, cheaper one. A priori the two are independent."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, cho_solve, solve_triangular

from d3gp.learning.few_labels.hyperprior import mean_factors
from d3gp.learning.few_labels.kernel import Kernel, Points
from d3gp.learning.gp import stable_cholesky

NOISE = 1e-6  # the variance of an observation

_DECIDING_POINTS = 250  # more would tell little else about the variances


@dataclass(frozen=True, eq=False)
class Process:
    """Each point has a `fine` value, a `coarse` one, or both; the rest is NaN. The gap is fine less coarse."""

    kernel: Kernel
    gap_kernel: Kernel | None
    points: Points
    fine: np.ndarray
    coarse: np.ndarray

    @cached_property
    def _y(self) -> np.ndarray:
        """The best value of each point, then the gaps that are known."""
        return np.r_[np.where(np.isnan(self.fine), self.coarse, self.fine), (self.fine - self.coarse)[self._both]]

    @cached_property
    def _both(self) -> np.ndarray:
        return np.flatnonzero(~np.isnan(self.fine - self.coarse))

    @cached_property
    def _of_function(self) -> np.ndarray:
        """By observation and point: how much of the function it holds."""
        return np.eye(len(self._y), len(self.fine))

    @cached_property
    def _of_gap(self) -> np.ndarray:
        return np.vstack([-np.diag(1.0 * np.isnan(self.fine)), np.eye(len(self.fine))[self._both]])

    @property
    def _parts(self) -> list[tuple[Kernel, np.ndarray]]:
        return [(self.kernel, self._of_function), *([(self.gap_kernel, self._of_gap)] if self.gap_kernel else [])]

    def averaged(self) -> "Process":
        """With each variance at its posterior mean, for a hyperprior about the present ones."""
        rows = np.sort(np.argsort(np.isnan(self.fine), kind="stable")[:_DECIDING_POINTS])
        few = replace(self, points=self.points.among(rows), fine=self.fine[rows], coarse=self.coarse[rows])
        terms = [held @ kernel.terms(few.points) @ held.T for kernel, held in few._parts]
        spread = block_diag(*(kernel.spread for kernel, _ in few._parts))
        own, of_gap = np.split(mean_factors(np.concatenate(terms), NOISE, few._y, spread), [len(terms[0])])
        return replace(
            self, kernel=self.kernel.times(own), gap_kernel=self.gap_kernel and self.gap_kernel.times(of_gap)
        )

    @cached_property
    def _factor(self) -> np.ndarray:
        covariance = sum(held @ kernel.within(self.points) @ held.T for kernel, held in self._parts)
        return stable_cholesky(covariance + NOISE * np.eye(len(self._y)))

    @cached_property
    def _white_y(self) -> np.ndarray:
        return solve_triangular(self._factor, self._y, lower=True)

    def _explained(self, points: Points, gap: bool) -> np.ndarray:
        """Rows whose inner products are the covariance that the observations explain."""
        kernel, held = self._parts[gap]
        return solve_triangular(self._factor, held @ kernel(self.points, points), lower=True, check_finite=False).T

    def posterior(self, points: Points, gap: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of the function, or of the `gap`: mean, variance, and the rows of `_explained`."""
        explained = self._explained(points, gap)
        variance = self._parts[gap][0].variance(points) - np.einsum("ij,ij->i", explained, explained)
        return explained @ self._white_y, variance.clip(min=0.0), explained

    def covariance(self, points: Points, others: np.ndarray, gaps: tuple[bool, bool] = (False, False)) -> np.ndarray:
        """Between all `points` and the rows `others` of them. `gaps` says for each side whether the gap is meant."""
        explained = self._explained(points, gaps[0]) @ self._explained(points.among(others), gaps[1]).T
        if gaps[0] != gaps[1]:
            return -explained
        kernel = self._parts[gaps[0]][0]
        prior = kernel(points, points.among(others))
        prior[others, np.arange(len(others))] = kernel.variance(points.among(others))
        return prior - explained

    def slopes(self, points: Points) -> Points:
        """Of the function's mean."""
        return self.kernel.slopes(points, self.points, cho_solve((self._factor, True), self._y) @ self._of_function)

    def loadings(self, points: Points, explained: np.ndarray) -> np.ndarray:
        """Unit rows whose inner products estimate the function's posterior correlations, so a sum takes linear time.

        The posterior's error is the function less a weighted sum of the observations, and so are these rows.
        """
        rows, own = -explained @ self._observed_features, self.kernel.features(points)
        rows[:, : own.shape[1]] += own
        return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)

    @cached_property
    def _observed_features(self) -> np.ndarray:
        features = [held @ kernel.features(self.points) for kernel, held in self._parts]
        return solve_triangular(self._factor, np.hstack([*features, np.sqrt(NOISE) * np.eye(len(self._y))]), lower=True)
