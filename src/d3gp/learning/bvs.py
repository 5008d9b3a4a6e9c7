"""Batch-wise variance-based sampling: a pivoted Cholesky factorisation of the posterior covariance."""

from collections.abc import Callable, Iterator

import numpy as np

from d3gp.learning.gp import GaussianProcess, chunks

# From the variances of the pool, and the picks so far, to its error bars.
Spread = Callable[[np.ndarray, list[int]], np.ndarray]


def plain_spread(variance: np.ndarray, _: list[int]) -> np.ndarray:
    return np.sqrt(variance)


def picks(
    process: GaussianProcess,
    pool: np.ndarray,
    excluded: np.ndarray | None = None,
    spread: Spread = plain_spread,
) -> Iterator[tuple[int, float]]:
    """Rows of `pool`, most uncertain first, each with its sigma given the picks before it."""
    kernel = process.kernel
    explained = np.empty((len(pool), len(process.x)))
    for rows in chunks(len(pool)):
        explained[rows] = process.whitened(kernel(pool[rows], process.x))
    variance = kernel.variance(pool) - np.einsum("ij,ij->i", explained, explained)
    taken = np.zeros(len(pool), dtype=bool) if excluded is None else excluded.copy()
    picked: list[int] = []
    updates = np.empty((0, len(pool)))
    while not taken.all():
        sigma = np.where(taken, -np.inf, spread(variance.clip(min=0.0), picked))
        pick, done = int(sigma.argmax()), len(picked)
        yield pick, float(sigma[pick])
        prior = np.concatenate([kernel(pool[rows], pool[[pick]])[:, 0] for rows in chunks(len(pool))])
        covariance = prior - explained @ explained[pick] - updates[:done, pick] @ updates[:done]
        if done == len(updates):
            updates = np.vstack([updates, np.empty((max(done, 16), len(pool)))])
        updates[done] = covariance / np.sqrt(max(variance[pick], 0.0) + kernel.noise)
        variance -= updates[done] ** 2
        taken[pick] = True
        picked.append(pick)
