import pandas as pd
from matplotlib.figure import Figure

from d3gp.learning.calibration import TWO_SIGMA
from d3gp.report import style
from d3gp.report.analysis import Analysis

_TESTS = {
    "within_max_sigma": "The paper's test: below the largest σ",
    "within_2_sigma": "Within each dimer's own 2σ",
}


def numbers(runs: pd.DataFrame) -> pd.DataFrame:
    chosen = runs.query("features == 'hist' and strategy == 'bvs' and batch == 'several'")
    return chosen[["kernel", "trained", "scored", *_TESTS]].dropna().sort_values(["kernel", "trained"])


def draw(table: pd.DataFrame, _: Analysis) -> Figure:
    figure = style.canvas(style.TWO_COLUMNS, 3.0)
    for axes, (column, title) in zip(figure.subplots(1, 2, sharey=True), _TESTS.items(), strict=True):
        for (kernel, rows), colour, marker in zip(table.groupby("kernel"), style.COLOURS, style.MARKERS, strict=False):
            axes.plot(
                rows["trained"],
                100 * rows[column],
                color=colour,
                marker=marker,
                label=style.NAMES[str(kernel)],
            )
        axes.axhline(100 * TWO_SIGMA, color=style.GREY, linestyle=":", label="95.5 %")
        axes.set(xlabel="Training dimers", ylabel="Errors / %", title=title)
        axes.label_outer()
    style.shared_legend(figure, 3)
    return figure
