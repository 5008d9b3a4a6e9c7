"""The paper's error measures. An error is the observation minus the prediction."""

import numpy as np
from scipy.special import bdtrc

from d3gp.learning.calibration import TWO_SIGMA

_UNLIKELY = 0.05
_GROSS_ERROR = 5.0  # in sigmas


def relative_errors(observed: np.ndarray, predicted: np.ndarray, cap: float = 0.0) -> np.ndarray:
    """Errors over max(|observed|, cap). Without a cap, an observation of zero has none, and is left out."""
    scale = np.maximum(np.abs(observed), cap)
    return (observed - predicted)[scale > 0] / scale[scale > 0]


def mae(observed: np.ndarray, predicted: np.ndarray) -> float:
    return float(np.abs(observed - predicted).mean())


def mare(observed: np.ndarray, predicted: np.ndarray, cap: float = 0.0) -> float:
    return float(np.abs(relative_errors(observed, predicted, cap)).mean())


def rmse(observed: np.ndarray, predicted: np.ndarray) -> float:
    """With N - 1 in the denominator, as the paper defines it."""
    return float(np.sqrt(np.square(observed - predicted).sum() / max(len(observed) - 1, 1)))


def all_measures(observed: np.ndarray, predicted: np.ndarray, cap: float = 0.0) -> dict[str, float]:
    """ME, RMSD, RMSE and MAE, then the same four of the relative errors."""
    measures: dict[str, float] = {}
    for names, errors in (
        (("me", "rmsd", "rmse", "mae"), observed - predicted),
        (("mre", "rmsrd", "rmsre", "mare"), relative_errors(observed, predicted, cap)),
    ):
        zero, mean = np.zeros_like(errors), float(errors.mean())
        measures |= dict(
            zip(names, (mean, rmse(errors - mean, zero), rmse(errors, zero), mae(errors, zero)), strict=True)
        )
    return measures


def coverage(errors: np.ndarray, bound: np.ndarray | float) -> float:
    return float(np.mean(np.abs(errors) <= bound))


def errors_agree(errors: np.ndarray, sigma: np.ndarray) -> bool:
    """Whether errors are no larger than their sigmas make likely: a binomial test, and no gross one."""
    outside = int((np.abs(errors) > 2 * sigma).sum())
    chance = bdtrc(outside - 1, len(errors), 1 - TWO_SIGMA) if outside else 1.0
    return bool(len(errors) and chance >= _UNLIKELY and (np.abs(errors) <= _GROSS_ERROR * sigma).all())
