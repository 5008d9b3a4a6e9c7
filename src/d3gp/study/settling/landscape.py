"""The forms of a study, with the conformers and pairs that they are made of."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import cast

from ase import Atoms

from d3gp.common.errors import D3GPWarning, some, warn
from d3gp.common.units import KCAL_PER_KJ
from d3gp.config.sets import PairsSet
from d3gp.dispersion.whole import dispersion_of
from d3gp.model.aggregate import for_plane_waves
from d3gp.model.conformers.term import ConformerTerm
from d3gp.model.model import Model
from d3gp.molecules.pairs import Structure
from d3gp.ranking.conformers import Conformer, Conformers
from d3gp.ranking.differences import Differences
from d3gp.ranking.sources import differences_of
from d3gp.study.labels.conformers import doubt_about
from d3gp.study.labels.levels import conformer_protocol
from d3gp.study.labels.lookup import Labels
from d3gp.study.pool.forms import forms_of
from d3gp.study.pool.structures import cut
from d3gp.study.study import Study

_IMPLAUSIBLE = 5.0  # times the spread that is expected of conformer labels


class Landscape:
    def __init__(self, study: Study) -> None:
        self.study = study
        with warnings.catch_warnings(action="ignore", category=D3GPWarning):  # they were shown when the pool was made
            self._read = forms_of(study)
        self.forms, self.conformers = self._read.forms, Conformers(self._read.forms)

    @cached_property
    def pairs(self) -> dict[str, Structure]:
        """By form, with the ids of the pool."""
        return cut(cast(PairsSet, self.study.config.dimers[0]), self._read.structures).structures

    def for_forms(self, model: Model) -> Model:
        return for_plane_waves(model) if self._read.at_the_limit else model

    def differences(self, model: Model) -> Differences:
        return differences_of(self.forms, self.for_forms(model), self.conformers)

    def with_conformers(self, model: Model, labels: Labels) -> Model:
        """They join those that `model` has from its prior, if their levels are the same."""
        protocol, known = conformer_protocol(self.study.config), model.conformers
        term = ConformerTerm(str(protocol.dft), str(protocol.reference), doubt_about(protocol))
        if known and (known.dft, known.reference) == (term.dft, term.reference):
            term = known
        elif known and known.count:
            warn(f"the prior {known}. That is left out, since this study's levels for conformers are others.")
        labelled = [one for one in self.conformers.distinct if one.id in labels.conformers]
        term = term.with_labels((one.kind, one.loadings, _residual(one, labels, model)) for one in labelled)
        if odd := [one.id for one in labelled if term.processes[one.kind].scale > _IMPLAUSIBLE]:
            warn(
                f"the labels of the conformers {some(odd)} differ from DFT-D far more than is usual, so sigma is "
                "widened. See in the export's conformers.csv whether one calculation is in a wrong state."
            )
        return replace(model, conformers=term)


def _residual(conformer: Conformer, labels: Labels, model: Model) -> float:
    molecule, (e_dft, e_ref) = conformer.molecule, labels.conformers[conformer.id]
    atoms = Atoms(molecule.numbers, molecule.positions)
    return (e_ref - e_dft - dispersion_of(atoms, molecule.charge, model.damping, slopes=False).energy) / KCAL_PER_KJ
