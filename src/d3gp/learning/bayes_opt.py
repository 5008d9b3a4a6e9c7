"""The paper's Bayesian optimisation: a lower confidence bound, minimised on nested grids."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

INITIAL_POINTS = 25

_STEPS = (0.1, 0.01, 0.001, 0.0001)
_DECIMALS = 4
_MAX_EVALUATIONS = 150


@dataclass(frozen=True)
class Optimum:
    x: np.ndarray
    value: float
    evaluations: int


def minimise(objective: Callable[[np.ndarray], float], bounds: np.ndarray, seed: int) -> Optimum:
    """`bounds` has one row (lower, upper) per parameter."""
    design = qmc.LatinHypercube(len(bounds), rng=seed).random(INITIAL_POINTS)
    points = list(qmc.scale(design, *bounds.T).round(_DECIMALS))
    values = [objective(point) for point in points]
    widths = bounds[:, 1] - bounds[:, 0]
    kernel = ConstantKernel(1.0, (1e-3, 1e5)) * Matern(widths, (1e-2, 1e3), nu=1.5) + WhiteKernel(1e-6, (1e-10, 1e-5))
    converged = False
    while not converged and len(points) < _MAX_EVALUATIONS:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the noise rests on its lower bound
            surrogate = GaussianProcessRegressor(kernel, normalize_y=True).fit(points, values)
        kernel, candidate = surrogate.kernel_, _lowest_bound(surrogate, bounds)
        converged = any((candidate == point).all() for point in points)
        if not converged:
            points.append(candidate)
            values.append(objective(candidate))
    best = int(np.argmin(values))
    return Optimum(points[best], values[best], len(points))


def _lowest_bound(surrogate: GaussianProcessRegressor, bounds: np.ndarray) -> np.ndarray:
    box = bounds
    for step in _STEPS:
        axes = [np.linspace(low, high, round((high - low) / step) + 1) for low, high in box]
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(bounds)).round(_DECIMALS)
        mean, sigma = surrogate.predict(grid, return_std=True)
        best = grid[np.argmin(mean - sigma)]
        box = np.column_stack([best - step, best + step]).clip(bounds[:, :1], bounds[:, 1:])
    return best + 0.0
