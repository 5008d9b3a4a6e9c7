import pandas as pd
from matplotlib.figure import Figure

from d3gp.report import style
from d3gp.report.analysis import Analysis
from d3gp.report.second_reference import comparison

NEEDS = "It needs a second reference for the same dimers."
_BINS = 8


def numbers(analysis: Analysis) -> pd.DataFrame:
    if (found := comparison(analysis)) is None:
        return pd.DataFrame(columns=["id"])
    contacts = pd.Series(analysis.closest_contacts, [dimer.id for dimer in analysis.dimers])
    table = pd.DataFrame({"r_min": contacts, "first": found.first, "second": found.second}).dropna()
    return table.assign(first_name=found.names[0], second_name=found.names[1]).rename_axis("id").reset_index()


def draw(table: pd.DataFrame, _: Analysis) -> Figure:
    figure = style.canvas(style.TWO_COLUMNS, 3.0)
    points, means = figure.subplots(1, 2, sharex=True)
    table = table.assign(error=table["first"] - table["second"], absolute=lambda t: t["error"].abs())
    bins = pd.qcut(table["r_min"].rank(method="first"), min(_BINS, len(table) // 3), labels=False)
    binned = table.groupby(bins)[["r_min", "error", "absolute"]].mean()
    points.scatter(table["r_min"], table["error"], s=5, color=style.BLUE, alpha=0.6, linewidths=0, rasterized=True)
    means.plot(binned["r_min"], binned["error"], "o-", color=style.BLUE, label="mean")
    means.plot(binned["r_min"], binned["absolute"], "s--", color=style.VERMILION, label="mean absolute")
    for axes in (points, means):
        axes.axhline(0, color=style.GREY, linewidth=0.6)
        axes.set(xlabel=r"$R_\mathrm{min}$ / Å", ylabel=f"Difference / {style.KCAL}")
    means.legend(title="In bins of equal count")
    figure.suptitle(style.literal(f"{table['first_name'].iloc[0]} minus {table['second_name'].iloc[0]}"), fontsize=8)
    return figure
