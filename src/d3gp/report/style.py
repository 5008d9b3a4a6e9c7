"""The look that all figures share."""

import io
from collections.abc import Sequence

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common colour blindnesses.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000",
)  # fmt: skip
GREY = "#777777"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
MARKERS = ("o", "s", "^", "D", "v", "P", "X")

KCAL = "kcal mol⁻¹"
ONE_COLUMN, TWO_COLUMNS = 3.6, 7.2  # inches
NAMES = {"hist": "histD3", "eig": "eigD3", "pair": "pair", "matern12": "Matérn 1/2", "matern32": "Matérn 3/2"}

mpl.rcParams.update(
    {
        "font.size": 8,
        "axes.titlesize": 8,
        "legend.fontsize": 7,
        "legend.frameon": False,
        "lines.linewidth": 1.2,
        "lines.markersize": 3.5,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "pdf.fonttype": 42,
        "text.parse_math": True,
    }
)


def literal(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics or as a hidden label."""
    return text.replace("$", r"\$").lstrip("_")


def canvas(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def image_bytes(figure: Figure, format: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=format, dpi=220, metadata={"CreationDate": None} if format == "pdf" else None)
    return content.getvalue()


def band(axes: Axes, x: pd.Series, mean: pd.Series, spread: pd.Series, colour: str, **line: object) -> None:
    axes.plot(x, mean, color=colour, **line)  # type: ignore[arg-type]
    axes.fill_between(x, (mean - spread).clip(lower=0.2 * mean), mean + spread, color=colour, alpha=0.18, linewidth=0)


def shared_legend(figure: Figure, columns: int) -> None:
    """One legend above all panels, without repeats."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns)


def table_figure(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Figure:
    cells = [[literal(cell) for cell in row] for row in (header, *rows)]
    widths = [max(len(line) for cell in column for line in cell.split("\n")) + 2 for column in zip(*cells, strict=True)]
    header_lines = max(cell.count("\n") for cell in header) + 1
    lines = len(rows) + header_lines
    figure = canvas(max(TWO_COLUMNS, 0.068 * sum(widths)), 0.22 * lines + 0.35)
    axes = figure.add_subplot()
    axes.set_axis_off()
    shares = [width / sum(widths) for width in widths]
    table = axes.table(cells, colWidths=shares, bbox=(0, 0, 1, 1), cellLoc="center", edges="open")  # type: ignore[arg-type]
    table.auto_set_font_size(False)
    for (row, _), cell in table.get_celld().items():
        cell.visible_edges = "TB" if row == 0 else "B" if row == len(rows) else ""
        cell.set_height((header_lines if row == 0 else 1) / lines)
    return figure
