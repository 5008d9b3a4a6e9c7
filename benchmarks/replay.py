"""How many labels a pool needs. Its RMSE is over all dimers, with the labelled ones counted as exact."""

from itertools import islice

import numpy as np
from accuracy import atlas
from common import DAMPING, public

from d3gp import Model
from d3gp.features.kinds import featurizer_for
from d3gp.learning import metrics
from d3gp.model.origin import Origin
from d3gp.model.ready.build import ATLAS
from d3gp.report.cross_validation import folds_by_system

INITIAL, SEEDS = 8, 3
WARM_SYSTEMS = 40


def labels_needed(featurizer, pool, goal, batch, seed, prior=None, by_variance=True):
    rng = np.random.default_rng(seed)
    first = [pick for pick, _ in islice(prior.picks(pool), INITIAL)] if prior else rng.permutation(len(pool))[:INITIAL]
    labelled = np.isin(np.arange(len(pool)), first)  # as a study begins
    while True:
        model = Model.fit(featurizer, pool.subset(np.flatnonzero(labelled)), Origin("pbe", ""), prior)
        e_int = np.where(labelled, pool.e_ref, model.predict_described(pool)["e_int"])
        if metrics.rmse(pool.e_ref, e_int) <= goal:
            return int(labelled.sum())
        if by_variance:
            labelled[[pick for pick, _ in islice(model.picks(pool, labelled), batch)]] = True
        else:
            labelled[rng.permutation(np.flatnonzero(~labelled))[:batch]] = True


def against_random():
    featurizer = featurizer_for(public("D442x10"), "pair", DAMPING)
    pool = featurizer.describe(public("D442x10"))
    yield "Selection", f"Labels to a pool RMSE of 0.20, for {SEEDS} seeds", "Mean"
    for name, by_variance in (("BVS", True), ("Random", False)):
        counts = [labels_needed(featurizer, pool, 0.20, 40, seed, by_variance=by_variance) for seed in range(SEEDS)]
        yield name, ", ".join(map(str, counts)), round(np.mean(counts))


def warm_against_cold(prior=None):
    train, test = folds_by_system(atlas())[1]
    prior = prior or Model.train(train)
    yield "Set", "Dimers", "RMSE of the prior", "Cold start", "Warm start", "Ratio"
    for name in ATLAS:
        systems = sorted({dimer.system for dimer in test if dimer.subset == name})
        chosen = set(np.random.default_rng(0).permutation(systems)[:WARM_SYSTEMS])
        dimers = [dimer for dimer in test if dimer.subset == name and dimer.system in chosen]
        counts = []
        for start, featurizer in ((None, featurizer_for(dimers, "pair", DAMPING)), (prior, prior.featurizer)):
            pool = featurizer.describe(dimers)
            counts.append(
                [labels_needed(featurizer, pool, 0.05, 5, seed, start) for seed in range(1 if start else SEEDS)]
            )
        before = metrics.rmse(pool.e_ref, prior.predict_described(pool)["e_int"].to_numpy())
        cold, warm = (", ".join(map(str, each)) for each in counts)
        yield name, len(dimers), f"{before:.3f}", cold, warm, f"{np.mean(counts[1]) / np.mean(counts[0]):.2f}"
