import pandas as pd
from matplotlib.figure import Figure

from d3gp.report import style
from d3gp.report.analysis import Analysis


def numbers(runs: pd.DataFrame) -> pd.DataFrame:
    chosen = runs.query("features == 'hist' and kernel == 'matern12'")
    grouped = chosen.groupby(["strategy", "batch", "trained"], as_index=False)
    return grouped.agg(max_sigma=("max_sigma", "mean"), max_sigma_sd=("max_sigma", "std"))


def draw(table: pd.DataFrame, analysis: Analysis) -> Figure:
    figure = style.canvas(1.4 * style.ONE_COLUMN, 3.5)
    axes, size = figure.add_subplot(), analysis.batch_size
    curves = dict(iter(table.groupby(["strategy", "batch"])))
    for batch, label, colour, marker in (
        ("one", "1", style.BLUE, ""),
        ("several", size, style.BLACK, "o"),
        ("all", "whole pool", style.VERMILION, ""),
    ):
        curve = curves["bvs", batch]
        axes.plot(curve["trained"], curve["max_sigma"], color=colour, marker=marker, label=f"BVS, $L$ = {label}")
    random = curves["random", "several"]
    look = {"linestyle": "--", "label": f"random, $L$ = {size}"}
    style.band(axes, random["trained"], random["max_sigma"], random["max_sigma_sd"], style.GREEN, **look)
    for threshold in analysis.settings.thresholds:
        axes.axhline(threshold, color=style.GREY, linestyle=":", linewidth=0.8)
        axes.text(1.01, threshold, f"$t$ = {threshold:g}", transform=axes.get_yaxis_transform(), va="center", size=7)
    axes.set(xlabel="Training dimers", ylabel=f"Largest σ / {style.KCAL}", yscale="log")
    style.shared_legend(figure, 4)
    return figure
