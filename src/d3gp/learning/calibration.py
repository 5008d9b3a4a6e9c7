"""From a GP's variance to an error bar that held-out errors bear out."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from d3gp.learning import held_out
from d3gp.learning.gp import GaussianProcess, inverse_from_cholesky
from d3gp.learning.held_out import Folds

TWO_SIGMA = 0.9545

_ENOUGH_POINTS = 40  # with fewer, the tail is unknown, and sigma is never made smaller
_HIGHEST_LEVEL = 0.99
_TUNED_PARAMETERS = 5  # about as many kernel weights as end up mattering
_STIFFNESS = 20.0  # holds the powers at one until the data say otherwise
_CORRELATION = 0.7  # assumed between the errors of one group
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


@dataclass(frozen=True)
class Committee:
    """The weighted average of one or more GPs on the same data, with a calibrated sigma."""

    processes: tuple[GaussianProcess, ...]
    shares: tuple[float, ...] = (1.0,)
    calibration: Calibration = Calibration()

    def prior_variance(self, x: np.ndarray) -> np.ndarray:
        return np.average([process.kernel.variance(x) for process in self.processes], 0, self.shares)

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean and sigma."""
        mean, variance = np.average([process.predict(x) for process in self.processes], 0, self.shares)
        return mean, self.calibration.sigma(variance, self.prior_variance(x))


def calibrated(committee: Committee, splits: list[Folds]) -> Committee:
    """Put 95.45 % of the held-out errors within two sigma. The last split must be the hardest."""
    first = committee.processes[0]
    error, variance = np.average([_held_out(process, splits) for process in committee.processes], 0, committee.shares)
    weights = np.concatenate([folds.weights / folds.weights.max() for folds in splits])
    prior = np.tile(committee.prior_variance(first.x), len(splits)) + _TINY
    # The variance of a held-out label includes its noise; that of a prediction does not.
    variance = np.maximum(variance - first.kernel.noise, 1e-2 * first.kernel.noise)
    log_z = np.log(np.abs(error) / np.sqrt(variance) + 1e-12)
    trends = 0.5 * np.log([prior, variance / prior])
    centres = trends.mean(axis=1)
    trends -= centres[:, None]
    groups, hardest = sum(len(stack) for stack in splits[-1].stacks), slice(-len(first.y), None)
    # Errors within a group go together, so each counts for less (Kish's design effect).
    slopes = _quantile_slopes(log_z, trends, weights / (1 + _CORRELATION * (len(first.y) / groups - 1)))
    # For the same reason the groups are the sample: the fewer, the higher the quantile.
    level = min(TWO_SIGMA * (groups + 1) / groups, _HIGHEST_LEVEL)
    offset = np.quantile((log_z - slopes @ trends)[hardest], level, weights=weights[hardest], method="inverted_cdf")
    # The hyperparameters were tuned on these same errors; Akaike's final prediction error allows for that.
    factor = np.exp(offset) / 2 * np.sqrt(1 + 2 * _TUNED_PARAMETERS / groups)
    factor = factor if len(first.y) >= _ENOUGH_POINTS else max(factor, 1.0)
    scale = float(factor * np.exp(-centres @ slopes))
    return replace(committee, calibration=Calibration(scale, *(1 + slopes).tolist()))


def _held_out(process: GaussianProcess, splits: list[Folds]) -> np.ndarray:
    precision = inverse_from_cholesky(process.factor)
    return np.hstack([held_out.predictions(precision, process.y, folds) for folds in splits])


def _quantile_slopes(values: np.ndarray, trends: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How the upper quantile of `values` rises with each trend: a smoothed, penalised quantile regression."""
    design = np.vstack([np.ones(len(values)), trends])

    def pinball(line: np.ndarray) -> tuple[float, np.ndarray]:
        above = (values - line @ design) / _SMOOTHING
        loss = _SMOOTHING * weights @ (np.logaddexp(0, above) - (1 - TWO_SIGMA) * above)
        gradient = -design @ (weights * (expit(above) - (1 - TWO_SIGMA)))
        gradient[1:] += 2 * _STIFFNESS * line[1:]
        return loss + _STIFFNESS * line[1:] @ line[1:], gradient

    start = np.array([np.quantile(values, TWO_SIGMA), 0.0, 0.0])
    bounds = [(None, None), (-0.6, 0.5), (-0.6, 0.5)]  # both powers stay positive
    return minimize(pinball, start, jac=True, method="L-BFGS-B", bounds=bounds).x[1:]
