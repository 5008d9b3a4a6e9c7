import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from d3gp.common.errors import InputError
from d3gp.dispersion.damping import Damping
from d3gp.report import style
from d3gp.report.analysis import Analysis
from d3gp.report.cross_validation import FOLDS, by_system, scores

NEEDS = f"It needs {FOLDS} systems, and a functional with published damping."
WITHOUT_GP = "without GP"


def numbers(analysis: Analysis) -> pd.DataFrame:
    functional, nothing = analysis.study.config.dft.functional, pd.DataFrame(columns=["model", "rmse", "mae"])
    if len({dimer.system for dimer in analysis.dimers}) < FOLDS:
        return nothing
    try:
        damping = Damping.published(functional)  # a refitted one would have seen some of the left-out systems
    except InputError:
        return nothing
    tables = {kind: by_system(analysis.dimers, kind, damping) for kind in ("hist", "pair")}
    plain = tables["hist"].assign(e_int=lambda t: t["e_int"] - t["correction"], sigma=np.nan)
    return pd.DataFrame({"model": name} | scores(table) for name, table in ({WITHOUT_GP: plain} | tables).items())


def draw(table: pd.DataFrame, _: Analysis) -> Figure:
    figure = style.canvas(1.4 * style.ONE_COLUMN, 2.8)
    axes, places = figure.add_subplot(), np.arange(len(table))
    for shift, measure, colour in ((-0.19, "rmse", style.BLUE), (0.19, "mae", style.ORANGE)):
        axes.bar_label(axes.bar(places + shift, table[measure], 0.36, color=colour, label=measure.upper()), fmt="%.3f")
    axes.set_xticks(places, [style.NAMES.get(model, model) for model in table["model"]])
    axes.set(ylabel=f"Error on left-out systems / {style.KCAL}", ymargin=0.1)
    style.shared_legend(figure, 2)
    return figure
