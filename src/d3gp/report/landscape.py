"""A ranking's energies against density, before and after the labels, and its sigma by round."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from d3gp.report import style

_NAMED, _FEW = 5, 60
_KJ = "kJ mol⁻¹"


def landscape_figure(forms: pd.DataFrame, rounds: pd.DataFrame, threshold: float) -> Figure:
    """Clusters have no density, and stand in the order of their energy."""
    figure = style.canvas(style.TWO_COLUMNS, 3.0)
    before, after, progress = figure.subplots(1, 3, width_ratios=[4, 4, 3])
    after.sharey(before)
    dense = forms["density_g_cm3"].notna().all()
    forms = forms.assign(x=forms["density_g_cm3"] if dense else forms["after_kj"].rank(method="first"))
    for axes, when, colour in ((before, "before", style.VERMILION), (after, "after", style.BLUE)):
        _draw(axes, forms, when, colour)
        axes.set(title=f"{when.title()} the labels, ±2σ", xlabel="Density / g cm⁻³" if dense else "Final rank")
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=not dense))
    before.set_ylabel(f"Energy above the lowest / {_KJ}")
    progress.plot(
        rounds["round"], rounds["ranking_sigma_kj"], color=style.BLUE, marker="o", label="largest in the race"
    )
    progress.plot(rounds["round"], rounds["allowances_kj"], color=style.GREEN, marker="s", label="allowances alone")
    progress.axhline(threshold, color=style.GREY, linestyle=":", label="threshold")
    progress.set(xlabel="Round", ylabel=f"σ / {_KJ}", ylim=(0, None))
    progress.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    progress.legend()
    return figure


def _draw(axes: Axes, forms: pd.DataFrame, when: str, colour: str) -> None:
    energy, bars = forms[f"{when}_kj"], 2 * forms[f"{when}_sigma_kj"]
    reach, size = energy <= bars, 3.5 if len(forms) < _FEW else 1.5
    for rows, shade in ((~reach, style.GREY), (reach, colour)):
        look = {"linestyle": "", "marker": "o", "color": shade, "markersize": size, "elinewidth": 0.2 * size}
        axes.errorbar(forms["x"][rows], energy[rows], bars[rows], **look)  # type: ignore[arg-type]
    for row in energy.nsmallest(_NAMED).index:
        place = forms["x"][row], energy[row]
        axes.annotate(style.literal(forms["id"][row][:16]), place, (3, 2), textcoords="offset points", fontsize=7)
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    axes.margins(x=0.15)
