"""From each form's energy and the loadings of its errors, to differences, their sigma, and the chance to be lowest.

The inner product of two forms' loadings is the covariance of their errors, so nothing here is quadratic in the forms.
Energies are in kJ/mol per formula unit.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

WITHHELD = "the part of the correction that is withheld"
_DRAWS, _AT_ONCE = 20_000, 500
_OUT_OF_REACH = 4.5  # sigmas above the lowest form
_TIE = 1e-3  # copies of one form share their chance


class Source(NamedTuple):
    """One term, by form. Without `values` it is an allowance: what it stands for is not corrected.

    Where the sign of what is missing is known, `leans` says that it is that of the one column of `loadings`.
    """

    loadings: np.ndarray
    values: np.ndarray | None = None
    leans: bool = False

    def relative_to(self, row: int) -> np.ndarray:
        return self.loadings - self.loadings[row]


@dataclass(frozen=True, eq=False)
class Differences:
    """`dft` is DFT-D. The sources are independent of one another."""

    dft: np.ndarray
    sources: Mapping[str, Source]

    @cached_property
    def correction(self) -> np.ndarray:
        """Less that of the form which DFT-D has lowest."""
        total = sum((source.values for source in self.sources.values() if source.values is not None), 0 * self.dft)
        return total - total[self.dft.argmin()]

    @cached_property
    def applied(self) -> np.ndarray:
        """As much of the correction as leaves a difference no worse than DFT-D's, if the allowances work against it.

        A step does no harm while the true correction is at least half of it.
        """
        anchor, sign = int(self.dft.argmin()), np.sign(self.correction)
        allowances = [source for source in self.sources.values() if source.values is None]
        doubt = np.sqrt(sum(np.square(one.relative_to(anchor)).sum(axis=1) for one in allowances if not one.leans))
        leaning = sum(one.relative_to(anchor)[:, 0] for one in allowances if one.leans)
        least = sign * (self.correction + leaning) - doubt
        return sign * np.clip(2 * least, 0.0, np.abs(self.correction))

    @cached_property
    def energies(self) -> np.ndarray:
        return self.dft + self.applied

    @property
    def lowest(self) -> int:
        return int(self.energies.argmin())

    @cached_property
    def _errors(self) -> dict[str, Source]:
        return {**self.sources, WITHHELD: Source((self.correction - self.applied)[:, None])}

    @cached_property
    def sigmas(self) -> dict[str, np.ndarray]:
        """Of each form's difference from the lowest, by source."""
        return {name: np.linalg.norm(one.relative_to(self.lowest), axis=1) for name, one in self._errors.items()}

    @cached_property
    def sigma(self) -> np.ndarray:
        return np.linalg.norm(list(self.sigmas.values()), axis=0)

    def p_lowest(self) -> np.ndarray:
        """By drawing errors, with a fixed seed and in the order of energy, so the order of the files is no matter."""
        gaps = self.energies - self.energies[self.lowest]
        rows = np.flatnonzero(gaps <= _OUT_OF_REACH * (self.sigma + _TIE))
        rows = rows[np.argsort(gaps[rows], kind="stable")]
        loadings = np.hstack([one.loadings[rows] - one.loadings[self.lowest] for one in self._errors.values()])
        if len(rows) < loadings.shape[1]:  # the same covariance from fewer columns
            loadings = np.linalg.cholesky(loadings @ loadings.T + _TIE**2 * np.eye(len(rows)))
        loadings, wins, rng = loadings.astype(np.float32), np.zeros(len(gaps)), np.random.default_rng(0)
        for _ in range(_DRAWS // _AT_ONCE // 2):
            errors = rng.standard_normal((_AT_ONCE, loadings.shape[1]), np.float32) @ loadings.T
            errors += _TIE * rng.standard_normal(errors.shape, np.float32)
            for sign in (1, -1):
                np.add.at(wins, rows[(gaps[rows] + sign * errors).argmin(axis=1)], 1)
        return wins / _DRAWS
