"""report.html: one file that needs nothing beside it."""

import base64
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from d3gp.common.files import read_json, write_atomically
from d3gp.common.tables import read_own_csv
from d3gp.dispersion.damping import NAMES, Damping
from d3gp.report import molecules, style
from d3gp.report.catalogue import FIGURES
from d3gp.report.curves import curves_figure
from d3gp.report.landscape import landscape_figure
from d3gp.report.sketch import sketch


def write_report(results: Path, page: Path, figures: Path | None = None, pool: Path | None = None) -> None:
    summary, rounds = read_json(results / "summary.json"), read_own_csv(results / "rounds.csv")
    predictions, damping = read_own_csv(results / "predictions.csv"), Damping.load(results / "damping.json")
    if "ranking" in summary:
        overview = landscape_figure(read_own_csv(results / "landscape.csv"), rounds, summary["ranking"]["threshold_kj"])
    else:
        overview = _overview(rounds, predictions, summary["threshold"])
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("d3gp.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["number"] = lambda value, digits=4: "–" if pd.isna(value) else f"{value:.{digits}f}"
    environment.filters["percent"] = lambda value: "–" if pd.isna(value) else f"{100 * value:.1f} %"
    html = environment.get_template("report.html.jinja").render(
        summary | _molecules(predictions, pool, NAMES[damping.model]),
        rounds=rounds.to_dict("records"),
        damping=damping,
        base=NAMES[damping.model],
        refit=read_json(results / "damping.json"),
        set_aside=read_own_csv(results / "set_aside.csv").to_dict("records"),
        overview=_inline(style.image_bytes(overview, "png")),
        forms=read_own_csv(results / "ranking.csv").to_dict("records") if "ranking" in summary else [],
        figures=[(entry, _inline((figures / f"{n}.png").read_bytes())) for n, entry in FIGURES.items()]
        if figures
        else [],
        claims=read_own_csv(figures / "claims.csv").to_dict("records") if figures else [],
    )
    write_atomically(page, html)


def _molecules(predictions: pd.DataFrame, pool: Path | None, base: str) -> dict[str, object]:
    if pool is None:
        return {"curves": None, "sketches": []}
    dimers = molecules.with_geometries(predictions, pool)
    curves = curves_figure(dimers, base)
    return {
        "curves": curves and _inline(style.image_bytes(curves, "svg"), "svg+xml"),
        "sketches": [(row, sketch(row["dimer"])) for row in molecules.picked(dimers).to_dict("records")],
    }


def _inline(image: bytes, kind: str = "png") -> str:
    return f"data:image/{kind};base64," + base64.b64encode(image).decode()


def _overview(rounds: pd.DataFrame, predictions: pd.DataFrame, threshold: float) -> Figure:
    figure = style.canvas(style.TWO_COLUMNS, 2.8)
    progress, errors = figure.subplots(1, 2)
    curves = {
        "max_sigma": "largest σ in the pool",
        "batch_mae": "MAE of the last batch",
        "validation_mae": "validation MAE",
    }
    for (column, label), colour, marker in zip(curves.items(), style.COLOURS, style.MARKERS, strict=False):
        if rounds[column].notna().any():
            progress.plot(rounds["round"], rounds[column], color=colour, marker=marker, label=label)
    progress.axhline(threshold or float("nan"), color=style.GREY, linestyle=":", label="threshold")
    progress.set(xlabel="Round", ylabel=f"Energy / {style.KCAL}", yscale="log")
    progress.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    progress.legend()
    unseen = predictions[predictions["role"] != "training"].dropna(subset="e_ref")
    if unseen.empty:
        errors.remove()
        return figure
    error, many = unseen["e_ref"] - unseen["e_int"], len(unseen) > 100
    look = {"linestyle": "", "markersize": 1.5 if many else 3.5, "alpha": 0.6 if many else 1.0}
    errors.plot(
        unseen["e_ref"],
        error + unseen["correction"],
        marker="s",
        color=style.VERMILION,
        label="without GP",
        **look,
    )
    bars = None if many else 2 * unseen["sigma"]
    errors.errorbar(
        unseen["e_ref"],
        error,
        bars,
        marker="o",
        color=style.BLUE,
        label="with GP" + ", ±2σ" * (not many),
        **look,
    )
    errors.axhline(0, color=style.GREY, linewidth=0.6)
    errors.set(xlabel=f"Reference / {style.KCAL}", ylabel=f"Error, not trained on / {style.KCAL}")
    errors.legend(markerscale=3 if many else 1)
    return figure
