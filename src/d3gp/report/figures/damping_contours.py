import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from d3gp.dispersion.refit import BOUNDS, PARAMETERS, DampingErrors
from d3gp.report import style
from d3gp.report.analysis import Analysis
from d3gp.report.figures.damping_sets import OURS, compared_sets

_PANELS = (("a2", "s8", "a1"), ("a1", "s8", "a2"), ("a1", "a2", "s8"))  # x, y, fixed
_LABELS = {"a1": "$a_1$", "a2": "$a_2$ / bohr", "s8": "$s_8$"}
_POINTS = 41


def numbers(analysis: Analysis) -> pd.DataFrame:
    errors = DampingErrors([analysis.dimers[row] for row in analysis.sets["refit"]])
    axis = {name: np.linspace(low, high, _POINTS) for name, (low, high) in zip(PARAMETERS, BOUNDS, strict=True)}
    table = pd.DataFrame(
        {"fixed": fixed, x: across, y: up, fixed: analysis.damping.parameters[fixed]}
        for x, y, fixed in _PANELS
        for up in axis[y]
        for across in axis[x]
    )[["fixed", *PARAMETERS]]
    return table.assign(mare=[errors(parameters) for parameters in table[list(PARAMETERS)].to_numpy()])


def draw(table: pd.DataFrame, analysis: Analysis) -> Figure:
    figure = style.canvas(style.TWO_COLUMNS, 2.9)
    levels = np.geomspace(100 * table["mare"].min(), 100 * table["mare"].max(), 15)
    for axes, (x, y, fixed) in zip(figure.subplots(1, 3), _PANELS, strict=True):
        panel = table[table["fixed"] == fixed]
        across, up, mare = (panel[name].to_numpy().reshape(_POINTS, _POINTS) for name in (x, y, "mare"))
        filled = axes.contourf(across, up, 100 * mare, levels=levels, cmap="cividis", norm="log")
        for marker, (name, values) in zip(style.MARKERS, compared_sets(analysis).items(), strict=False):
            at = dict(zip(PARAMETERS, values, strict=True))
            look = (
                {"marker": "*", "mfc": style.VERMILION, "ms": 11}
                if name == OURS
                else {"marker": marker, "mfc": "white", "ms": 5}
            )
            axes.plot(at[x], at[y], linestyle="", mec="black", mew=0.6, clip_on=False, zorder=5, label=name, **look)
        axes.set(xlabel=_LABELS[x], ylabel=_LABELS[y], title=f"{_LABELS[fixed]} = {panel[fixed].iloc[0]:.4f}")
    style.shared_legend(figure, 5)
    bar = figure.colorbar(
        filled,
        ax=figure.axes,
        label="MARE of the refit set / %",
        ticks=levels[::2],
        format=FormatStrFormatter("%.0f"),
    )
    bar.minorticks_off()
    return figure
