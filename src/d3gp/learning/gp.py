"""The posterior of a zero-mean Gaussian process. Equations: Rasmussen and Williams (2006)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular

_CHUNK_ROWS = 1024  # keeps the memory of a prediction independent of its size


class Kernel(Protocol):
    @property
    def noise(self) -> float:
        """The variance added to the diagonal for an observation, and to no prediction."""

    def __call__(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Covariances between different points."""

    def variance(self, x: np.ndarray) -> np.ndarray:
        """The prior variance of each point; it may hold a part that no other point shares."""


def chunks(size: int, length: int = _CHUNK_ROWS) -> Iterator[slice]:
    return (slice(start, start + length) for start in range(0, size, length))


def inverse_from_cholesky(factor: np.ndarray) -> np.ndarray:
    lower = np.tril(lapack.dpotri(factor, lower=True)[0])
    return lower + np.tril(lower, -1).T


def stable_cholesky(covariance: np.ndarray) -> np.ndarray:
    """The lower factor. Where rounding makes the matrix indefinite, its diagonal grows until it is not."""
    for jitter in 10.0 ** np.arange(-14, -4):
        try:
            return cholesky(covariance, lower=True, check_finite=False)
        except np.linalg.LinAlgError:
            covariance = covariance + np.diag(jitter * np.diag(covariance))
    raise np.linalg.LinAlgError("the covariance matrix is not positive definite")


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    kernel: Kernel
    x: np.ndarray
    y: np.ndarray

    @cached_property
    def factor(self) -> np.ndarray:
        covariance = np.vstack([self.kernel(self.x[rows], self.x) for rows in chunks(len(self.x))])
        np.fill_diagonal(covariance, self.kernel.variance(self.x) + self.kernel.noise)
        return stable_cholesky(covariance)

    @cached_property
    def weights(self) -> np.ndarray:
        return cho_solve((self.factor, True), self.y, check_finite=False)

    def whitened(self, cross: np.ndarray) -> np.ndarray:
        """Rows whose inner products are the covariance that the training set explains."""
        return solve_triangular(self.factor, cross.T, lower=True, check_finite=False).T

    def mean(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([self.kernel(x[rows], self.x) @ self.weights for rows in chunks(len(x))])

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean and variance (eqs. 2.25 and 2.26)."""
        mean, variance = np.empty(len(x)), np.empty(len(x))
        for rows in chunks(len(x)):
            cross = self.kernel(x[rows], self.x)
            mean[rows] = cross @ self.weights
            variance[rows] = self.kernel.variance(x[rows]) - np.square(self.whitened(cross)).sum(axis=1)
        return mean, variance.clip(min=0.0)
