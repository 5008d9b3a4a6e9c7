"""The posterior of a GP with the scaled kernel, in a size that the training set does not decide.

The Matérn term rests on a bounded number of centres, and what they cannot represent stays in the
variance. The covariance of all weights is kept as a sketch: rows whose inner products estimate it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular
from scipy.special import softmax

from d3gp.learning.gp import stable_cholesky
from d3gp.learning.scaled_kernel import RATE, Inputs, Weights, correlation, scaled_distances

_JITTER = 1e-9
_WAVES, _RESIDUAL_LENGTH = 256, 0.3  # what the centres miss is correlated over about the distance between them
_MOST_SAY, _CAUTION = 0.6, 3  # a specialist's share of the mean is the first times its probability to the second


@dataclass(frozen=True, eq=False)
class Centres:
    """Inducing points. Their amplitudes include the weights."""

    direction: np.ndarray
    amplitudes: np.ndarray

    def covariances(self, correlated: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        found = amplitudes @ self.amplitudes.T
        found *= correlated
        return found

    @cached_property
    def factor(self) -> np.ndarray:
        return jittered_cholesky(self.covariances(correlation(self.direction, self.direction), self.amplitudes))

    @cached_property
    def _inverse(self) -> np.ndarray:
        return lapack.dtrtri(self.factor, lower=True)[0]

    def whitened(self, rows: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Each row times the inverse factor, which is twice as fast as solving with the factor."""
        return blas.dtrmm(1.0, self._inverse, rows.T, lower=True, trans_a=transposed).T


@cache
def _frequencies(dimensions: int) -> np.ndarray:
    return np.random.RandomState(0).normal(size=(dimensions, _WAVES // 2)) / _RESIDUAL_LENGTH


def jittered_cholesky(covariance: np.ndarray) -> np.ndarray:
    return np.asfortranarray(stable_cholesky(covariance + np.diag(_JITTER * np.diag(covariance) + 1e-100)))


def whitened(factor: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    return solve_triangular(factor, covariances.T, lower=True, check_finite=False).T


class Mean(NamedTuple):
    """Coefficients of all vectors, of the centres, and of each side amplitude at the first centres, or at all."""

    vectors: np.ndarray
    centres: np.ndarray
    side: np.ndarray

    def at(self, x: np.ndarray, covariances: np.ndarray, correlated: np.ndarray, side: np.ndarray) -> np.ndarray:
        """By point, and by whatever last axis the coefficients have."""
        values = x @ self.vectors + covariances @ self.centres
        if len(self.side):
            values += np.einsum("ps,ps...->p...", side, np.tensordot(correlated[:, : len(self.side)], self.side, 1))
        return values

    def for_scale(self, scale: float) -> "Mean":
        """The same function, where the kernel's standard deviation is multiplied."""
        return self._replace(centres=self.centres / scale**2)


class Gate(NamedTuple):
    """A softmax with a column for each kind of point. It reads the direction, and which markers are not zero."""

    markers: np.ndarray  # for each amplitude, a weight if it is zero either everywhere on a path or nowhere
    slopes: np.ndarray
    offsets: np.ndarray

    @staticmethod
    def clues(inputs: Inputs, markers: np.ndarray) -> np.ndarray:
        return np.hstack([inputs.direction, markers * (inputs.amplitudes > 1e-20)])

    def _probabilities(self, inputs: Inputs) -> np.ndarray:
        return softmax(self.clues(inputs, self.markers) @ self.slopes + self.offsets, axis=1)

    def shares(self, inputs: Inputs) -> np.ndarray:
        return _MOST_SAY * self._probabilities(inputs) ** _CAUTION

    def pull_back(self, inputs: Inputs, by_shares: np.ndarray) -> np.ndarray:
        """The slopes by the direction."""
        by_logs = _CAUTION * self.shares(inputs) * by_shares
        by_logits = by_logs - by_logs.sum(axis=1, keepdims=True) * self._probabilities(inputs)
        return by_logits @ self.slopes[: -len(self.markers)].T


class Specialists(NamedTuple):
    """By how much the means of GPs that each saw one kind of point differ from the GP's. The last axis is the kind."""

    gate: Gate
    plain: Mean
    informed: Mean


class Posterior(NamedTuple):
    """For each point. `informed` is NaN where its side amplitudes are."""

    plain: np.ndarray
    informed: np.ndarray
    sketch: np.ndarray
    explained: np.ndarray  # rows whose inner products are the part of the Matérn term that the centres hold
    residual: np.ndarray  # the variance of the rest of that term
    white: np.ndarray
    prior: np.ndarray  # the variance of the Matérn term before training
    shifts: np.ndarray  # of the plain mean, by each specialist if it had all the say
    shares: np.ndarray  # the say that each has

    @property
    def variance(self) -> np.ndarray:
        return np.einsum("ij,ij->i", self.sketch, self.sketch) + self.residual + self.white

    def slim(self) -> "Posterior":
        """Without the wide arrays. One column stands for the sketch, and gives the same variance."""
        return self._replace(explained=np.empty((0, 0)), sketch=np.linalg.norm(self.sketch, axis=1, keepdims=True))

    @classmethod
    def joined(cls, batches: Sequence["Posterior"]) -> "Posterior":
        return cls(*map(np.concatenate, zip(*batches, strict=True)))


@dataclass(frozen=True, eq=False)
class SparseProcess:
    weights: Weights
    widths: np.ndarray  # of the vectors
    misfit: float  # the share of the Matérn term's variance that counts as white, since the centres are few
    centres: Centres
    plain: Mean
    informed: Mean
    sketch: np.ndarray  # one row per entry of the vectors, in units of their weights, then one per centre
    specialists: Specialists | None = None

    def posterior(self, inputs: Inputs) -> Posterior:
        amplitudes = inputs.amplitudes * self.weights.amplitudes
        correlated = correlation(inputs.direction, self.centres.direction)
        covariances = self.centres.covariances(correlated, amplitudes)
        x = np.hstack(inputs.vectors) if len(inputs.vectors) > 1 else inputs.vectors[0]
        functions, shifts = (x, covariances, correlated, inputs.side), np.empty((len(x), 0))
        shares = shifts
        blind = np.isnan(inputs.side).any(axis=1).all()
        plain, informed = self.plain.at(*functions), np.full(len(x), np.nan) if blind else self.informed.at(*functions)
        if self.specialists:
            shares, shifts = self.specialists.gate.shares(inputs), self.specialists.plain.at(*functions)
            plain += (shares * shifts).sum(axis=1)
            informed += 0.0 if blind else (shares * self.specialists.informed.at(*functions)).sum(axis=1)
        explained = self.centres.whitened(covariances)
        matern = np.square(amplitudes).sum(axis=1)
        residual = (matern - np.einsum("ij,ij->i", explained, explained)).clip(min=0.0)
        sketch, start = explained @ self._sketch[x.shape[1] :], 0
        for weight, vector in zip(self.weights.vectors, inputs.vectors, strict=True):
            sketch += weight * (vector @ self._sketch[start : start + vector.shape[1]])
            start += vector.shape[1]
        white = np.square(inputs.white) @ self.weights.white**2 + self.misfit * matern
        return Posterior(plain, informed, sketch, explained, residual, white, matern, shifts, shares)

    def pull_back(
        self, inputs: Inputs, posterior: Posterior, by_mean: np.ndarray, by_variance: np.ndarray, by_sketch: np.ndarray
    ) -> Inputs:
        """The chain rule: from slopes by the plain mean, the variance and the sketch, to slopes by the inputs."""
        by_mean, twice, width = by_mean[:, None], 2 * by_variance[:, None], self.widths.sum()
        by_vectors, by_covariances = by_mean * self.plain.vectors, by_mean * self.plain.centres
        through_gate = np.zeros_like(inputs.direction)
        if self.specialists:
            by_shifts = by_mean * posterior.shares
            by_vectors += by_shifts @ self.specialists.plain.vectors.T
            by_covariances += by_shifts @ self.specialists.plain.centres.T
            through_gate = self.specialists.gate.pull_back(inputs, by_mean * posterior.shifts)
        if len(rows := np.flatnonzero((by_variance != 0) | by_sketch.any(axis=1))):  # the dear part
            by_sketch = by_sketch[rows] + twice[rows] * posterior.sketch[rows]
            by_vectors[rows] += by_sketch @ self._sketch[:width].T * np.repeat(self.weights.vectors, self.widths)
            by_explained = by_sketch @ self._sketch[width:].T - twice[rows] * posterior.explained[rows]
            by_covariances[rows] += self.centres.whitened(by_explained, transposed=True)
        amplitudes = inputs.amplitudes * self.weights.amplitudes
        scaled = scaled_distances(inputs.direction, self.centres.direction)
        by_covariances *= np.exp(-scaled)
        by_amplitudes = (1 + scaled) * by_covariances @ self.centres.amplitudes + twice * (1 + self.misfit) * amplitudes
        pulls = self.centres.covariances(by_covariances, RATE**2 * amplitudes)
        return Inputs(
            tuple(np.split(by_vectors, np.cumsum(self.widths)[:-1], axis=1)),
            pulls @ self.centres.direction - pulls.sum(axis=1)[:, None] * inputs.direction + through_gate,
            by_amplitudes * self.weights.amplitudes,
            np.zeros_like(inputs.side),
            twice * inputs.white * self.weights.white**2,
        )

    def loadings(self, inputs: Inputs, posterior: Posterior) -> np.ndarray:
        """Unit rows whose inner products estimate correlations, so that a sum's variance takes linear time.

        What the centres miss enters through random Fourier features (Rahimi and Recht, 2007).
        """
        phases = inputs.direction @ _frequencies(inputs.direction.shape[1])
        missed = np.sqrt((posterior.residual + posterior.white) / (_WAVES // 2))[:, None]
        rows = np.hstack([posterior.sketch, missed * np.cos(phases), missed * np.sin(phases)])
        return rows / np.sqrt(posterior.variance + 1e-300)[:, None]

    def times(self, scale: float) -> "SparseProcess":
        """The same means, with every standard deviation multiplied."""
        own = self.specialists
        return replace(
            self,
            weights=self.weights.times(scale),
            centres=Centres(self.centres.direction, scale * self.centres.amplitudes),
            plain=self.plain.for_scale(scale),
            informed=self.informed.for_scale(scale),
            specialists=own and Specialists(own.gate, own.plain.for_scale(scale), own.informed.for_scale(scale)),
        )

    @cached_property
    def _sketch(self) -> np.ndarray:
        return self.sketch.astype(float)

    def to_arrays(self) -> dict[str, np.ndarray]:
        records = {"weights": vars(self.weights), "plain": self.plain._asdict(), "informed": self.informed._asdict()}
        if self.specialists:  # single precision moves a mean by about 1e-4
            for name, own in self.specialists._asdict().items():
                records[f"specialists_{name}"] = {key: part.astype(np.float32) for key, part in own._asdict().items()}
        return {f"{record}.{name}": part for record, parts in records.items() for name, part in parts.items()} | {
            "widths": self.widths,
            "misfit": np.array(self.misfit),
            "direction": self.centres.direction.astype(np.float32),
            "amplitudes": self.centres.amplitudes,
            "sketch": self.sketch,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "SparseProcess":
        def record(name: str) -> dict[str, np.ndarray]:
            own = (key for key in arrays if key.startswith(f"{name}."))
            return {key.partition(".")[2]: arrays[key].astype(float) for key in own}

        centres = Centres(arrays["direction"].astype(float), arrays["amplitudes"])
        means = Mean(**record("plain")), Mean(**record("informed"))
        weights, misfit, specialists = Weights(**record("weights")), float(arrays["misfit"]), None
        if gate := record("specialists_gate"):
            shifts = Mean(**record("specialists_plain")), Mean(**record("specialists_informed"))
            specialists = Specialists(Gate(**gate), *shifts)
        return cls(weights, arrays["widths"], misfit, centres, *means, arrays["sketch"], specialists)
