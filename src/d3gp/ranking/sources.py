"""The terms of a ranking: for each form a value, and the loadings of its error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from d3gp.common.errors import InputError, located, some, warn
from d3gp.common.progress import Progress
from d3gp.common.units import KCAL_PER_KJ
from d3gp.dispersion.whole import dispersion_of
from d3gp.model.aggregate import sum_of
from d3gp.model.exact_correction import ExactCorrection
from d3gp.model.model import Model
from d3gp.model.terms.beyond_cutoff import BeyondCutoff
from d3gp.model.terms.beyond_pairs import BeyondPairs
from d3gp.model.terms.cutoff import Cutoff
from d3gp.ranking.conformers import Conformers
from d3gp.ranking.differences import Differences, Source
from d3gp.ranking.distinct_pairs import DistinctPairs
from d3gp.ranking.forms import Form
from d3gp.ranking.packing import Surroundings, signature

PAIRS, CONFORMERS = "the model's error for pairs", "the error within conformers that have no label"
OF_REFERENCE = "the error of the conformers' reference"
CROWDING, PACKING = (
    "the error beyond pairs, as the forms differ in crowding",
    "the error beyond pairs, as the packings differ",
)
FAR_PAIRS, STRANGERS = "the pairs beyond the cutoff", "the pairs that are unlike all in training"
# The allowance for a lattice energy has the size of a trimer's error. That of ice VIII is this many times larger,
# and a difference in crowding is where it would show.
_OF_TRIMERS = 4.0
# Per molecule, for what contacts do not show, such as rings and the order of protons. No two packings share it.
_OF_ITS_OWN = 0.5 * KCAL_PER_KJ


class _Sums(NamedTuple):
    """Of one form, in kcal/mol for all of it."""

    dispersion: float
    correction: float
    pairs: np.ndarray
    crowding: float
    packing: np.ndarray
    far_pairs: np.ndarray
    strangers: np.ndarray


def differences_of(forms: Sequence[Form], model: Model, conformers: Conformers | None = None) -> Differences:
    """`conformers` are those of the forms, where the caller has them."""
    if isinstance(model.correction, ExactCorrection):
        raise InputError("a ranking needs a ready model, or a pair model in format 2 or later. Train that model anew.")
    conformers, sums = conformers or Conformers(forms), []
    within = conformers.of_forms(model.conformers)
    if conformers.varying - (model.conformers.processes.keys() if model.conformers else set()):
        warn("the forms differ in their bonds, as tautomers or salts do. No pair corrects that, so sigma is widened.")
    news: dict[str, set[str]] = {}
    with Progress("ranking", len(forms), sum(len(form.atoms) for form in forms)) as progress:
        for form in forms:
            with located(form.id):
                found, news[form.id] = _sums_of(form, model)
            sums.append(found)
            progress.advance(work=len(form.atoms))
    if strange := [id for id, new in news.items() if new]:
        model.warn_of(set().union(*news.values()), some(strange, 3))

    scales = np.array([1 / KCAL_PER_KJ / form.units for form in forms])
    dispersion, correction, pairs, crowding, packing, far_pairs, strangers = (
        _stacked(part) * scales[:, None] for part in zip(*sums, strict=True)
    )
    return Differences(
        np.array([form.energy for form in forms]) * scales + dispersion[:, 0],
        {
            PAIRS: Source(pairs, correction[:, 0]),
            CONFORMERS: Source(within.unlabelled),
            OF_REFERENCE: Source(within.of_reference, within.values),
            # PBE binds every trimer that was tried too weakly. Other functionals can err the other way.
            CROWDING: Source(-_OF_TRIMERS * crowding, leans=model.corrects("pbe")),
            PACKING: Source(packing),
            FAR_PAIRS: Source(far_pairs),
            STRANGERS: Source(strangers),
        },
    )


def _sums_of(form: Form, model: Model) -> tuple[_Sums, set[str]]:
    atoms, molecules = form.atoms, form.molecules
    pairs, around = DistinctPairs(), Surroundings(molecules)
    beyond_pairs, beyond_cutoff = BeyondPairs(molecules), BeyondCutoff(atoms, molecules)
    sum_of([pairs, around, beyond_pairs, beyond_cutoff], Cutoff(atoms, molecules), slopes=False)
    learned = pairs.summed(model)
    dispersion = dispersion_of(atoms, int(molecules.charges.sum()), model.damping, slopes=False).energy
    directions = around.directions()
    overall, its_own = directions.mean(axis=0), np.minimum(beyond_pairs.of_molecules(), _OF_ITS_OWN).sum()
    sums = _Sums(
        dispersion,
        learned.correction,
        learned.loadings,
        beyond_pairs.sigma(),
        np.concatenate([beyond_pairs.of_molecules() @ directions, its_own * signature(overall)]),
        beyond_cutoff.sigma() * overall,
        learned.widening * overall,
    )
    return sums, learned.news


def _stacked(rows: Sequence[np.ndarray | float]) -> np.ndarray:
    """A lone molecule has no pairs, and so no loadings for them."""
    stacked = np.zeros((len(rows), max(map(np.size, rows))))
    for target, row in zip(stacked, rows, strict=True):
        target[: np.size(row)] = row
    return stacked
