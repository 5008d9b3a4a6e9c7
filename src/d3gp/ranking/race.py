"""Which forms could still be lowest, and how much of their sigma labels must take away. All is in kJ/mol."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from d3gp.ranking.differences import WITHHELD, Differences
from d3gp.ranking.sources import CONFORMERS, PAIRS, STRANGERS

_IN_THE_RACE = 2.5  # sigmas above the lowest form
_LEARNED = PAIRS, CONFORMERS, STRANGERS
_WITH_WITHHELD = 1 + 2**2  # a doubt holds back up to twice its size
# The least sigma that labels aim at: as a share of the threshold, or of the allowances where they alone exceed it.
_OF_THRESHOLD, _OF_ALLOWANCES = 0.2, 0.5


@dataclass(frozen=True, eq=False)
class Race:
    """Arrays are by `rivals`. `out_of_reach` is the variance that no label on offer can lower."""

    found: Differences
    threshold: float
    out_of_reach: np.ndarray | float = 0.0

    @cached_property
    def rivals(self) -> np.ndarray:
        """Of the lowest form, the nearest first."""
        gaps = self.found.energies - self.found.energies[self.found.lowest]
        order = np.argsort(gaps, kind="stable")
        return order[(gaps <= _IN_THE_RACE * self.found.sigma)[order] & (order != self.found.lowest)]

    @property
    def forms(self) -> list[int]:
        return [self.found.lowest, *self.rivals.tolist()]

    @property
    def sigma(self) -> float:
        """Of the ranking: the largest of a rival's difference from the lowest."""
        return float(self.found.sigma[self.rivals].max(initial=0.0))

    @cached_property
    def allowances(self) -> np.ndarray:
        """The sigma that would stay if all were labelled. What is withheld for the conformers' sake would not."""
        found = self.found
        labelled = Differences(found.dft, {name: one for name, one in found.sources.items() if name != CONFORMERS})
        withheld = labelled.correction - labelled.applied
        parts = [sigma for name, sigma in found.sigmas.items() if name not in (*_LEARNED, WITHHELD)]
        variance = np.square([*parts, withheld - withheld[found.lowest]]).sum(axis=0)
        return np.sqrt(variance[self.rivals] + self.out_of_reach)

    @cached_property
    def tolerances(self) -> np.ndarray:
        """For the rest of sigma."""
        room = self.threshold**2 - self.allowances**2
        within = np.sqrt(np.maximum(room, (_OF_THRESHOLD * self.threshold) ** 2))
        return np.where(room > 0, within, _OF_ALLOWANCES * self.allowances)

    @property
    def wants_labels(self) -> bool:
        """What is withheld for the conformers' sake counts too, as far as labels can still release it."""
        learnable = sum(self.found.sigmas[name][self.rivals] ** 2 for name in _LEARNED) - self.out_of_reach
        rest = np.minimum(self.found.sigma[self.rivals] ** 2 - self.allowances**2, _WITH_WITHHELD * learnable)
        return self.sigma > self.threshold and bool((rest > self.tolerances**2).any())
