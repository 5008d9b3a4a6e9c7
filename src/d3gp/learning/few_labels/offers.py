"""Which observation to buy next: the one that removes most variance beyond what is tolerated, for its cost.

This is truncated variance reduction (Bogunovic, Scarlett, Krause and Cevher, 2016).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_AIM = 0.8  # of the tolerated variance, since the next fit moves every variance a little
_NEGLIGIBLE = 1e-9


class Offers(NamedTuple):
    """Observations that can be bought. The targets are what must be known, each in units of its tolerance."""

    costs: np.ndarray
    needs: np.ndarray  # the offer that must be bought first, or -1; that one needs none
    among: np.ndarray  # their covariance, with their noise
    with_targets: np.ndarray  # by target and offer


class Purchase(NamedTuple):
    offers: list[int]  # one, after the one that it needs if that is not bought yet
    before: float  # the largest sigma of a target, given the purchases before it


def purchases(offers: Offers, variances: np.ndarray) -> Iterator[Purchase]:
    """The best first, until none is left. `variances` are the targets'."""
    among, cross, variances = offers.among.copy(), offers.with_targets.copy(), variances.copy()
    left = np.ones(len(offers.costs), dtype=bool)
    floor = _NEGLIGIBLE * np.diag(among) + 1e-300
    while left.any():
        own = np.maximum(np.diag(among), floor)
        drops, costs = np.square(cross) / own, offers.costs.copy()
        second = np.flatnonzero(left & (offers.needs >= 0) & left[offers.needs])
        first = offers.needs[second]
        slopes = among[first, second] / own[first]
        rest = np.maximum(own[second] - slopes**2 * own[first], floor[second])
        drops[:, second] = drops[:, first] + np.square(cross[:, second] - slopes * cross[:, first]) / rest
        costs[second] += costs[first]
        # Once all is within its tolerance, the aim moves down, so that further picks test the least certain.
        largest = max(variances.max(), 0.0)
        excess = (variances - _AIM * min(largest, 1.0)).clip(min=0.0)
        best = int(np.where(left, np.minimum(drops, excess[:, None]).sum(axis=0) / costs, -1.0).argmax())
        bought = [int(offers.needs[best]), best] if best in second else [best]
        yield Purchase(bought, float(np.sqrt(largest)))
        for offer in bought:
            scale = np.sqrt(max(among[offer, offer], floor[offer]))
            on_offers, on_targets = among[offer] / scale, cross[:, offer] / scale
            among -= np.outer(on_offers, on_offers)
            cross -= np.outer(on_targets, on_offers)
            variances -= on_targets**2
            left[offer] = False
