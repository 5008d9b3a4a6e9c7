"""What the GP expects of a label that stops at MP2, and the labels of either level as offers."""

from typing import NamedTuple

import numpy as np

from d3gp.features.described import Parts
from d3gp.learning.few_labels.offers import Offers
from d3gp.learning.few_labels.process import NOISE
from d3gp.model.few_labels.correction import FewLabelCorrection

_TINY = 1e-30


class Gap(NamedTuple):
    """The coupled-cluster correction: the full reference less MP2."""

    mean: np.ndarray
    sigma: np.ndarray
    covariance: np.ndarray  # with the model's correction


def gap_of(correction: FewLabelCorrection, parts: Parts) -> Gap:
    process, points = correction.processes[0], correction.points(parts)
    mean, variance, explained = process.posterior(points, gap=True)
    return Gap(mean, np.sqrt(variance), -np.einsum("ij,ij->i", explained, process.posterior(points)[2]))


def offers_for(
    correction: FewLabelCorrection,
    parts: Parts,
    sigma: np.ndarray,
    tolerance: np.ndarray,
    at_mp2: np.ndarray,
    candidates: np.ndarray,
    costs: np.ndarray | None,
) -> tuple[Offers, np.ndarray, np.ndarray]:
    """The offers, and for each its row and whether it stops at MP2.

    Each row's target is its full reference, which has `sigma`. Of a row `at_mp2`, only the gap is still unknown.
    `costs` has those of MP2 and of the gap for each of the rows `candidates`. Without it, there is one level.
    """
    process, points = correction.processes[0], correction.points(parts)
    # The model's sigma may have more in it than this GP, such as for a new element.
    stretch = np.where(at_mp2, 1.0, sigma / np.sqrt(process.posterior(points)[1] + _TINY))
    full = stretch[:, None] * process.covariance(points, candidates) * stretch[candidates]
    if costs is None:
        among, ones = full[candidates] + NOISE * np.eye(len(candidates)), np.ones(len(candidates))
        return Offers(ones, -ones.astype(int), among, full / tolerance[:, None]), candidates, ones == 0
    full_gap = stretch[:, None] * process.covariance(points, candidates, (False, True))
    gap_full = process.covariance(points, candidates, (True, False)) * stretch[candidates]
    gap = process.covariance(points, candidates, (True, True))
    # An MP2 label shows the full reference less the gap. Those offers come first, then the gaps.
    of_full, of_gap = np.hstack([full - full_gap, full_gap]), np.hstack([gap_full - gap, gap])
    among = np.vstack([(of_full - of_gap)[candidates], of_gap[candidates]]) + NOISE * np.eye(2 * len(candidates))
    with_targets = np.where(at_mp2[:, None], of_gap, of_full) / tolerance[:, None]
    new = ~at_mp2[candidates]
    open = np.r_[new, np.isfinite(costs[:, 1])]
    needs = np.r_[np.full(len(new), -1), np.where(new, np.cumsum(new) - 1, -1)]
    offers = Offers(costs.T.ravel()[open], needs[open], among[np.ix_(open, open)], with_targets[:, open])
    return offers, np.tile(candidates, 2)[open], (np.arange(len(open)) < len(new))[open]
