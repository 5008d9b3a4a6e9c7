"""Away from the data, the correction shrinks.

The kernel's prior is several times wider than real errors of DFT, which suits interpolation and makes
extrapolation wild. So the mean fades where its standard deviation nears the size of what it
corrects, where a contact is far broader than any in training, and where its atoms are unlike
those that the features resolve, which the GP itself cannot see.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from d3gp.features.described import Parts
from d3gp.learning.sparse import Posterior

# Half the correction is left at this standard deviation, in typical targets, or at this multiple of a broad contact.
_HALF_AT_SPREAD, _HALF_AT_BREADTH = 0.6, 2.5
_NEAR = 0.15  # of the square of that: so far, all of it is left
_HALF_AT_STRANGENESS = 0.015  # above that of nearly all dimers in training
_NEARLY_ALL = 0.99
_OF_MEAN = 0.4  # a mean that stands well clear of its standard deviation is no accident


class Shares(NamedTuple):
    """The share of the GP's mean that is kept, and its slopes."""

    kept: np.ndarray
    by_mean: np.ndarray
    by_variance: np.ndarray
    by_prior: np.ndarray
    by_breadth: np.ndarray
    by_strangeness: np.ndarray

    def of(self, plain: np.ndarray, informed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the DFT energy adds is the less robust part, and fades first."""
        return self.kept * plain, self.kept * (plain + self.kept * (informed - plain))


@dataclass(frozen=True)
class Trust:
    spread: float  # this share of the prior variance halves the correction
    breadth: float
    strangeness: float

    @classmethod
    def from_training(cls, parts: Parts, targets: np.ndarray, prior: np.ndarray) -> "Trust":
        typical = np.square(targets).sum() / prior.sum() + 1e-30
        breadth, strangeness = (float(np.quantile(parts[name], _NEARLY_ALL)) for name in ("breadth", "strangeness"))
        return cls(float(_HALF_AT_SPREAD**2 * typical), _HALF_AT_BREADTH * breadth, strangeness)

    def shares(self, parts: Parts, posterior: Posterior, variance: np.ndarray, known: np.ndarray) -> Shares:
        """Molecules that training saw keep the whole correction."""
        allowed = self.spread * posterior.prior + (_OF_MEAN * posterior.plain) ** 2
        breadth = parts["breadth"] / self.breadth
        strangeness = (parts["strangeness"] - self.strangeness).clip(min=0.0) / _HALF_AT_STRANGENESS
        distance = ~known * (variance / allowed + breadth**2 + strangeness**2 - _NEAR).clip(min=0.0) / (1 - _NEAR)
        kept = 1 / (1 + distance**3)
        slope = -3 * (distance * kept) ** 2 / (1 - _NEAR)
        by_allowed = -slope * variance / allowed**2
        by_mean = by_allowed * 2 * _OF_MEAN**2 * posterior.plain
        by_parts = 2 * slope * breadth / self.breadth, 2 * slope * strangeness / _HALF_AT_STRANGENESS
        return Shares(kept, by_mean, slope / allowed, by_allowed * self.spread, *by_parts)
