"""What a study that settles a ranking hands over beside the rest."""

from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from ase import Atoms, units

from d3gp.model.model import Model
from d3gp.ranking import verdict
from d3gp.study.rounds.prior import prior_of
from d3gp.study.settling.step import RankingStep


class Ranked(NamedTuple):
    """`ranking` is as `d3gp rank` gives it. `landscape` has each form before and after the labels."""

    ranking: pd.DataFrame
    landscape: pd.DataFrame
    summary: dict[str, Any]


def ranked(state: RankingStep, model: Model) -> Ranked:
    landscape, forms = state.landscape, state.landscape.forms
    after = landscape.differences(model)
    before = landscape.differences(cast(Model, prior_of(state.study))) if state.history.batches else after
    columns = {"id": [form.id for form in forms], "density_g_cm3": [_density(form.atoms) for form in forms]}
    for name, found in (("before", before), ("after", after)):
        columns[f"{name}_kj"] = found.energies - found.energies[found.lowest]
        columns[f"{name}_sigma_kj"] = found.sigma
    summary = {
        "threshold_kj": state.study.config.stop.ranking_kj,
        "per": forms[0].composition,
        "conformers": model.conformers and {"dft": model.conformers.dft, "reference": model.conformers.reference},
        "remarks": verdict.remarks_on(forms, after),
    }
    verdict.warn_of_remote(forms, after)
    return Ranked(verdict.table_of(forms, after), pd.DataFrame(columns), summary)


def _density(atoms: Atoms) -> float:
    return atoms.get_masses().sum() / units.mol / (1e-24 * atoms.get_volume()) if atoms.pbc.all() else np.nan
