import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from d3gp.report import style
from d3gp.report.analysis import Analysis


def numbers(analysis: Analysis) -> pd.DataFrame:
    dimers = pd.DataFrame(
        {
            "set": analysis.subsets,
            "system": [dimer.system for dimer in analysis.dimers],
            "atoms": [len(dimer.numbers) for dimer in analysis.dimers],
            "r_min": analysis.closest_contacts,
            "e_ref": analysis.e_ref,
            "refit": np.logical_not(analysis.scored),
        }
    )
    return dimers.groupby("set", sort=False, as_index=False).agg(
        dimers=("system", "size"),
        systems=("system", "nunique"),
        in_refit=("refit", "sum"),
        most_atoms=("atoms", "max"),
        r_min_from=("r_min", "min"),
        r_min_to=("r_min", "max"),
        e_ref_from=("e_ref", "min"),
        e_ref_to=("e_ref", "max"),
    )


def draw(table: pd.DataFrame, _: Analysis) -> Figure:
    header = (
        "Set",
        "Dimers",
        "Systems",
        "In the refit",
        "Most atoms",
        "Closest contact / Å",
        f"Reference / {style.KCAL}",
    )
    rows = [
        [*map(str, row[:5]), f"{row[5]:.2f} to {row[6]:.2f}", f"{row[7]:.2f} to {row[8]:.2f}"]
        for row in table.itertuples(index=False)
    ]
    return style.table_figure(header, rows)
