"""The default model on the public sets, with published PBE-D3(BJ) damping."""

import warnings
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
from common import DAMPING, DOWNLOADS, public
from d3gp.features.featurizer import Featurizer

from d3gp import D3GPWarning, Model
from d3gp.datasets import nciatlas
from d3gp.learning import metrics
from d3gp.report.cross_validation import folds_by_system, scores

GOAL, BATCH, INITIAL, RANDOM_DRAWS = 0.20, 40, 8, 3

warnings.simplefilter("ignore", D3GPWarning)


def predicted(model, dimers, with_dft=True):
    table = model.predict(dimers if with_dft else [replace(dimer, e_dft=None) for dimer in dimers])
    e_dft, e_ref = np.array([(dimer.e_dft, dimer.e_ref) for dimer in dimers]).T
    return table.assign(e_ref=e_ref, e_int=e_dft + table["e_disp"] + table["correction"])


def row(name, what, table):
    found = scores(table)
    bars = [f"{found['within_2_sigma']:.1%}", f"{found['mean_sigma_over_rmse']:.2f}"]
    return (
        name,
        what,
        f"{found['rmse']:.3f}",
        f"{found['mae']:.3f}",
        *(bars if table["sigma"].notna().all() else ["", ""]),
    )


def left_out():
    yield "Set", "Method", "RMSE", "MAE", "Within 2σ", "Mean σ / RMSE"
    for name in ("D442x10", "HB375x10", "S66x8"):
        dimers, informed, geometric = public(name), [], []
        for train, test in folds_by_system(dimers):
            model = Model.train(train)
            informed.append(predicted(model, test))
            geometric.append(predicted(model, test, with_dft=False))
        plain = pd.concat(informed).assign(e_int=lambda t: t["e_int"] - t["correction"], sigma=np.nan).set_index("id")
        yield row(name, "PBE-D3(BJ)", plain)
        if name != "S66x8":
            methods = nciatlas.dft_table(name, DOWNLOADS)
            best = methods.sub(plain["e_ref"], axis=0).pow(2).mean().idxmin()
            yield row("", f"{best}, the best of {methods.shape[1]}", plain.assign(e_int=methods[best]))
        yield row("", "**d3gp, unseen systems**", pd.concat(informed))
        yield row("", "the same, correction from geometry alone", pd.concat(geometric))
        order = [dimers[index] for index in np.random.default_rng(0).permutation(len(dimers))]
        tested = len(dimers) // 5
        yield row("", "d3gp, new geometries of known systems", predicted(Model.train(order[tested:]), order[:tested]))


def labels_needed(featurizer, pool, seed, by_variance):
    rng = np.random.default_rng(seed)
    labelled = np.isin(np.arange(len(pool.x)), rng.permutation(len(pool.x))[:INITIAL])
    while True:
        model = Model.fit(featurizer, pool.subset(np.flatnonzero(labelled)), "pbe", "")
        e_int = np.where(labelled, pool.e_ref, model.predict_described(pool)["e_int"])
        if metrics.rmse(pool.e_ref, e_int) <= GOAL:
            return int(labelled.sum())
        if by_variance:
            labelled[[pick for pick, _ in islice(model.picks(pool, labelled), BATCH)]] = True
        else:
            labelled[rng.permutation(np.flatnonzero(~labelled))[:BATCH]] = True


def replay():
    featurizer = Featurizer.for_dimers(public("D442x10"), "pair", DAMPING)
    pool = featurizer.describe(public("D442x10"))
    yield "Selection", f"Labels to a pool RMSE of {GOAL:.2f}, for {RANDOM_DRAWS} seeds", "Mean"
    for name, by_variance in (("BVS", True), ("Random", False)):
        counts = [labels_needed(featurizer, pool, seed, by_variance) for seed in range(RANDOM_DRAWS)]
        yield name, ", ".join(map(str, counts)), round(np.mean(counts))
