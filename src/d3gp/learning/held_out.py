"""Predictions for left-out points or groups, in closed form, and the gradient of their loss.

With P the inverse covariance and a = P y, leaving out the group g gives the covariance
C = inv(P[g, g]) and the errors C a[g] (Rasmussen and Williams, eq. 5.12, for blocks).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

# From errors and variances to the loss of each point and its derivatives with respect to both.
Loss = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]

SEVERAL_GROUPS = 3

_DEGREES_OF_FREEDOM = 4.0
_SINGLES_WEIGHT = 0.25  # where there are groups, single points are the easier and lesser test
_FEWEST_SAMPLED_GROUPS = 200


def gaussian_loss(error: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The negative log predictive probability (eq. 5.10)."""
    z2 = error**2 / variance
    return 0.5 * (np.log(2 * np.pi * variance) + z2), error / variance, 0.5 * (1 - z2) / variance


def student_loss(error: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same with heavy tails, so that a few odd points do not decide the hyperparameters."""
    nu, z2 = _DEGREES_OF_FREEDOM, error**2 / variance
    trust = (nu + 1) / (nu + z2)
    loss = 0.5 * (np.log(variance) + (nu + 1) * np.log1p(z2 / nu))
    return loss, trust * error / variance, 0.5 * (1 - trust * z2) / variance


@dataclass(frozen=True)
class Folds:
    """A split into groups, stacked by size: each array has one row of indices per group."""

    stacks: list[np.ndarray]
    weights: np.ndarray  # of each point in the loss

    @classmethod
    def singles(cls, size: int) -> "Folds":
        return cls([np.arange(size)[:, None]], np.ones(size))

    @classmethod
    def of(cls, labels: np.ndarray) -> "Folds":
        """No group weighs more than twice the median one, however many points it has."""
        _, index, counts = np.unique(labels, return_inverse=True, return_counts=True)
        groups = np.split(np.argsort(index, kind="stable"), np.cumsum(counts)[:-1])
        stacks = [np.array([group for group in groups if len(group) == size]) for size in np.unique(counts)]
        return cls(stacks, np.minimum(1.0, 2 * np.median(counts) / counts)[index])


def splits_of(groups: np.ndarray) -> list[Folds]:
    """Single points, and whole groups where there are several."""
    singles = Folds.singles(len(groups))
    if len(np.unique(groups)) < SEVERAL_GROUPS:
        return [singles]
    return [replace(singles, weights=_SINGLES_WEIGHT * singles.weights), Folds.of(groups)]


def occurrences(labels: np.ndarray) -> np.ndarray:
    """How often each point's label occurs."""
    _, index, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return counts[index]


def sample_of_groups(groups: np.ndarray, size: int, of_one: int) -> np.ndarray:
    """At most `size` rows, and `of_one` from any group. Groups stay whole, unless that would leave few of them."""
    rng = np.random.default_rng(0)
    _, index, counts = np.unique(groups, return_inverse=True, return_counts=True)
    by_group = np.lexsort((rng.random(len(groups)), index))
    place = np.empty(len(groups), dtype=int)
    place[by_group] = np.arange(len(groups)) - np.repeat(np.cumsum(counts) - counts, counts)
    turn = place // max(size // _FEWEST_SAMPLED_GROUPS, 1)
    order = np.lexsort((rng.permutation(len(counts))[index], turn))
    return np.sort(order[place[order] < of_one][:size])


def _blocks(precision: np.ndarray, a: np.ndarray, stack: np.ndarray) -> tuple[np.ndarray, ...]:
    covariance = np.linalg.inv(precision[stack[:, :, None], stack[:, None, :]])
    variance = np.abs(np.einsum("gii->gi", covariance))
    return covariance, np.einsum("gij,gj->gi", covariance, a[stack]), variance


def predictions(precision: np.ndarray, y: np.ndarray, folds: Folds) -> tuple[np.ndarray, np.ndarray]:
    """The error and the variance of each point when its group is left out."""
    a, error, variance = precision @ y, np.empty(len(y)), np.empty(len(y))
    for stack in folds.stacks:
        _, error[stack], variance[stack] = _blocks(precision, a, stack)
    return error, variance


def objective(precision: np.ndarray, y: np.ndarray, splits: Sequence[Folds], loss: Loss) -> tuple[float, np.ndarray]:
    """The loss summed over the splits, and W such that its change is sum(W * dK)."""
    a, total = precision @ y, 0.0
    through_a, through_blocks = np.zeros(len(y)), np.zeros_like(precision)
    for folds in splits:
        for stack in folds.stacks:
            covariance, error, variance = _blocks(precision, a, stack)
            value, by_error, by_variance = (folds.weights[stack] * part for part in loss(error, variance))
            pulled = np.einsum("gij,gj->gi", covariance, by_error)
            block = pulled[:, :, None] * error[:, None, :] + (covariance * by_variance[:, None, :]) @ covariance
            rows = precision[stack]
            through_blocks[stack] += block * rows if stack.shape[1] == 1 else block @ rows
            through_a[stack] += pulled
            total += float(value.sum())
    return total, precision @ through_blocks - np.outer(precision @ through_a, a)
