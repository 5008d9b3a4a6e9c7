"""Forms from the outputs of DFT programs, once it is sure that their energies compare."""

import warnings
from collections.abc import Mapping
from pathlib import Path

from d3gp.common.errors import InputError, located, some, warn
from d3gp.common.limits import MAX_RANKED, require_at_most
from d3gp.common.progress import Progress
from d3gp.dispersion.functionals import LIBXC, table_entry
from d3gp.formats.calculations.calculation import Calculation
from d3gp.formats.calculations.table import read_calculation
from d3gp.formats.read import warn_once_each
from d3gp.model import ready
from d3gp.model.model import Model
from d3gp.molecules.finding import molecules_of
from d3gp.molecules.stated import Stated
from d3gp.ranking.forms import Form, differing

_IN_LIBXC = {spelling: entry for entry, spellings in LIBXC.items() for spelling in spellings}


def read_outputs(outputs: Mapping[str, Path]) -> tuple[list[Form], dict[str, Calculation]]:
    """All are read before any is refused, so that one message names them all."""
    require_at_most(len(outputs), MAX_RANKED, "outputs", "Keep those within reach of the lowest energy.")
    forms, calculations, refusals = [], {}, {}
    places: dict[tuple[str, type[Warning]], list[str]] = {}
    with Progress("reading", len(outputs)) as progress:
        for id, path in outputs.items():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    calculations[id] = found = read_calculation(path)
                    with located(path):
                        molecules = molecules_of(found.atoms, Stated(total=round(found.charge)))
                        forms.append(Form(id, found.atoms, molecules, found.energy))
                except InputError as error:
                    refusals[id] = str(error)
            for warning in caught:
                places.setdefault((str(warning.message), warning.category), []).append(str(path))
            progress.advance()
    if refusals:
        first, *others = refusals
        raise InputError(refusals[first] + f" Also refused: {some(others, 20)}." * bool(others))
    warn_once_each(places)
    return forms, calculations


def ready_model_for(calculations: Mapping[str, Calculation]) -> str:
    functional = _one_functional(calculations)
    if name := next((name for name in ready.NAMES if table_entry(name) == _entry(functional)), None):
        return name
    raise InputError(
        f"{some(calculations, 3)}: no ready model corrects the functional {functional}. "
        f"Run single points with one of {', '.join(ready.NAMES)}, or give a model of your own with --model."
    )


def require_corrected_by(model: Model, calculations: Mapping[str, Calculation]) -> None:
    functional = _one_functional(calculations)
    if not model.corrects(_entry(functional)) and not model.corrects(functional):
        raise InputError(
            f"{some(calculations, 3)}: the functional is {functional}, but the model corrects {model.functional}. "
            "Leave out --model, or give one for that functional."
        )


def require_computed_with(functional: str, calculations: Mapping[str, Calculation]) -> None:
    """For a study, whose config names the `functional`."""
    if _entry(found := _one_functional(calculations)) != _entry(functional):
        raise InputError(
            f"{some(calculations, 3)}: the functional is {found}, but the study corrects {functional}. "
            f"Set dft.functional to it. There are ready models for {', '.join(ready.NAMES)}."
        )


def require_comparable(calculations: Mapping[str, Calculation]) -> None:
    """The dispersion terms may differ, since they are taken out."""
    if found := differing({id: one.program for id, one in calculations.items()}):
        raise InputError(f"the forms come from different programs, whose energies do not compare: {found}. Use one.")
    for name in dict.fromkeys(name for one in calculations.values() for name in one.settings):
        if found := differing({id: one.settings.get(name, "none") for id, one in calculations.items()}):
            raise InputError(
                f"the forms differ in {name}, so their energies do not compare: {found}. Make it the same."
            )
    for name in dict.fromkeys(name for one in calculations.values() for name in one.details):
        if found := differing({id: one.details.get(name, "none") for id, one in calculations.items()}):
            warn(f"the forms differ in {name}: {found}. Sigma does not cover what that changes.")


def _one_functional(calculations: Mapping[str, Calculation]) -> str:
    names = {id: one.functional for id, one in calculations.items()}
    if len({*map(_entry, names.values())}) > 1:
        raise InputError(f"the forms differ in functional: {differing(names)}. Compute all with one.")
    return next(iter(names.values()))


def _entry(functional: str) -> str:
    return table_entry(functional) or _IN_LIBXC.get(functional.lower(), functional.lower())
