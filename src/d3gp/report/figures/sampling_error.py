import pandas as pd
from matplotlib.figure import Figure

from d3gp.report import style
from d3gp.report.analysis import PAPER_FEATURES, Analysis


def numbers(runs: pd.DataFrame) -> pd.DataFrame:
    chosen = runs.query("batch == 'several' and kernel == 'matern12'").dropna(subset="mae")
    grouped = chosen.groupby(["features", "strategy", "trained"], as_index=False)
    return grouped.agg(mae=("mae", "mean"), mae_sd=("mae", "std"), mae_without_gp=("mae_without_gp", "mean"))


def draw(table: pd.DataFrame, _: Analysis) -> Figure:
    figure = style.canvas(1.4 * style.ONE_COLUMN, 3.5)
    axes, curves = figure.add_subplot(), dict(iter(table.groupby(["features", "strategy"])))
    for kind, colour, marker in zip(PAPER_FEATURES, style.COLOURS, style.MARKERS, strict=False):
        picked, random, name = curves[kind, "bvs"], curves[kind, "random"], style.NAMES[kind]
        axes.plot(picked["trained"], picked["mae"], color=colour, marker=marker, label=f"{name}, BVS")
        style.band(
            axes,
            random["trained"],
            random["mae"],
            random["mae_sd"],
            colour,
            linestyle="--",
            label=f"{name}, random",
        )
    plain = curves["hist", "bvs"]
    axes.plot(
        plain["trained"],
        plain["mae_without_gp"],
        ":",
        color=style.BLACK,
        label="without GP, on what histD3 BVS leaves",
    )
    axes.set(xlabel="Training dimers", ylabel=f"MAE / {style.KCAL}", yscale="log")
    style.shared_legend(figure, 3)
    return figure
