"""The paper's experiments on sampling: grow a training set by BVS or at random, and watch the rest."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from d3gp.learning import bvs, metrics
from d3gp.learning.gp import GaussianProcess
from d3gp.report.analysis import PAPER_FEATURES, Analysis

_RANDOM_DRAWS = 5


def sampling_runs(analysis: Analysis) -> pd.DataFrame:
    """`batch` is "one", "several" (the paper's 40) or "all"."""
    size = analysis.batch_size
    runs: list[tuple[str, str, str, str, int, Iterator[dict[str, Any]]]] = [
        ("hist", "matern12", "bvs", "one", 0, _run(analysis, "hist", "matern12", 1)),
        ("hist", "matern12", "bvs", "all", 0, _one_batch(analysis)),
        ("hist", "matern32", "bvs", "several", 0, _run(analysis, "hist", "matern32", size)),
    ]
    for kind in PAPER_FEATURES:
        runs.append((kind, "matern12", "bvs", "several", 0, _run(analysis, kind, "matern12", size)))
        for draw in range(_RANDOM_DRAWS):
            run = _run(analysis, kind, "matern12", size, analysis.rng(2, draw))
            runs.append((kind, "matern12", "random", "several", draw, run))
    names = ("features", "kernel", "strategy", "batch", "draw")
    return pd.DataFrame(dict(zip(names, labels, strict=True)) | row for *labels, run in runs for row in run)


def _most_training(analysis: Analysis) -> int:
    return min(analysis.settings.max_training, len(analysis.dimers) - 1)


def _run(
    analysis: Analysis, kind: str, kernel: str, size: int, rng: np.random.Generator | None = None
) -> Iterator[dict[str, Any]]:
    x, rows, process = analysis.features[kind].x, analysis.initial_rows(), None
    while len(rows) <= _most_training(analysis):
        process = analysis.fit(kind, kernel, rows, process)
        query = np.setdiff1d(np.arange(len(x)), rows)
        mean, variance = process.predict(x[query])
        yield _observation(analysis, process, query, mean, np.sqrt(variance))
        if rng:
            picked = rng.permutation(len(query))[:size].tolist()
        elif size == 1:
            picked = [int(variance.argmax())]
        else:
            picked = [pick for pick, _ in islice(bvs.picks(process, x[query]), size)]
        rows = rows + query[picked].tolist()


def _observation(
    analysis: Analysis, process: GaussianProcess, query: np.ndarray, mean: np.ndarray, sigma: np.ndarray
) -> dict[str, Any]:
    row = {"trained": len(process.y), "max_sigma": sigma.max()}
    scored = analysis.scored[query]
    if not scored.any():
        return row
    residual = analysis.residual[query][scored]
    errors = residual - mean[scored]
    return row | {
        "scored": len(errors),
        "mae": np.abs(errors).mean(),
        "mae_without_gp": np.abs(residual).mean(),
        "within_max_sigma": metrics.coverage(errors, sigma.max()),
        "within_2_sigma": metrics.coverage(errors, 2 * sigma[scored]),
    }


def first_picks(analysis: Analysis) -> Iterator[tuple[int, float]]:
    """BVS with the hyperparameters of the initial points."""
    rows, x = analysis.initial_rows(), analysis.features["hist"].x
    return bvs.picks(analysis.fit("hist", "matern12", rows), x, np.isin(np.arange(len(x)), rows))


def _one_batch(analysis: Analysis) -> Iterator[dict[str, Any]]:
    sizes = range(len(analysis.initial_rows()), _most_training(analysis) + 1)
    for trained, (_, sigma) in zip(sizes, first_picks(analysis), strict=False):
        yield {"trained": trained, "max_sigma": sigma}
