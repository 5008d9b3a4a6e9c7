"""Specialists: the same GP in the same basis, fitted again to one kind of point alone.

One kernel cannot suit all kinds at once, and the many points of one bend the fit for another. A specialist is free of
that, but knows less, so the mean moves only part of the way to it, and only where a gate is sure of the kind.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from d3gp.learning import held_out
from d3gp.learning.basis import Basis
from d3gp.learning.gp import inverse_from_cholesky, stable_cholesky
from d3gp.learning.scaled_kernel import Inputs
from d3gp.learning.sparse import Gate, Mean, Specialists
from d3gp.learning.sparse_fit import Fit, HeldOut, Task, noise_of

_POINTS = 1800  # of each kind; more of the same groups gain nothing
_GATE_PRIOR = 15.0  # the variance of its slopes


class _Specialist(NamedTuple):
    """`left_out` is what it predicts for its task's `rows`: by split, then plain and informed."""

    plain: Mean
    informed: Mean
    rows: np.ndarray
    left_out: np.ndarray


def with_specialists(
    fits: Sequence[Fit],
    basis: Basis,
    inputs: Inputs,
    tasks: Sequence[Task],
    groups: np.ndarray,
    doubts: np.ndarray,
    kinds: np.ndarray,
    markers: np.ndarray,
) -> list[Fit]:
    """From what `fit_together` took and gave. There must be two `kinds` or more; `Gate` explains `markers`."""
    samples = [_from_every_group(np.flatnonzero(kinds == kind), groups) for kind in np.unique(kinds)]
    gate = _gate([Gate.clues(inputs[sample], markers) for sample in samples], markers)
    by_kind = [list(_specialists(basis, inputs, tasks, groups, doubts, sample)) for sample in samples]
    shares = gate.shares(inputs)
    by_task = zip(fits, tasks, zip(*by_kind, strict=True), strict=True)
    return [_joined(fit, own, gate, shares[task.present]) for fit, task, own in by_task]


def _from_every_group(points: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """At most `_POINTS`: one of each group, then a second, and so on."""
    shuffled = np.random.default_rng(0).permutation(points)
    order = np.argsort(groups[shuffled], kind="stable")
    turn, in_order = np.empty(len(points), dtype=int), groups[shuffled][order]
    turn[order] = np.arange(len(points)) - np.searchsorted(in_order, in_order)
    return np.sort(shuffled[np.argsort(turn, kind="stable")[:_POINTS]])


def _gate(clues: Sequence[np.ndarray], markers: np.ndarray) -> Gate:
    from sklearn.linear_model import LogisticRegression  # prediction does without it, and starts sooner

    kinds = np.repeat(np.arange(len(clues)), [len(own) for own in clues])
    fitted = LogisticRegression(C=_GATE_PRIOR, max_iter=1000).fit(np.vstack(clues), kinds)
    implied = len(clues) - len(fitted.coef_)  # of two kinds, the first has no coefficients
    return Gate(markers, np.pad(fitted.coef_.T, ((0, 0), (implied, 0))), np.pad(fitted.intercept_, (implied, 0)))


def _specialists(
    basis: Basis, inputs: Inputs, tasks: Sequence[Task], groups: np.ndarray, doubts: np.ndarray, sample: np.ndarray
) -> Iterator[_Specialist | None]:
    """For each task that has most of the sample. With fewer points than functions, it is solved over the points."""
    inputs, groups = inputs[sample], groups[sample]
    values, white = basis(inputs), np.square(inputs.white) @ basis.weights.white**2
    errors = inputs.amplitudes * basis.weights.amplitudes * doubts[sample, None]
    covariance = values.plain @ values.plain.T + errors @ errors.T * (groups[:, None] == groups)
    covariance += np.diag(noise_of(values, white, held_out.occurrences(groups)))
    precisions: dict[bytes, np.ndarray] = {}
    for task in tasks:
        here = task.present[sample]
        if here.mean() < 0.5:
            yield None
            continue
        rows, own = task.places(sample[here]), covariance[np.ix_(here, here)]
        if here.tobytes() not in precisions:
            precisions[here.tobytes()] = inverse_from_cholesky(stable_cholesky(own))
        side = basis.side_functions(values.shapes[here], task.side[rows])
        both = precisions[here.tobytes()], inverse_from_cholesky(stable_cholesky(own + side @ side.T))
        solved = list(zip(both, task.targets[rows].T, strict=True))
        plain, informed = (precision @ y for precision, y in solved)
        left_out = [
            [y - held_out.predictions(precision, y, folds)[0] for precision, y in solved]
            for folds in held_out.splits_of(groups[here])
        ]
        functions = values.plain[here]
        yield _Specialist(
            basis.mean(plain @ functions), basis.mean(informed @ functions, informed @ side), rows, np.array(left_out)
        )


def _joined(fit: Fit, specialists: Sequence[_Specialist | None], gate: Gate, shares: np.ndarray) -> Fit:
    process, splits = fit
    plain = _shifts(process.plain, [(own or process).plain for own in specialists])
    informed = _shifts(process.informed, [(own or process).informed for own in specialists])
    for own, share in zip(specialists, shares.T, strict=True):
        if own and len(own.left_out) == len(splits):
            splits = [_moved(split, own.rows, found, share) for split, found in zip(splits, own.left_out, strict=True)]
    splits = [split._replace(shares=shares[split.rows]) for split in splits]
    return replace(process, specialists=Specialists(gate, plain, informed)), splits


def _shifts(general: Mean, special: Sequence[Mean]) -> Mean:
    return Mean(*(np.stack(parts, axis=-1) - base[..., None] for base, *parts in zip(general, *special, strict=True)))


def _moved(split: HeldOut, rows: np.ndarray, found: np.ndarray, shares: np.ndarray) -> HeldOut:
    """So that calibration sees the errors of the mixture, where a specialist has left the same point out."""
    common, there, here = np.intersect1d(split.rows, rows, return_indices=True)
    means = np.array([split.plain, split.informed])
    means[:, there] += shares[common] * (found[:, here] - means[:, there])
    return split._replace(plain=means[0], informed=means[1])
