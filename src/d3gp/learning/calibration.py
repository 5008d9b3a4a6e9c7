"""From a GP's variance to an error bar that held-out errors bear out."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from d3gp.learning import held_out
from d3gp.learning.gp import GaussianProcess, inverse_from_cholesky
from d3gp.learning.held_out import Folds

TWO_SIGMA = 0.9545

_ENOUGH_POINTS = 40  # with fewer, the tail is unknown, and sigma is never made smaller
_STIFFNESS = 10.0  # holds the powers at one until the data say otherwise
_SMOOTHING = 0.05
_TINY = 1e-300


@dataclass(frozen=True)
class Calibration:
    """sigma = scale * prior^prior_power * (posterior / prior)^novelty_power, in standard deviations.

    The ratio is small beside a training point and near one far from all, so one formula serves
    new geometries of known systems and unseen systems. The defaults leave the GP's sigma as it is.
    """

    scale: float = 1.0
    prior_power: float = 1.0
    novelty_power: float = 1.0

    def sigma(self, variance: np.ndarray, prior_variance: np.ndarray) -> np.ndarray:
        novelty = variance.clip(min=0.0) / (prior_variance + _TINY)
        return self.scale * np.sqrt(prior_variance**self.prior_power * novelty**self.novelty_power)


def calibrate(process: GaussianProcess, splits: list[Folds]) -> Calibration:
    """A quantile regression that puts 95.45 % of the held-out errors within two sigma."""
    precision = inverse_from_cholesky(process.factor)
    error, variance = np.hstack([held_out.predictions(precision, process.y, folds) for folds in splits])
    weights = np.concatenate([folds.weights / folds.weights.max() for folds in splits])
    prior = np.tile(process.kernel.variance(process.x), len(splits)) + _TINY
    # Errors as small as the noise of the labels say nothing about the model.
    variance = np.maximum(variance - process.kernel.noise, 1e-2 * process.kernel.noise)
    log_z = np.log(np.abs(error) / np.sqrt(variance) + 1e-12)
    trends = 0.5 * np.log([prior, variance / prior])
    centres = trends.mean(axis=1)
    design = np.vstack([np.ones(len(error)), trends - centres[:, None]])

    def pinball(line: np.ndarray) -> tuple[float, np.ndarray]:
        above = (log_z - line @ design) / _SMOOTHING
        loss = _SMOOTHING * weights @ (np.logaddexp(0, above) - (1 - TWO_SIGMA) * above)
        gradient = -design @ (weights * (expit(above) - (1 - TWO_SIGMA)))
        gradient[1:] += 2 * _STIFFNESS * line[1:]
        return loss + _STIFFNESS * line[1:] @ line[1:], gradient

    first = np.array([np.quantile(log_z, TWO_SIGMA), 0.0, 0.0])
    bounds = [(None, None), (-0.6, 0.4), (-0.6, 0.4)]  # both powers stay positive
    offset, *slopes = minimize(pinball, first, jac=True, method="L-BFGS-B", bounds=bounds).x
    factor = np.exp(offset) / 2
    if len(process.y) < _ENOUGH_POINTS:
        factor = max(factor, 1.0)
    return Calibration(float(factor * np.exp(-centres @ slopes)), float(1 + slopes[0]), float(1 + slopes[1]))
