"""Exact GPs as a model holds them: the paper's single one, or the calibrated pair of format 1."""

from dataclasses import dataclass

import numpy as np

from d3gp.learning.gp import GaussianProcess

_TINY = 1e-300


@dataclass(frozen=True)
class Calibration:
    """sigma = scale * prior^prior_power * (posterior / prior)^novelty_power, in standard deviations.

    The defaults leave the GP's sigma as it is.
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
