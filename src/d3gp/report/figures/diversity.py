from itertools import cycle, islice

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from sklearn.decomposition import PCA

from d3gp.report import style
from d3gp.report.analysis import Analysis
from d3gp.report.sampling_runs import first_picks

_MAPS = (
    ("r_min", "rho_inv", "e_ref", r"$R_\mathrm{min}$ / Å", r"$\rho_\mathrm{inv}$ / Å⁻¹", "Reference energy"),
    (
        "pc1",
        "pc2",
        "e_disp",
        f"PC1 of histD3 / {style.KCAL}",
        f"PC2 of histD3 / {style.KCAL}",
        "Dispersion energy",
    ),
)


def numbers(analysis: Analysis) -> pd.DataFrame:
    hist = analysis.features["hist"]
    components = PCA(2, svd_solver="full").fit_transform(hist.x)
    picked = [row for row, _ in islice(first_picks(analysis), analysis.batch_size)]
    return pd.DataFrame(
        {
            "id": [dimer.id for dimer in analysis.dimers],
            "set": analysis.subsets,
            "r_min": analysis.closest_contacts,
            "rho_inv": [(1 / dimer.contact_distances).sum() for dimer in analysis.dimers],
            "e_ref": analysis.e_ref,
            "pc1": components[:, 0],
            "pc2": components[:, 1],
            "e_disp": hist.e_disp,
            "picked": np.isin(np.arange(len(hist.x)), picked),
        }
    )


def draw(table: pd.DataFrame, _: Analysis) -> Figure:
    figure = style.canvas(style.TWO_COLUMNS, 3.3)
    markers = dict(zip(table["set"].unique(), cycle(style.MARKERS), strict=False))
    size, picked = 14 if len(table) < 1000 else 4, table[table["picked"]]
    for axes, (x, y, energy, x_label, y_label, label) in zip(figure.subplots(1, 2), _MAPS, strict=True):
        scale = Normalize(*table[energy].quantile([0.01, 0.99]))
        for name, rows in table.groupby("set", sort=False):
            dots = axes.scatter(rows[x], rows[y], size, rows[energy], marker=markers[name], norm=scale, linewidths=0)
        axes.scatter(picked[x], picked[y], 30, "black", marker="+", linewidths=0.7)
        axes.set(xlabel=x_label, ylabel=y_label)
        figure.colorbar(dots, ax=axes, label=f"{label} / {style.KCAL}", extend="both")
    keys = [(marker, style.GREY, style.literal(name)) for name, marker in markers.items()]
    keys.append(("+", "black", f"first {len(picked)} BVS picks"))
    handles = [
        Line2D([], [], marker=m, color=colour, linestyle="", markersize=5, label=text) for m, colour, text in keys
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=5)
    return figure
