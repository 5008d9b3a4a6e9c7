"""From a GP's variance to an error bar that held-out errors bear out."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

TWO_SIGMA = 0.9545

_ENOUGH_POINTS = 40  # with fewer, the tail is unknown, and sigma is never made smaller
_HIGHEST_LEVEL = 0.99
_TUNED_PARAMETERS = 12  # the weights of the kernel
_STIFFNESS = 5.0  # holds the slopes at zero until the data say otherwise
_OF_A_SLOPE = 0.3  # so held, a slope counts as this share of a parameter
_SMOOTHING = 0.05
_RANGE = (0.02, 0.98)


@dataclass(frozen=True)
class Scaling:
    """A factor for the GP's standard deviation, whose logarithm is linear in some trends.

    Each trend is clipped to the range that calibration saw, so beyond it the GP alone decides.
    """

    offset: float = 0.0
    slopes: tuple[float, ...] = ()
    lowest: tuple[float, ...] = ()
    highest: tuple[float, ...] = ()

    def __call__(self, trends: np.ndarray) -> np.ndarray:
        """`trends` has one row per point."""
        if not self.slopes:
            return np.full(len(trends), np.exp(self.offset))
        return np.exp(self.offset + trends.clip(self.lowest, self.highest) @ self.slopes)


def calibrated(z: np.ndarray, trends: np.ndarray, weights: np.ndarray, independent: float) -> Scaling:
    """Put 95.45 % of the held-out errors, given in standard deviations, within two sigma.

    Errors go together within a group, so they are worth only so many `independent` ones.
    """
    log_z = np.log(np.abs(z) + 1e-12)
    lowest, highest = np.quantile(trends, _RANGE, axis=0)
    trends = trends.clip(lowest, highest)
    centres = trends.mean(axis=0)
    slopes = _quantile_slopes(log_z, (trends - centres).T, weights * independent / weights.sum())
    level = min(TWO_SIGMA * (independent + 1) / independent, _HIGHEST_LEVEL)  # the fewer, the higher the quantile
    offset = np.quantile(log_z - (trends - centres) @ slopes, level, weights=weights, method="inverted_cdf")
    offset = max(offset - np.log(2), -np.inf if len(z) >= _ENOUGH_POINTS else 0.0)
    # The hyperparameters were tuned on these same errors; Akaike's final prediction error allows for that.
    offset += 0.5 * np.log1p(2 * (_TUNED_PARAMETERS + len(slopes) * _OF_A_SLOPE) / independent)
    return Scaling(float(offset - centres @ slopes), *(tuple(part.tolist()) for part in (slopes, lowest, highest)))


def _quantile_slopes(values: np.ndarray, trends: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How the upper quantile of `values` rises with each trend: a smoothed, penalised quantile regression."""
    from scipy.optimize import minimize  # prediction does without it, and starts sooner

    design = np.vstack([np.ones(len(values)), trends])

    def pinball(line: np.ndarray) -> tuple[float, np.ndarray]:
        above = (values - line @ design) / _SMOOTHING
        loss = _SMOOTHING * weights @ (np.logaddexp(0, above) - (1 - TWO_SIGMA) * above)
        gradient = -design @ (weights * (expit(above) - (1 - TWO_SIGMA)))
        gradient[1:] += 2 * _STIFFNESS * line[1:]
        return loss + _STIFFNESS * line[1:] @ line[1:], gradient

    start = np.array([np.quantile(values, TWO_SIGMA), *np.zeros(len(trends))])
    bounds = [(None, None), *[(-0.8, 0.8)] * len(trends)]  # sigma keeps rising with the variance
    return minimize(pinball, start, jac=True, method="L-BFGS-B", bounds=bounds).x[1:]
