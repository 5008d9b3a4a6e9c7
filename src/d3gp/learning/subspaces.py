"""A few points or directions that stand for many."""

import numpy as np

_RANDOM_SHARE = 6  # one axis in so many is random


def farthest_points(points: np.ndarray, count: int) -> list[int]:
    chosen, gaps = [0], np.full(len(points), np.inf)
    while len(chosen) < min(count, len(points)):
        gaps = np.minimum(gaps, np.square(points - points[chosen[-1]]).sum(axis=1))
        chosen.append(int(gaps.argmax()))
    return chosen


def leading_axes(rows: np.ndarray, count: int, iterations: int = 1) -> np.ndarray:
    """Orthonormal columns that span most of `rows`, and all of them where `count` allows (Halko et al., 2011)."""
    if count >= rows.shape[1]:
        return np.eye(rows.shape[1])
    if count >= len(rows):
        return np.linalg.qr(rows.T)[0]
    axes = np.random.default_rng(0).normal(size=(rows.shape[1], count))
    for _ in range(iterations):
        axes = np.linalg.qr(rows.T @ (rows @ axes))[0]
    return axes


def distance_keeping(rows: np.ndarray, count: int) -> np.ndarray:
    """Leading axes, then random ones, which keep on average the distances that the leading ones miss."""
    if count >= rows.shape[1]:
        return np.eye(rows.shape[1])
    leading = leading_axes(rows, count - count // _RANDOM_SHARE, iterations=2)
    random = np.random.default_rng(1).normal(size=(len(leading), count - leading.shape[1]))
    return np.hstack([leading, (random - leading @ (leading.T @ random)) / np.sqrt(random.shape[1])])
