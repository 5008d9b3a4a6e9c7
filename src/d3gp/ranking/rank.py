"""`d3gp rank`, and `rank` in Python."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from d3gp.common.errors import InputError, some, warn
from d3gp.common.units import KCAL_PER_KJ
from d3gp.dispersion.damping import Damping
from d3gp.formats.calculations.calculation import Calculation
from d3gp.formats.calculations.folder import outputs_in
from d3gp.formats.structures import Preparation
from d3gp.model.aggregate import for_plane_waves
from d3gp.model.model import Model
from d3gp.ranking import from_outputs, from_table, verdict
from d3gp.ranking.forms import Form, require_one_composition
from d3gp.ranking.sources import differences_of


def rank(
    structures: str | Path,
    model: Model | str | Path | None = None,
    *,
    energies: str | Path | None = None,
    unit: str | None = None,
    dispersion: str | None = None,
    basis: str | None = None,
    counterpoise: bool | None = None,
    cell: Sequence[float] | None = None,
) -> pd.DataFrame:
    """Crystals or clusters of one composition, lowest first, in kJ/mol per formula unit.

    `structures` is a folder of DFT outputs, or structures whose total `energies` are in a table. The other options
    describe such a table. The result's `attrs["remarks"]` tell what was read, and what limits the ranking.
    """
    path, remarks = Path(structures), []
    outputs = {} if energies else outputs_in(path)
    if outputs:
        options = {"unit": unit, "dispersion": dispersion, "basis": basis, "counterpoise": counterpoise, "cell": cell}
        if given := [f"--{name}" for name, value in options.items() if value is not None]:
            raise InputError(f"{path} holds outputs, which say how they were computed. Leave out {some(given)}.")
        forms, calculations = from_outputs.read_outputs(outputs)
        chosen = _loaded(model or from_outputs.ready_model_for(calculations))
        from_outputs.require_corrected_by(chosen, calculations)
        require_one_composition(forms)
        from_outputs.require_comparable(calculations)
        chosen = for_plane_waves(chosen)
        remarks += _as_computed(forms, calculations)
    else:
        chosen = _loaded(model or "pbe")
        included = _included(dispersion, chosen)
        table = Path(energies) if energies else None
        forms = from_table.read_forms(path, table, unit, dispersion is not None, Preparation(cell))
        require_one_composition(forms)
        forms = [from_table.without_dispersion(form, included) for form in forms] if included else forms
        chosen = _for_table(chosen, forms, basis, counterpoise)
    if len({len(form.molecules) if not form.atoms.pbc.any() else 0 for form in forms}) > 1:
        warn("it compares clusters with others of another size, or with crystals, by their energy per formula unit.")

    found = differences_of(forms, chosen)
    verdict.warn_of_conformers(forms, found)
    verdict.warn_of_remote(forms, found)
    remarks.append(
        f"Energies are per {forms[0].composition}. DFT-D is {chosen.functional} in {chosen.dft}, plus "
        f"{chosen.damping}. The model's digest is {chosen.digest}."
    )
    ranking = verdict.table_of(forms, found)
    ranking.attrs["remarks"] = remarks + verdict.remarks_on(forms, found)
    return ranking


def _loaded(model: Model | str | Path) -> Model:
    return model if isinstance(model, Model) else Model.load(model)


def _included(dispersion: str | None, model: Model) -> Damping | None:
    if dispersion is None or dispersion.lower() == "none":
        return None
    return Damping.published(model.functional, dispersion.lower())


def _for_table(model: Model, forms: Sequence[Form], basis: str | None, counterpoise: bool | None) -> Model:
    """As in the calculator, a periodic cell is taken to mean plane waves."""
    if basis is None and counterpoise is None and not model.dft_is_stated and any(f.atoms.pbc.any() for f in forms):
        return for_plane_waves(model)
    adapted = model.adapted(basis, counterpoise)
    if adapted is not model:
        adapted.warn_if_unserved()
    return adapted


def _as_computed(forms: Sequence[Form], calculations: Mapping[str, Calculation]) -> list[str]:
    """Users will look for the numbers that they know."""
    first, schemes = calculations[forms[0].id], {one.scheme for one in calculations.values()}
    taken_out = " and ".join(sorted(schemes - {""}))
    read = f"Read {len(forms):,} output{'s' * (len(forms) > 1)} of {first.program} with {first.functional}"
    if not taken_out:
        return [f"{read}, without dispersion."]
    remark = f"{read}, and took out {taken_out}."
    if len(schemes) == 1 and len(forms) > 1:
        own = np.array([(form.energy + calculations[form.id].dispersion) / form.units for form in forms]) / KCAL_PER_KJ
        best, second = np.argsort(own, kind="stable")[:2]
        remark += (
            f" With it, {forms[best].id} was lowest, {own[second] - own[best]:.2f} kJ/mol below {forms[second].id}."
        )
    return [remark]
