import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from d3gp.report import style
from d3gp.report.analysis import Analysis
from d3gp.report.second_reference import DEFAULT_EXPONENTS, comparison

NEEDS = "It needs energy components in two basis sets, and a second reference."
_SCANS = {"hf": np.arange(0.33, 4.0, 0.05), "correlation": np.arange(0.8, 6.01, 0.05)}
_LABELS = {"hf": "Hartree–Fock exponent", "correlation": "Correlation exponent"}


def numbers(analysis: Analysis) -> pd.DataFrame:
    found = comparison(analysis)
    if found is None or found.extrapolation is None:
        return pd.DataFrame(columns=["varied", "exponent", "mae"])
    return pd.DataFrame(
        {
            "varied": varied,
            "exponent": exponent,
            "mae": (found.extrapolation.energy(**{varied: exponent}) - found.second).abs().mean(),
            "compared": f"{found.extrapolation.name} against {found.names[1]}",
        }
        for varied, exponents in _SCANS.items()
        for exponent in exponents.round(2)
    )


def draw(table: pd.DataFrame, _: Analysis) -> Figure:
    figure = style.canvas(style.TWO_COLUMNS, 3.0)
    for axes, (varied, scan) in zip(
        figure.subplots(1, 2, sharey=True), table.groupby("varied", sort=False), strict=True
    ):
        best = scan.loc[scan["mae"].idxmin()]
        axes.plot(scan["exponent"], scan["mae"], color=style.BLUE)
        axes.axvline(DEFAULT_EXPONENTS[varied], color=style.GREY, linestyle=":", label="usual value")
        axes.plot(
            best["exponent"],
            best["mae"],
            "o",
            color=style.VERMILION,
            label=f"lowest, at {best['exponent']:g}",
        )
        axes.set(xlabel=_LABELS[varied], ylabel=f"MAE / {style.KCAL}", ylim=(0, 1.05 * table["mae"].max()))
        axes.label_outer()
        axes.legend()
    figure.suptitle(style.literal(table["compared"].iloc[0]), fontsize=8)
    return figure
