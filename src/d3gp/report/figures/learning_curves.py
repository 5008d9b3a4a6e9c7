import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import StandardScaler

from d3gp.learning import metrics
from d3gp.learning.matern import KERNELS
from d3gp.report import style
from d3gp.report.analysis import PAPER_FEATURES, Analysis

WITHOUT_GP = "without GP"
POLYNOMIALS = ("constant", "linear", "quadratic", "cubic", "quartic")
TESTS = ("holdout", "near", "far")

_STEPS = 20
_HOLDOUT_SHARE = 1 / 11  # the paper holds 100 of 1,100 out


def numbers(analysis: Analysis) -> pd.DataFrame:
    rows = [row for draw in range(analysis.settings.draws) for row in _one_draw(analysis, draw)]
    keys = ["features", "model", "test", "trained"]
    grouped = pd.DataFrame(rows, columns=[*keys, "mare", "mae"]).groupby(keys, sort=False, as_index=False)
    return grouped.agg(mare=("mare", "mean"), mare_sd=("mare", "std"), mae=("mae", "mean"), mae_sd=("mae", "std"))


def _one_draw(analysis: Analysis, draw: int) -> Iterator[tuple]:
    shuffled = analysis.rng(3, draw).permutation(analysis.sets["train"])
    holdout = shuffled[analysis.scored[shuffled]][: math.ceil(_HOLDOUT_SHARE * len(shuffled))]
    training = shuffled[~np.isin(shuffled, holdout)][: analysis.settings.max_training]
    tests = dict(zip(TESTS, (holdout, analysis.sets["near"], analysis.sets["far"]), strict=True))
    tested = np.concatenate(list(tests.values()))
    sizes = np.unique(np.linspace(max(len(training) / 100, 3), len(training), _STEPS).round().astype(int))
    for kind in PAPER_FEATURES:
        x, processes = analysis.features[kind].x, dict.fromkeys(KERNELS)
        for size in sizes:
            rows = training[:size]
            fitted = {kernel: analysis.fit(kind, kernel, rows, earlier) for kernel, earlier in processes.items()}
            processes |= fitted
            corrections = {WITHOUT_GP: np.zeros(len(tested))} | {k: p.mean(x[tested]) for k, p in fitted.items()}
            for degree, name in enumerate(POLYNOMIALS):
                corrections[name] = _polynomial(degree, x[rows], analysis.residual[rows], x[tested])
            for model, correction in corrections.items():
                predicted = analysis.e_ref - analysis.residual
                predicted[tested] += correction
                for test, members in tests.items():
                    pair = analysis.e_ref[members], predicted[members]
                    yield kind, model, test, size, metrics.mare(*pair), metrics.mae(*pair)


def _polynomial(degree: int, x: np.ndarray, y: np.ndarray, query: np.ndarray) -> np.ndarray:
    """Least squares on the powers of each feature. With mixed terms, a quartic would have thousands."""
    if degree == 0:
        return np.full(len(query), y.mean())
    scaler = StandardScaler().fit(x)
    seen, asked = (np.hstack([scaler.transform(rows) ** n for n in range(1, degree + 1)]) for rows in (x, query))
    return LinearRegression().fit(seen, y).predict(asked)


def draw(table: pd.DataFrame, analysis: Analysis) -> Figure:
    figure = style.canvas(style.TWO_COLUMNS, 7.4)
    panels = figure.subplots(4, 3, sharex=True)
    names = analysis.set_names | {"holdout": analysis.set_names["train"]}
    for column, test in enumerate(TESTS):
        curves = dict(iter(table[table["test"] == test].groupby(["features", "model"])))
        panels[0, column].set_title(style.literal(f"{test.capitalize()}: {names[test]}"))
        for row, kind in enumerate(PAPER_FEATURES):
            for axes, models, colours, what in (
                (panels[row, column], KERNELS, style.COLOURS, "GP"),
                (panels[2 + row, column], POLYNOMIALS, style.COLOURS[2:], "polynomials"),
            ):
                for model, colour in zip((*models, WITHOUT_GP), (*colours[: len(models)], style.GREY), strict=True):
                    curve = curves[kind, model]
                    spread = curve["mare_sd"] * (what == "GP")
                    look = {
                        "label": style.NAMES.get(model, model),
                        "linestyle": "--" if model == WITHOUT_GP else "-",
                    }
                    style.band(axes, curve["trained"], 100 * curve["mare"], 100 * spread, colour, **look)
                if what == "GP":
                    settled = [curves[kind, model]["mare"].iloc[-1] for model in (*KERNELS, WITHOUT_GP)]
                    axes.set_ylim(0, min(axes.get_ylim()[1], 200 * max(settled)))  # the first steps can be wild
                else:
                    axes.set_yscale("log")
                    axes.set_ylim(top=min(axes.get_ylim()[1], 1e4 * curves[kind, WITHOUT_GP]["mare"].max()))
                axes.set_ylabel(f"{style.NAMES[kind]}, {what}\nMARE / %" if column == 0 else "")
        panels[-1, column].set_xlabel("Training dimers")
    style.shared_legend(figure, 8)
    return figure
