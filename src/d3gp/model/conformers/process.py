"""The GP over the conformers of one molecule, in kJ/mol. Stored models depend on every constant here.

Its kernel is that of the loadings, plus random Fourier features (Rahimi and Recht, 2007) for what is not linear in
them. A label is a total energy, so it holds an unknown constant; all here is therefore about the labels' mean.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

_NOISE = 0.1  # of a label: DFT's grid turns with the molecule
_NOT_LINEAR, _WAVES = 1.5, 128
_LENGTHS = np.geomspace(20.0, 2.0, _WAVES)  # in loadings
_TRUST, _LEAST_SCALE = 3.0, 0.5  # the prior's size counts as so many labels, and shrinks no further than this


@dataclass(frozen=True, eq=False)
class Process:
    """A row of `labelled` has a conformer's loadings, and `residuals` its reference less DFT-D."""

    labelled: np.ndarray
    residuals: np.ndarray

    @property
    def offset(self) -> float:
        return float(self.residuals.mean())

    def features(self, loadings: np.ndarray) -> np.ndarray:
        """Mean and errors are linear in them, so those of several molecules may be summed first."""
        return np.column_stack([_features(loadings) - self._centre, np.ones(len(loadings))])

    def mean(self, features: np.ndarray) -> np.ndarray:
        """Less `offset`."""
        return features[..., :-1] @ self._weights

    def errors(self, features: np.ndarray) -> np.ndarray:
        """Rows whose inner products are the posterior covariance."""
        _, sizes, axes = self._svd
        own, count = features[..., :-1], features[..., -1:]
        left = own - (own @ axes.T * (1 - _NOISE / np.hypot(sizes, _NOISE))) @ axes
        return self.scale * np.concatenate([left, count * _NOISE / np.sqrt(len(self.residuals))], axis=-1)

    def linear_part(self, features: np.ndarray) -> np.ndarray:
        return features[..., : self.labelled.shape[1]]

    def slopes(self, loadings: np.ndarray) -> np.ndarray:
        """Of the mean."""
        frequencies = _frequencies(loadings.shape[1])
        linear, of_cosines, of_sines = np.split(self._weights, [-2 * _WAVES, -_WAVES])
        by_phases = of_sines * np.cos(loadings @ frequencies) - of_cosines * np.sin(loadings @ frequencies)
        return linear + _NOT_LINEAR / np.sqrt(_WAVES) * by_phases @ frequencies.T

    @cached_property
    def scale(self) -> float:
        """How much more the labels differ than the kernel expects."""
        mixtures, sizes, _ = self._svd
        along = (self.residuals - self.offset) @ mixtures
        unexplained = max(np.square(self.residuals - self.offset).sum() - along @ along, 0.0) / _NOISE**2
        squares = (along**2 / (sizes**2 + _NOISE**2)).sum() + unexplained
        return max(float(np.sqrt((_TRUST + squares) / (_TRUST + len(self.residuals) - 1))), _LEAST_SCALE)

    @cached_property
    def _centre(self) -> np.ndarray:
        return _features(self.labelled).mean(axis=0)

    @cached_property
    def _svd(self) -> tuple[np.ndarray, ...]:
        return tuple(np.linalg.svd(_features(self.labelled) - self._centre, full_matrices=False))

    @cached_property
    def _weights(self) -> np.ndarray:
        mixtures, sizes, axes = self._svd
        return ((self.residuals - self.offset) @ mixtures * sizes / (sizes**2 + _NOISE**2)) @ axes


def _features(loadings: np.ndarray) -> np.ndarray:
    phases, size = loadings @ _frequencies(loadings.shape[1]), _NOT_LINEAR / np.sqrt(_WAVES)
    return np.hstack([loadings, size * np.cos(phases), size * np.sin(phases)])


@cache
def _frequencies(width: int) -> np.ndarray:
    return np.random.RandomState(0).normal(size=(width, _WAVES)) / _LENGTHS
