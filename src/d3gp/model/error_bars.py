"""Sigma of a pair model, calibrated apart for pairs of molecules that training saw and for those that it did not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from d3gp.features.described import Parts
from d3gp.learning.calibration import Scaling, calibrated
from d3gp.learning.held_out import occurrences
from d3gp.learning.scaled_kernel import NOISE
from d3gp.learning.sparse import Posterior
from d3gp.learning.sparse_fit import HeldOut
from d3gp.model.trust import Trust

_CORRELATION = 0.7  # assumed between the errors of one left-out system
_FEWEST = 3
_CHEMICAL_TRENDS = 20
_NEVER_TESTED = 2.0  # for unseen molecules, where training had too few systems to leave one out
_TINY = 1e-150


@dataclass(frozen=True, eq=False)
class ErrorBars:
    """Each pair of scalings is for the correction from geometry, then for the informed one."""

    molecules: np.ndarray  # fingerprints of the pairs in training
    known: tuple[Scaling, ...]
    unseen: tuple[Scaling, ...]
    floor: float = 0.0  # doubt about the labels themselves, as a share of the kernel's standard deviation

    def knows(self, parts: Parts) -> np.ndarray:
        return np.isin(parts["molecules"], self.molecules)

    def sigma(self, parts: Parts, posterior: Posterior, variance: np.ndarray, informed: bool = False) -> np.ndarray:
        trends = _trends(parts, posterior, variance, informed)
        factor = np.where(self.knows(parts), self.known[informed](trends), self.unseen[informed](trends))
        return np.sqrt(factor**2 * variance + self.floor**2 * posterior.prior)


def fit_error_bars(
    parts: Parts, targets: np.ndarray, systems: np.ndarray, splits: Sequence[HeldOut], trust: Trust
) -> ErrorBars:
    """`splits` leave out single dimers, then whole systems where there are several."""
    molecules, rows = parts["molecules"], splits[0].rows
    sample = {name: part[rows] for name, part in parts.items() if name != "x"}
    # One pair of molecules can form several systems, so it may stay known when its system is left out.
    _, first_rows, group = np.unique(np.rec.fromarrays([molecules, systems]), return_index=True, return_inverse=True)
    remain = [occurrences(molecules)[rows] > 1, occurrences(molecules[first_rows])[group[rows]] > 1]
    known = np.concatenate(remain[: len(splits)])
    weights = np.concatenate([split.folds.weights / split.folds.weights.max() for split in splits])
    # Kish's design effect: the errors of a left-out system go together.
    worth = [np.ones(len(rows)), 1 / (1 + _CORRELATION * (occurrences(systems[rows]) - 1))]
    independent = np.concatenate(worth[: len(splits)])
    unseen = ~known & (np.arange(len(known)) >= len(rows))

    def scalings(informed: bool) -> tuple[Scaling, Scaling]:
        errors = [
            targets[rows, int(informed)] - trust.shares(sample, s.variance, stays).of(s.plain, s.informed)[informed]
            for s, stays in zip(splits, remain, strict=False)
        ]
        z = np.concatenate(errors) / np.sqrt(np.concatenate([split.variance for split in splits]) + NOISE)
        trends = np.vstack([_trends(sample, split, split.variance, informed) for split in splits])

        def on(chosen: np.ndarray) -> Scaling:
            return calibrated(z[chosen], trends[chosen], weights[chosen], independent[chosen].sum())

        for_known = on(known) if known.sum() >= _FEWEST else on(np.ones(len(z), dtype=bool))
        if unseen.sum() >= _FEWEST:
            return for_known, on(unseen)
        return for_known, Scaling(float(np.log(_NEVER_TESTED * max(np.median(for_known(trends)), 1.0))))

    for_known, for_unseen = zip(scalings(False), scalings(True), strict=True)
    return ErrorBars(np.unique(molecules), for_known, for_unseen)


def _trends(parts: Parts, posterior: Posterior | HeldOut, variance: np.ndarray, informed: bool) -> np.ndarray:
    """What errors may grow with, beyond the GP's own standard deviation: some logarithms, and the kind of contact."""
    prior, amplitudes = np.sqrt(posterior.prior) + _TINY, parts["amplitudes"]
    trends = [
        np.sqrt(variance) / prior + 1e-6,
        prior,
        np.abs(posterior.plain) / prior + 0.05,
        1 + amplitudes[:, 4] / (0.1 * amplitudes[:, 0]),
        1.0 + (amplitudes[:, 4] > 1e-20),  # ions
        parts["breadth"],
    ]
    if informed:
        trends.append(np.abs(posterior.informed - posterior.plain) / prior + 0.01)
    return np.hstack(
        [np.log(np.column_stack(trends)), 3 * parts["direction"][:, :_CHEMICAL_TRENDS], 3 * posterior.shares]
    )
