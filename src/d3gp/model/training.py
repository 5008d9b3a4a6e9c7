"""From labelled, described dimers to a correction."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from d3gp.common.files import digest
from d3gp.common.limits import MAX_EXACT_TRAINING, MAX_TRAINING, require_at_most
from d3gp.features.described import Described, Parts
from d3gp.formats.xyz import xyz_text
from d3gp.learning.basis import Basis
from d3gp.learning.committee import Committee
from d3gp.learning.gp import chunks
from d3gp.learning.matern import fit_matern
from d3gp.learning.scaled_kernel import Weights, trend_factor, tuned
from d3gp.learning.sparse_fit import Fit, Task, fit_sparse, fit_together
from d3gp.learning.specialists import with_specialists
from d3gp.model.error_bars import fit_error_bars
from d3gp.model.exact_correction import ExactCorrection
from d3gp.model.pair_correction import PairCorrection, inputs_of, side_of, taken_over
from d3gp.model.trust import Trust
from d3gp.molecules.dimer import Dimer

# Where tuning starts, and what it leans on while labels are few.
_COLD = Weights(*map(np.array, ([2.2], [1.3, 1.4, 0.27, 1.3, 0.74, 0.3], [0.14, 0.36, 0.28], [0.0027, 0.00042])))
_WARM = Weights(np.array([0.05, 1.0]), 0.05 * _COLD.amplitudes, 0.05 * _COLD.side, 0.5 * _COLD.white)
_FOREIGN = replace(_COLD.times(0.3), vectors=np.array([0.3 * _COLD.vectors[0], 0.5]))
# The direction hardly tells an ion from a neutral molecule, but only an ion has the fifth amplitude.
_IONS_APART = np.array([0.0, 0.0, 0.0, 0.0, 3.0, 0.0])


class Member(NamedTuple):
    """One functional's energies, for those of a family's dimers that are `present`."""

    present: np.ndarray
    dimers: Sequence[Dimer]
    e_disp: np.ndarray

    def among(self, chosen: np.ndarray) -> "Member":
        """For the family's dimers that are `chosen`."""
        own = np.flatnonzero(chosen[self.present]).tolist()
        return Member(self.present[chosen], [self.dimers[row] for row in own], self.e_disp[own])


def require_trainable(count: int, features: str) -> None:
    limit = MAX_TRAINING if features == "pair" else MAX_EXACT_TRAINING
    require_at_most(count, limit, "training dimers", "Train on fewer; `d3gp select` finds the ones that count.")


def fit_exact(training: Described, kernel: str, noise: float) -> ExactCorrection:
    return ExactCorrection(Committee((fit_matern(training.x, training.residual, kernel, noise),)))


def fit_pair(training: Described, prior: PairCorrection | None = None, foreign: bool = False) -> PairCorrection:
    """A `foreign` prior corrects another functional, and the labels decide how much of its correction holds."""
    side, targets, systems = side_of(training), np.column_stack([training.residual] * 2), _systems(training)
    inputs, start, share = inputs_of(training.parts, side, None), _COLD, None
    if prior:
        taken, sketch = np.empty_like(targets), np.empty((len(training), prior.process.sketch.shape[1]))
        for rows in chunks(len(training)):
            found = prior.estimate(training.subset(rows).parts, side[rows])
            taken[rows] = np.column_stack(taken_over(found, 1.0 if foreign else None))
            sketch[rows] = found.posterior.sketch
        inputs, start = inputs_of(training.parts, side, sketch, not foreign), _FOREIGN if foreign else _WARM
        share = trend_factor(start, inputs, targets[:, 0], taken[:, 0], systems) if foreign else None
        targets -= taken if share is None else share * taken
    fit = fit_sparse(tuned(start, inputs, targets, systems), inputs, targets, systems)
    return replace(_calibrated(fit, training.parts, targets, systems), prior=prior, foreign_share=share)


def fit_family(
    first: Described, members: Sequence[Member], doubts: np.ndarray, emphasis: np.ndarray, kinds: np.ndarray
) -> list[PairCorrection]:
    """Corrections with one kernel and one set of centres, which `first` decides.

    `doubts` are the errors of its references, as shares of the kernel's standard deviation. Each dimer counts
    `emphasis` times, and each of the `kinds` gets a specialist.
    """
    inputs, systems = inputs_of(first.parts, side_of(first), None), _systems(first)
    weights = tuned(_COLD, inputs, np.column_stack([first.residual] * 2), systems)
    basis, tasks, parts = Basis.of(weights, inputs), [], []
    for member in members:
        parts.append({name: part[member.present] for name, part in first.parts.items() if name != "x"})
        own = Described(member.dimers, parts[-1], member.e_disp)
        tasks.append(Task(np.column_stack([own.residual] * 2), side_of(own), member.present))
    fits = fit_together(basis, inputs, tasks, systems, doubts, emphasis)
    if len(np.unique(kinds)) > 1:
        fits = with_specialists(fits, basis, inputs, tasks, systems, doubts, kinds, _IONS_APART)
    # The mean does not depend on the kernel's overall scale, but the doubt does.
    scales = [np.sqrt(np.mean(task.targets**2) / np.mean(first.residual[task.present] ** 2)) for task in tasks]
    return [
        _calibrated(_times(fit, scale), own_parts, task.targets, systems[task.present])
        for fit, scale, own_parts, task in zip(fits, scales, parts, tasks, strict=True)
    ]


def _systems(training: Described) -> np.ndarray:
    return np.array([dimer.system for dimer in training.dimers])


def _times(fit: Fit, scale: float) -> Fit:
    process, splits = fit
    return process.times(scale), [s._replace(variance=scale**2 * s.variance, prior=scale**2 * s.prior) for s in splits]


def _calibrated(fit: Fit, parts: Parts, targets: np.ndarray, systems: np.ndarray) -> PairCorrection:
    process, splits = fit
    trust = Trust.from_training(parts, targets[:, 0])
    return PairCorrection(process, trust, fit_error_bars(parts, targets, systems, splits, trust))


def data_digest(dimers: Sequence[Dimer]) -> str:
    """Names labelled data by its ids, geometries and energies, in any order."""
    plain = (Dimer(d.id, d.numbers, d.positions, d.in_a, d.charge_a, d.charge_b) for d in dimers)
    energies = (f"{dimer.e_dft:.6f} {dimer.e_ref:.6f}" for dimer in dimers)
    return digest(sorted(xyz_text([dimer]) + both for dimer, both in zip(plain, energies, strict=True)))
