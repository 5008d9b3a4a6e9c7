"""Batch-wise variance-based sampling: a pivoted Cholesky factorisation of the posterior covariance."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from d3gp.learning.gp import GaussianProcess, chunks

# From the variances of the pool, and the picks so far, to its error bars.
Spread = Callable[[np.ndarray, list[int]], np.ndarray]


def plain_spread(variance: np.ndarray, _: list[int]) -> np.ndarray:
    return np.sqrt(variance)


class Covariance(NamedTuple):
    """The posterior covariance of a pool: its diagonal, a way to any column, and the variance of a label."""

    variance: np.ndarray
    column: Callable[[int], np.ndarray]
    noise: float


def covariance_of(process: GaussianProcess, pool: np.ndarray) -> Covariance:
    kernel = process.kernel
    explained = np.empty((len(pool), len(process.x)))
    for rows in chunks(len(pool)):
        explained[rows] = process.whitened(kernel(pool[rows], process.x))

    def column(pick: int) -> np.ndarray:
        prior = np.concatenate([kernel(pool[rows], pool[[pick]])[:, 0] for rows in chunks(len(pool))])
        return prior - explained @ explained[pick]

    return Covariance(kernel.variance(pool) - np.einsum("ij,ij->i", explained, explained), column, kernel.noise)


def picks(
    process: GaussianProcess, pool: np.ndarray, excluded: np.ndarray | None = None
) -> Iterator[tuple[int, float]]:
    return pivots(covariance_of(process, pool), excluded)


def pivots(
    covariance: Covariance, excluded: np.ndarray | None = None, spread: Spread = plain_spread
) -> Iterator[tuple[int, float]]:
    """Rows of the pool, most uncertain first, each with its sigma given the picks before it."""
    variance = covariance.variance.copy()
    taken = np.zeros(len(variance), dtype=bool) if excluded is None else excluded.copy()
    picked: list[int] = []
    updates = np.empty((0, len(variance)))
    while not taken.all():
        sigma = np.where(taken, -np.inf, spread(variance.clip(min=0.0), picked))
        pick, done = int(sigma.argmax()), len(picked)
        yield pick, float(sigma[pick])
        column = covariance.column(pick) - updates[:done, pick] @ updates[:done]
        if done == len(updates):
            updates = np.vstack([updates, np.empty((max(done, 16), len(variance)))])
        updates[done] = column / np.sqrt(max(variance[pick], 0.0) + covariance.noise)
        variance -= updates[done] ** 2
        taken[pick] = True
        picked.append(pick)


def batch_by_blocks(
    blocks: Iterable[np.ndarray], picks_among: Callable[[np.ndarray], Iterator[tuple[int, float]]], count: int
) -> list[tuple[int, float]]:
    """A batch from a pool whose covariance does not fit into memory. Each block competes with all earlier winners.

    The first pick and every sigma are exact. A later pick is the best of its candidates, not always of the pool.
    """
    winners, batch = np.zeros(0, dtype=int), []
    for block in blocks:
        rows = np.concatenate([winners, block])
        batch = [(int(rows[pick]), sigma) for pick, sigma in islice(picks_among(rows), count)]
        winners = np.union1d(winners, [row for row, _ in batch])
    return batch
