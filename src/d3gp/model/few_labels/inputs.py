"""What the GP reads of a dimer. Stored models depend on every constant here."""

from collections.abc import Callable
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp

from d3gp.features.described import Parts
from d3gp.learning.few_labels.kernel import Points

AMPLITUDES, SIDE_AMPLITUDES = 5, 2
ELECTROSTATICS = 3  # its place among the amplitudes

_CODE = np.arange(1, 25) ** 1.5
_BETWEEN_PAIRS = 1.5
# What a ready model gets wrong far out has less to do with its error nearby than that of DFT has.
_PER_E_FOLD, _PER_E_FOLD_ON_PRIOR, _FARTHEST = 0.2, 0.6, 1e-4
_ROOT_FROM, _LEVEL_FROM = 0.03, 0.04


class Expected(NamedTuple):
    """What a correction says of some dimers, in the form in which a GP on top of it needs it."""

    plain: np.ndarray
    informed: np.ndarray
    sketch: np.ndarray  # the directions in which the lowest prior is unsure
    sigma: Callable[[bool], np.ndarray]  # from geometry, or informed
    slopes: Callable[[np.ndarray, float], Parts]  # of a factor times `plain`, plus given slopes by the sketch


def points_of(parts: Parts, below: Expected, side: np.ndarray | None = None) -> Points:
    """The last vector is the prior's correction, so the labels put a factor on it. `side` makes the informed GP."""
    # A pseudo-random code of the two molecules sets other pairs apart.
    code = np.cos(np.outer(parts["molecules"] % 1_000_003, _CODE)) * np.sqrt(2 / len(_CODE))
    amplitudes = _amplitudes(parts["amplitudes"])
    return Points(
        (np.asarray(parts["x"], dtype=float), below.sketch, below.plain[:, None]),
        np.hstack([parts["direction"], _BETWEEN_PAIRS * code, _reach(parts["amplitudes"], below)]),
        amplitudes if side is None else np.hstack([amplitudes, side[:, 1:]]),
    )


def slopes_by_parts(parts: Parts, below: Expected, by: Points) -> Parts:
    """The chain rule through `points_of`, but for what comes from the prior."""
    given = parts["amplitudes"]
    by_reach = make_vjp(_reach)(given, below)[0](by.direction[:, -1:])
    return {
        "x": np.broadcast_to(by.vectors[0], parts["x"].shape),
        "direction": by.direction[:, : -len(_CODE) - 1],
        "amplitudes": make_vjp(_amplitudes)(given)[0](by.amplitudes) + by_reach,
    }


def _reach(of_features: np.ndarray, below: Expected) -> np.ndarray:
    """The direction hardly changes as two molecules part, so it cannot tell far from farther."""
    return (_PER_E_FOLD_ON_PRIOR if below.sketch.shape[1] else _PER_E_FOLD) * anp.log(of_features[:, :1] + _FARTHEST)


def _amplitudes(of_features: np.ndarray) -> np.ndarray:
    """Three that grow with the contact in different ways, so that a repulsive wall need not widen the well's sigma.

    Then electrostatics and induction.
    """
    length = of_features[:, :1]
    growing = 0.8 * length, length / anp.sqrt(length + _ROOT_FROM), 0.45 * length / (length + _LEVEL_FROM)
    return anp.concatenate([*growing, 0.1 * of_features[:, 2:3], 0.5 * of_features[:, 3:4]], axis=1)
