"""Make one figure: its numbers as CSV, and its picture as PDF and PNG."""

from importlib import import_module
from pathlib import Path

from d3gp.common.files import write_atomically
from d3gp.common.tables import read_own_csv, write_csv
from d3gp.report import style
from d3gp.report.analysis import Analysis
from d3gp.report.catalogue import FIGURES


def make_figure(name: str, analysis: Analysis, runs: str, folder: Path) -> None:
    """A figure's module has `numbers` and `draw`. No numbers mean that the data do not allow it."""
    module = import_module(f"d3gp.report.figures.{name}")
    entry = FIGURES[name]
    numbers = module.numbers(read_own_csv(Path(runs)) if entry.from_runs else analysis)
    write_csv(folder / f"{name}.csv", numbers, "%.6g")
    if numbers.empty:
        figure = style.canvas(style.TWO_COLUMNS, 0.8)
        figure.text(0.5, 0.6, f"{entry.title}: these data do not allow it. {module.NEEDS}", ha="center", wrap=True)
    else:
        figure = module.draw(numbers, analysis)
    figure.supxlabel(style.literal(analysis.source), fontsize=6, color=style.GREY, wrap=True)
    for format in ("pdf", "png"):
        write_atomically(folder / f"{name}.{format}", style.image_bytes(figure, format))
