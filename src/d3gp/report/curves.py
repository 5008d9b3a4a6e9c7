"""Energy against distance: DFT with dispersion, d3gp with its band, and the labels."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from d3gp.report import style

MOST_PANELS = 6
_COLUMNS = 3
_DISTANCES = 16  # at most so many places along a line


def curves_figure(dimers: pd.DataFrame, base: str) -> Figure | None:
    """`dimers` are predictions with a `system` and a `distance`. Each system of each set gets two panels."""
    groups = [
        group.assign(place=_places(group["distance"]))
        for _, group in dimers.groupby(["subset", "system"], sort=False, dropna=False)
    ]
    groups = [group for group in groups if group.loc[group["e_dft"].notna(), "place"].nunique() >= 3]
    if not groups:
        return None
    groups = sorted(groups, key=lambda group: -group["e_ref"].count())[:MOST_PANELS]
    columns = min(len(groups), _COLUMNS)
    rows = -(-len(groups) // columns)
    figure = style.canvas(style.TWO_COLUMNS, 3.0 if len(groups) == 1 else 3.9 * rows)
    if len(groups) == 1:
        pairs = [figure.subplots(1, 2)]
    else:
        grid = figure.add_gridspec(2 * rows, columns, height_ratios=[3, 2] * rows)
        cells = (divmod(index, columns) for index in range(len(groups)))
        pairs = [[figure.add_subplot(grid[2 * row + half, column]) for half in (0, 1)] for row, column in cells]
    for (energy, correction), group in zip(pairs, groups, strict=True):
        _draw_energy(energy, group, base)
        _draw_correction(correction, group, base)
    style.shared_legend(figure, 5)
    return figure


def _places(distances: pd.Series) -> pd.Series:
    """The distances of a grid as they are, and scattered ones in bins."""
    rounded = distances.round(2)
    return rounded if rounded.nunique() <= _DISTANCES else pd.cut(distances, _DISTANCES, labels=False)


def _draw_energy(axes: Axes, group: pd.DataFrame, base: str) -> None:
    known = group.dropna(subset="e_dft").assign(uncorrected=lambda rows: rows["e_dft"] + rows["e_disp"])
    lowest = known.loc[known.groupby("place")["e_int"].idxmin()]
    others = known.drop(lowest.index)
    for column, colour, label in (("uncorrected", style.VERMILION, f"DFT-{base}"), ("e_int", style.BLUE, "d3gp ± 2σ")):
        axes.plot(lowest["distance"], lowest[column], color=colour, label=label)
        axes.plot(others["distance"], others[column], "_", color=colour, markersize=7, alpha=0.7)
    _band(axes, lowest["distance"], lowest["e_int"] - 2 * lowest["sigma"], lowest["e_int"] + 2 * lowest["sigma"])
    _labels(axes, known, 0.0)
    subset, system = group.iloc[0][["subset", "system"]]
    axes.set_title(style.literal(f"{system} ({subset})" if isinstance(subset, str) and subset else system))
    axes.set_ylabel(f"Interaction energy / {style.KCAL}")
    # A few dimers high on the repulsive wall would flatten the well.
    energies = known[["uncorrected", "e_int", "e_ref"]]
    depth = -energies.min().min()
    if depth > 0 and energies.max().max() > 3 * depth and (known["e_int"] < 2 * depth).mean() > 0.5:
        axes.set_ylim(-1.15 * depth, 2 * depth)


def _draw_correction(axes: Axes, group: pd.DataFrame, base: str) -> None:
    reach = group.assign(low=group["correction"] - 2 * group["sigma"], high=group["correction"] + 2 * group["sigma"])
    line = reach.groupby("place").agg({"distance": "mean", "correction": "median", "low": "min", "high": "max"})
    axes.plot(line["distance"], line["correction"], color=style.BLUE)
    _band(axes, line["distance"], line["low"], line["high"])
    _labels(axes, group, group["e_dft"] + group["e_disp"])
    axes.set_ylabel(f"Correction to DFT-{base}")


def _band(axes: Axes, distance: pd.Series, low: pd.Series, high: pd.Series) -> None:
    axes.fill_between(distance, low, high, color=style.BLUE, alpha=0.2, linewidth=0)
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    axes.set_xlabel("Distance between centroids / Å")


def _labels(axes: Axes, rows: pd.DataFrame, less: pd.Series | float) -> None:
    trained, full = rows["role"] == "training", rows["e_ref"] - less
    kinds = [(full[trained], "o", style.BLACK, "label, trained on"), (full[~trained], "o", "none", "label, never seen")]
    if "e_mp2" in rows:
        kinds.append(((rows["e_mp2"] - less)[full.isna()], "^", style.GREY, "MP2 only"))
    for energies, marker, face, label in kinds:
        if len(shown := energies.dropna()):
            size = 3.5 if len(shown) < 100 else 2.0
            look = {"color": style.BLACK, "markerfacecolor": face, "markeredgewidth": 0.7, "markersize": size}
            axes.plot(rows["distance"][shown.index], shown, marker, label=label, **look)  # type: ignore[arg-type]
