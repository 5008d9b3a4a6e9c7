from contextlib import suppress

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from d3gp.common.errors import InputError
from d3gp.dispersion.damping import PBE_D3BJ, Damping
from d3gp.dispersion.refit import PARAMETERS, DampingErrors
from d3gp.report import style
from d3gp.report.analysis import Analysis

OURS = "This refit"


def compared_sets(analysis: Analysis) -> dict[str, list[float]]:
    """a1, a2 and s8 of the published sets for the study's functional, and of the refit."""
    functional = analysis.study.config.dft.functional
    sets = dict(PBE_D3BJ) if functional == "pbe" else {}
    with suppress(InputError):
        sets = sets or {"Published": Damping.published(functional)}
    return {name: [d.parameters[p] for p in PARAMETERS] for name, d in (sets | {OURS: analysis.damping}).items()}


def numbers(analysis: Analysis) -> pd.DataFrame:
    rows = []
    for held_out in (False, True):
        for subset in dict.fromkeys(analysis.subsets.tolist()):
            members = np.flatnonzero((analysis.subsets == subset) & (analysis.scored == held_out))
            if not len(members):
                continue
            errors = DampingErrors([analysis.dimers[row] for row in members])
            for name, parameters in compared_sets(analysis).items():
                rows.append(
                    (
                        name,
                        *parameters,
                        subset,
                        held_out,
                        len(members),
                        errors(parameters),
                        errors(parameters, "mae"),
                    )
                )
    return pd.DataFrame(rows, columns=["damping", *PARAMETERS, "set", "held_out", "dimers", "mare", "mae"])


def draw(table: pd.DataFrame, _: Analysis) -> Figure:
    header = ["Damping", "a₁", "a₂ / bohr", "s₈"] + [
        f"{row.set}\n{row.dimers} {'held out' if row.held_out else 'in the refit'}\nMARE, MAE"
        for row in table[table["damping"] == OURS].itertuples()
    ]
    rows = [
        [str(name), *(f"{results[p].iloc[0]:.4f}" for p in PARAMETERS)]
        + [f"{100 * row.mare:.2f} %, {row.mae:.3f}" for row in results.itertuples()]
        for name, results in table.groupby("damping", sort=False)
    ]
    figure = style.table_figure(header, rows)
    figure.suptitle(f"MAE in {style.KCAL}", fontsize=7, x=0.99, ha="right")
    return figure
