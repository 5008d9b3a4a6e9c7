"""A crystal's pairs repeat with its symmetry. Without forces, the model need see each only once."""

import numpy as np

from d3gp.model.model import Model
from d3gp.model.sums import PairSum
from d3gp.model.terms.term import Contacts, Summand
from d3gp.molecules.stacks import Stack, alike

_SAME = 2e-4  # Å; above the rounding of an output's coordinates


class DistinctPairs(Summand):
    """A term that only collects. `summed` then gives what the model makes of them."""

    def __init__(self) -> None:
        self._by_sizes: dict[tuple[int, ...], list[tuple[np.ndarray, ...]]] = {}

    def add(self, contacts: Contacts, weights: np.ndarray, slopes: bool) -> None:
        first, second = sorted((contacts.first.stack, contacts.second.stack), key=lambda side: side.numbers.shape[1])
        sizes = first.numbers.shape[1], second.numbers.shape[1]
        self._by_sizes.setdefault(sizes, []).append((_measures(contacts), weights, *first, *second))

    def summed(self, model: Model) -> PairSum:
        total = model.pair_sum()
        for sizes, stacks in self._by_sizes.items():
            measures, weights, *parts = map(np.concatenate, zip(*stacks, strict=True))
            _, examples, kinds = np.unique(np.round(measures / _SAME), axis=0, return_index=True, return_inverse=True)
            weights = np.bincount(kinds.ravel(), weights)
            for rows in alike(*(np.full(len(examples), size) for size in sizes)):
                chosen = [part[examples[rows]] for part in parts]
                total.add(Stack(*chosen[:3]), Stack(*chosen[3:]), weights[rows])
        return total


def _measures(contacts: Contacts) -> np.ndarray:
    """Lengths that are the same for any position, mirror image, and order of atoms or molecules."""
    first, second, distances = contacts.first.stack, contacts.second.stack, contacts.distances
    heavy = first.numbers[:, :, None] * second.numbers[:, None]
    weights = (np.ones_like(distances), heavy, 1 / heavy, distances**-6, heavy * distances**-6)
    means = [(distances * weight).sum(axis=(1, 2)) / weight.sum(axis=(1, 2)) for weight in weights]
    radii = sum(np.sqrt(side.positions.var(axis=1).sum(axis=1)) for side in (first, second))
    return np.column_stack([*means, radii, first.charges + second.charges, first.charges * second.charges])
