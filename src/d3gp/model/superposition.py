"""The basis-set superposition error of def2-QZVP, estimated from geometry.

The ready models have learned to cancel that error, which plane waves do not have. Each atom gains up
to a limit from the basis functions of the other molecule's atoms. data/README.md has the fit.
"""

from typing import NamedTuple

import numpy as np
from ase.data import atomic_numbers

from d3gp.features.elements import VALENCE
from d3gp.structures.stacks import Stack


class Fit(NamedTuple):
    """The most that an atom gains, in kcal/mol, and how its partners' functions reach it."""

    hydrogen_and_carbon: float
    nitrogen: float
    oxygen: float
    fluorine: float
    heavier: float  # with lone pairs
    anion: float  # for each negative charge, shared among the atoms with lone pairs
    reach: float  # of one atom's functions
    length: float  # Å


PBE = Fit(0.0, 0.2, 0.4, 0.3, 0.1, 3.0, 0.5, 3.0)
OF_PBE = {"pbe": 1.0, "pbe0": 0.7, "b3lyp": 0.8}


def superposition(first: Stack, second: Stack, fit: Fit = PBE) -> tuple[np.ndarray, np.ndarray]:
    """By how much PBE overbinds each pair, and the slopes of that by the offsets from `first`'s atoms to `second`'s."""
    offsets = second.positions[:, None] - first.positions[:, :, None]
    lent = fit.reach * np.exp(-np.square(offsets).sum(axis=3) / fit.length**2)
    limits = _limits(first, fit), _limits(second, fit)
    left = limits[0] * np.exp(-lent.sum(axis=2)), limits[1] * np.exp(-lent.sum(axis=1))
    gain = sum((limit - rest).sum(axis=1) for limit, rest in zip(limits, left, strict=True))
    return gain, (-2 / fit.length**2 * lent * (left[0][:, :, None] + left[1][:, None]))[..., None] * offsets


def _limits(molecules: Stack, fit: Fit) -> np.ndarray:
    table = np.where(VALENCE > 4, fit.heavier, fit.hydrogen_and_carbon)
    table[[atomic_numbers[symbol] for symbol in "NOF"]] = fit.nitrogen, fit.oxygen, fit.fluorine
    holders = (VALENCE[molecules.numbers] > 4) + 1e-3
    extra = fit.anion * np.maximum(-molecules.charges, 0)[:, None] * holders / holders.sum(axis=1, keepdims=True)
    return table[molecules.numbers] + extra
