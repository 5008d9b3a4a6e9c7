"""Away from the data, the correction shrinks.

The kernel's prior is several times wider than real errors of DFT, which suits interpolation and makes
extrapolation wild. So the mean fades as its variance nears that of the targets. It fades sooner where a
contact is broad, since small biases add up, and where its atoms are unlike those that the features
resolve, which the GP itself cannot see.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from d3gp.features.described import Parts

# Half the correction is left at this multiple of a broad contact, or there at this share of the targets' variance.
_HALF_AT_BREADTH, _HALF_AT_VARIANCE = 2.5, 1 / 6
_STRANGE = 0.01  # above nearly all dimers in training; each such step adds as much doubt again
_NEARLY_ALL = 0.99
_NEAR = 0.04  # up to this doubt, all of the correction is left, and its gradient is cheap


class Shares(NamedTuple):
    """The share of the mean from geometry that is kept, and its slopes."""

    kept: np.ndarray
    by_variance: np.ndarray
    by_breadth: np.ndarray
    by_strangeness: np.ndarray

    def share(self, informed: bool) -> np.ndarray:
        """The DFT energy makes extrapolation safer, and halves the doubt."""
        return 2 * self.kept / (1 + self.kept) if informed else self.kept

    def of(self, plain: np.ndarray, informed: np.ndarray, fallback: np.ndarray | float = 0.0) -> tuple[np.ndarray, ...]:
        means = enumerate((plain, informed))
        return tuple(fallback + self.share(bool(with_dft)) * (mean - fallback) for with_dft, mean in means)


@dataclass(frozen=True)
class Trust:
    variance: float
    breadth: float
    strangeness: float

    @classmethod
    def from_training(cls, parts: Parts, targets: np.ndarray) -> "Trust":
        breadth, strangeness = (float(np.quantile(parts[name], _NEARLY_ALL)) for name in ("breadth", "strangeness"))
        return cls(
            float(_HALF_AT_VARIANCE * np.square(targets).mean() + 1e-30), _HALF_AT_BREADTH * breadth, strangeness
        )

    def shares(self, parts: Parts, variance: np.ndarray, known: np.ndarray) -> Shares:
        """Molecules that training saw keep the whole correction."""
        unsure, broad = variance / self.variance, parts["breadth"] / self.breadth
        strange, by_strange = _ramp((parts["strangeness"] - self.strangeness) / _STRANGE, 0.1)
        doubt, by_doubt = _ramp(~known * (unsure * broad * (1 + strange) + broad**6 - _NEAR), _NEAR)
        kept = 1 / (1 + doubt)
        slope = -(kept**2) * by_doubt
        return Shares(
            kept,
            slope * broad * (1 + strange) / self.variance,
            slope * (unsure * (1 + strange) + 6 * broad**5) / self.breadth,
            slope * unsure * broad * by_strange / _STRANGE,
        )


def _ramp(x: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """max(x, 0) with its corner rounded, so that forces have no jump, and its slope."""
    x = x.clip(min=0.0)
    return x**2 / (x + width), 1 - (width / (x + width)) ** 2
