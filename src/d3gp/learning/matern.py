"""The paper's isotropic Matérn kernels, fitted by the leave-one-out objective."""

from dataclasses import dataclass

import numpy as np

from d3gp.learning import held_out
from d3gp.learning.gp import GaussianProcess, inverse_from_cholesky, stable_cholesky

KERNELS = ("matern12", "matern32")
PAPER_NOISE = 1e-5

_MAX_STEPS = 1000
_SCOUTING_POINTS = 300
_SEARCH_WIDTH = np.log([1e6, 1e8])  # of alpha1 and alpha2, around the scales of the data


def correlation(name: str, distance: np.ndarray) -> np.ndarray:
    if name == "matern12":
        return np.exp(-distance)
    scaled = np.sqrt(3) * distance
    return (1 + scaled) * np.exp(-scaled)


def _slope(name: str, distance: np.ndarray, correlated: np.ndarray) -> np.ndarray:
    """The derivative of the correlation with respect to log(alpha2)."""
    if name == "matern12":
        return 0.5 * distance * correlated
    return 1.5 * distance**2 * correlated / (1 + np.sqrt(3) * distance)


@dataclass(frozen=True)
class MaternKernel:
    """`alpha1` is the prior variance and `alpha2` the squared length."""

    name: str
    alpha1: float
    alpha2: float
    noise: float = PAPER_NOISE

    def __call__(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        from scipy.spatial.distance import cdist

        if extra := first.shape[1] - second.shape[1]:  # a shorter vector counts as padded with zeros
            first, second = (np.pad(x, ((0, 0), (0, max(pad, 0)))) for x, pad in ((first, -extra), (second, extra)))
        return self.alpha1 * correlation(self.name, cdist(first, second) / np.sqrt(self.alpha2))

    def variance(self, x: np.ndarray) -> np.ndarray:
        return np.full(len(x), self.alpha1)


def leave_one_out(
    log_alphas: np.ndarray, name: str, distances: np.ndarray, y: np.ndarray, noise: float
) -> tuple[float, np.ndarray]:
    """The mean negative log predictive probability, and its gradient."""
    alpha1, alpha2 = np.exp(log_alphas)
    scaled = distances / np.sqrt(alpha2)
    correlated = correlation(name, scaled)
    precision = inverse_from_cholesky(stable_cholesky(alpha1 * correlated + noise * np.eye(len(y))))
    value, pull = held_out.objective(precision, y, [held_out.Folds.singles(len(y))], held_out.gaussian_loss)
    gradient = alpha1 * np.array([np.vdot(pull, correlated), np.vdot(pull, _slope(name, scaled, correlated))])
    return value / len(y), gradient / len(y)


def fit_matern(
    x: np.ndarray, y: np.ndarray, name: str, noise: float = PAPER_NOISE, start: MaternKernel | None = None
) -> GaussianProcess:
    """`start` continues from an earlier fit, which saves most of the steps."""
    from scipy.optimize import minimize  # a ready model does without these, and starts sooner
    from scipy.spatial.distance import cdist

    distances = cdist(x, x)
    centre = np.log([np.mean(y**2) + noise, np.mean(distances**2) + 1e-12])
    bounds = np.column_stack([centre - _SEARCH_WIDTH, centre + _SEARCH_WIDTH])

    def descend(first: np.ndarray, rows: slice) -> tuple[float, list[float]]:
        result = minimize(
            leave_one_out,
            first.clip(*bounds.T),
            args=(name, distances[rows, rows], y[rows], noise),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxiter": _MAX_STEPS, "ftol": 1e-6, "gtol": 1e-3},
        )
        return result.fun, result.x.tolist()

    if start is None:  # the objective can have several minima: look for the best on part of the data
        scouts = slice(None, None, -(-len(y) // _SCOUTING_POINTS))
        first = np.array(min(descend(centre + np.array([0.0, shift]), scouts) for shift in (-3, 0, 3))[1])
    else:
        first = np.log([start.alpha1, start.alpha2])
    alpha1, alpha2 = np.exp(descend(first, slice(None))[1]).tolist()
    return GaussianProcess(MaternKernel(name, alpha1, alpha2, noise), x, y)
