"""A kernel that is a sum of many plain terms, each with its own variance.

    k(p, q) = sum of linear kernels + sum over lengths and amplitudes of a_p a_q Matérn(their directions) + white

The amplitudes make it heteroscedastic, and it vanishes with them.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from d3gp.learning.scaled_kernel import RATE, scaled_distances

LENGTHS = np.array([2.0, 0.5, 0.04])  # of the Matérn 5/2 kernels; stored models depend on them

_STRETCHES = np.sqrt(5) / (RATE * LENGTHS)
_WAVES, _SLOWEST, _FASTEST = 256, 0.15, 150.0
# How far the logarithm of a variance may lie from its guess: for all terms together, for all of one length or
# of one amplitude, and for each alone.
_TOGETHER, _ALIKE, _ALONE = 1.0, 1.2, 1.0


class Points(NamedTuple):
    """One row per point."""

    vectors: tuple[np.ndarray, ...]
    direction: np.ndarray
    amplitudes: np.ndarray

    def among(self, rows: np.ndarray | slice) -> "Points":
        return Points(tuple(vector[rows] for vector in self.vectors), self.direction[rows], self.amplitudes[rows])


@dataclass(frozen=True, eq=False)
class Kernel:
    """The variances of the terms. `white` is variation that no two points share."""

    linear: np.ndarray  # by vector
    matern: np.ndarray  # by length and amplitude
    white: np.ndarray  # by amplitude, as one term

    def __call__(self, first: Points, second: Points) -> np.ndarray:
        total = sum(w * (p @ q.T) for w, p, q in zip(self.linear, first.vectors, second.vectors, strict=True))
        for weights, correlated in zip(self.matern, _correlations(first, second), strict=True):
            total += (first.amplitudes * weights) @ second.amplitudes.T * correlated
        return total

    def within(self, points: Points) -> np.ndarray:
        return self(points, points) + np.diag(self._white(points))

    def variance(self, points: Points) -> np.ndarray:
        linear = sum(w * np.einsum("ij,ij->i", p, p) for w, p in zip(self.linear, points.vectors, strict=True))
        return linear + np.square(points.amplitudes) @ self.matern.sum(axis=0) + self._white(points)

    def _white(self, points: Points) -> np.ndarray:
        return np.square(points.amplitudes) @ self.white

    def terms(self, points: Points) -> np.ndarray:
        """The matrices that add up to `within`, without those whose variance is zero."""
        terms = [w * (vector @ vector.T) for w, vector in zip(self.linear, points.vectors, strict=True) if w]
        for weights, correlated in zip(self.matern, _correlations(points, points), strict=True):
            terms += [w * np.outer(a, a) * correlated for w, a in zip(weights, points.amplitudes.T, strict=True) if w]
        return np.array([*terms, np.diag(self._white(points))])

    def times(self, factors: np.ndarray) -> "Kernel":
        """With a factor on each of `terms`."""
        linear, matern, count = self.linear.copy(), self.matern.copy(), np.count_nonzero(self.linear)
        linear[linear != 0] *= factors[:count]
        matern[matern != 0] *= factors[count:-1]
        return Kernel(linear, matern, self.white * factors[-1])

    @property
    def spread(self) -> np.ndarray:
        """The prior covariance of the logarithms of such factors."""
        count = np.count_nonzero(self.linear)
        kinds = [np.r_[-1 - np.arange(count), kind, -1 - count] for kind in np.nonzero(self.matern)]
        alike = sum(1.0 * (kind[:, None] == kind) for kind in kinds)
        return _TOGETHER**2 + _ALIKE**2 * alike + _ALONE**2 * np.eye(len(kinds[0]))

    def slopes(self, points: Points, centres: Points, weights: np.ndarray) -> Points:
        """Of `self(points, centres) @ weights`. Those by the vectors are the same for every point."""
        distances = scaled_distances(points.direction, centres.direction)
        by_amplitudes, pulls = np.zeros_like(points.amplitudes), np.zeros_like(distances)
        for variances, stretch in zip(self.matern, _STRETCHES, strict=True):
            theirs, scaled = weights[:, None] * centres.amplitudes * variances, stretch * distances
            by_amplitudes += _matern(scaled) @ theirs
            pulls += (RATE * stretch) ** 2 / 3 * points.amplitudes @ theirs.T * (1 + scaled) * np.exp(-scaled)
        return Points(
            tuple(w * weights @ vector for w, vector in zip(self.linear, centres.vectors, strict=True)),
            pulls @ centres.direction - pulls.sum(axis=1)[:, None] * points.direction,
            by_amplitudes,
        )

    def features(self, points: Points) -> np.ndarray:
        """Rows whose inner products estimate the kernel: random Fourier features (Rahimi and Recht, 2007)."""
        frequencies, shares = _waves(points.direction.shape[1])
        phases = points.direction @ frequencies
        waves = np.stack([np.cos(phases), np.sin(phases)], axis=1)
        strengths = np.sqrt(np.vstack([self.matern, self.white]).T @ shares)
        matern = points.amplitudes[:, :, None, None] * strengths[:, None] * waves[:, None]
        linear = [np.sqrt(w) * vector for w, vector in zip(self.linear, points.vectors, strict=True)]
        return np.hstack([*linear, matern.reshape(len(phases), -1)])


def _correlations(first: Points, second: Points) -> list[np.ndarray]:
    distances = scaled_distances(first.direction, second.direction)
    return [_matern(stretch * distances) for stretch in _STRETCHES]


def _matern(scaled: np.ndarray) -> np.ndarray:
    return (1 + scaled + scaled * scaled / 3) * np.exp(-scaled)


@cache
def _waves(dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and their shares in each length and in the white term.

    A Matérn kernel is a mixture of Gaussians. Their widths are spaced evenly in the logarithm, and not drawn, since
    a posterior's variance lies in the rare narrow ones.
    """
    scales = np.geomspace(_SLOWEST, _FASTEST, _WAVES)
    chi_squared = 5 / np.square(scales * LENGTHS[:, None])
    shares = np.vstack([chi_squared**2.5 * np.exp(-chi_squared / 2), scales > _FASTEST / 3])
    frequencies = np.random.RandomState(0).normal(size=(dimensions, _WAVES)) * scales
    return frequencies, shares / shares.sum(axis=1, keepdims=True)
