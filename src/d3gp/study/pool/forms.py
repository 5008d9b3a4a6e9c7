"""The forms that a study ranks, read as `d3gp rank` reads them."""

from dataclasses import dataclass
from pathlib import Path
from typing import cast

from d3gp.common.errors import InputError, some, warn
from d3gp.config.sets import PairsSet
from d3gp.dispersion.damping import Damping
from d3gp.formats.calculations.folder import outputs_in
from d3gp.formats.structures import CheckedStructure, Preparation
from d3gp.ranking import from_outputs, from_table
from d3gp.ranking.forms import Form, require_one_composition
from d3gp.study.study import Study

_OF_A_TABLE = {"unit", "dispersion", "cell", "disorder", "hydrogens"}


@dataclass(frozen=True)
class Forms:
    """Their DFT is at the basis-set limit, as that of outputs and crystals is taken to be, or else the study's own."""

    forms: list[Form]
    at_the_limit: bool

    @property
    def structures(self) -> list[CheckedStructure]:
        return [CheckedStructure(form.id, form.atoms, form.molecules) for form in self.forms]


def forms_of(study: Study) -> Forms:
    entry = cast(PairsSet, study.config.dimers[0])
    outputs = {} if entry.energies else outputs_in(Path(entry.path))
    found = _of_outputs(study, entry, outputs) if outputs else _of_table(study, entry)
    if len(found.forms) < 2:
        raise InputError(f"{entry.path} holds one form, and a ranking needs two or more. Add the others.")
    return found


def _of_outputs(study: Study, entry: PairsSet, outputs: dict[str, Path]) -> Forms:
    if given := sorted(entry.model_dump(include=_OF_A_TABLE, exclude_defaults=True)):
        raise InputError(f"{entry.path} holds outputs, which say how they were computed. Leave out {some(given)}.")
    forms, calculations = from_outputs.read_outputs(outputs)
    from_outputs.require_computed_with(study.config.dft.functional, calculations)
    require_one_composition(forms)
    from_outputs.require_comparable(calculations)
    return Forms(forms, at_the_limit=True)


def _of_table(study: Study, entry: PairsSet) -> Forms:
    table, preparation = (
        entry.energies and Path(entry.energies),
        Preparation(entry.cell, entry.disorder, entry.hydrogens),
    )
    forms = from_table.read_forms(Path(entry.path), table or None, entry.unit, bool(entry.dispersion), preparation)
    require_one_composition(forms)
    if entry.dispersion and entry.dispersion != "none":
        included = Damping.published(study.config.dft.functional, entry.dispersion)
        forms = [from_table.without_dispersion(form, included) for form in forms]
    periodic = any(form.atoms.pbc.any() for form in forms)
    if not periodic and study.config.counterpoise:
        warn(
            "the clusters' energies are taken to be free of superposition error. If they are plain totals, set "
            "`counterpoise: false`, and dft.basis to theirs."
        )
    return Forms(forms, periodic)
