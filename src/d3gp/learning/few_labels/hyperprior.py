"""The variances of a kernel's terms, averaged over their posterior.

A few observations cannot fix a dozen variances, and the best-fitting ones make sigma too small. A kernel is linear
in its variances, so with their posterior means it is the posterior mean of the kernel.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.special import softmax

from d3gp.learning.gp import inverse_from_cholesky, stable_cholesky

_DRAWS = 512
_WIDER = 1.15  # than Laplace's approximation, so that the draws reach the posterior's tails
_FARTHEST = 25.0  # that a logarithm may move


def mean_factors(terms: np.ndarray, noise: float, y: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """A factor for each of the matrices `terms`, whose sum is the covariance of `y`.

    A priori their logarithms are normal about zero, with the covariance `spread`. The means come from importance
    sampling around the mode, with fixed draws in opposite pairs.
    """
    from scipy.optimize import minimize  # prediction does without it, and starts sooner

    flat, stiffness, floor = terms.reshape(len(terms), -1), np.linalg.inv(spread), noise * np.eye(len(y))

    def surprise(logs: np.ndarray) -> tuple[float, np.ndarray]:
        """Less the logarithm of the posterior density, and the covariance's Cholesky factor."""
        factor = stable_cholesky((np.exp(logs) @ flat).reshape(floor.shape) + floor)
        white = lapack.dtrtrs(factor, y, lower=True)[0]
        return 0.5 * (white @ white + logs @ stiffness @ logs) + np.log(np.diag(factor)).sum(), factor

    def with_slopes(logs: np.ndarray) -> tuple[float, np.ndarray]:
        value, factor = surprise(logs)
        precision = inverse_from_cholesky(factor)
        pull = precision - np.outer(precision @ y, precision @ y)
        return value, 0.5 * np.exp(logs) * (flat @ pull.ravel()) + stiffness @ logs

    bounds = [(-_FARTHEST, _FARTHEST)] * len(terms)
    mode = minimize(with_slopes, np.zeros(len(terms)), jac=True, method="L-BFGS-B", bounds=bounds).x
    shares = np.exp(mode)[:, None, None] * (inverse_from_cholesky(surprise(mode)[1]) @ terms)
    fisher = 0.5 * shares.reshape(flat.shape) @ shares.transpose(0, 2, 1).reshape(flat.shape).T
    half = np.random.RandomState(0).normal(size=(_DRAWS // 2, len(terms)))
    normal = np.vstack([half, -half])
    draws = mode + _WIDER * normal @ np.linalg.cholesky(np.linalg.inv(fisher + stiffness)).T
    weights = softmax(0.5 * np.square(normal).sum(axis=1) - [surprise(logs)[0] for logs in draws])
    # A lone draw far out in a tail must not decide (Ionides, 2008).
    return np.average(np.exp(draws), axis=0, weights=weights.clip(max=_DRAWS**-0.5))
