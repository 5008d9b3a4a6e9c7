"""Whole studies, replayed on pools of one pair of molecules in many orientations."""

import tempfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from accuracy import atlas
from common import public, quietly_in_new_folder

from d3gp import Damping, Model
from d3gp.common import archive
from d3gp.config.schema import Config
from d3gp.dispersion.pair_terms import interaction_energies
from d3gp.formats.dimer_file import DimerFile
from d3gp.learning import metrics
from d3gp.study.history import History
from d3gp.study.labels.reference_data import read_reference_data
from d3gp.study.labels.two_levels import LevelCosts
from d3gp.study.rounds.preparation import damping_content, first_ticket, save_featurizer
from d3gp.study.rounds.step import Step
from d3gp.study.study import Study

DATA = Path(__file__).parents[1] / "data"
# The thresholds were fixed before the pools had energies. The last pool takes no part in development.
POOLS = {"hydrogen-bonded": 0.05, "ionic": 0.05, "dispersion-bound": 0.02}
SEEDS = (1, 2, 3)
RESIDUE_PAIRS, OF_EACH, THEIR_THRESHOLD = 6, 200, 0.04
LEARNING = {"initial": 4, "batch_size": 4}


class Outcome(NamedTuple):
    stop: str
    labels: int
    full: int
    cost: float  # in full labels
    errors: np.ndarray  # from geometry, of the dimers that were never selected
    sigma: np.ndarray
    errors_with_dft: np.ndarray
    sigma_with_dft: np.ndarray


def from_data(folder, subsets=None):
    """A pool: its set in a config, and its dimers."""
    dimers = [dimer for dimer in read_reference_data(folder).dimers if not subsets or dimer.subset in subsets]
    return {"kind": "data", "path": str(folder)}, dimers


def replay(source, stop, seed=1, sparse=False, knows_dft=False, **learning):
    """The loop as the workflow runs it. `sparse` takes the GP for many kinds of molecule, as release 1.1 did.

    With `knows_dft`, the tolerances come from the DFT of the whole pool, at no cost, in place of GFN2-xTB.
    """
    entry, labelled = source
    pool = DimerFile.of(labelled)
    settings = {"labels": "replay", "dimers": [entry], "refit": {"enabled": False}}
    study = Study(Config(**settings, seed=seed, learning=LEARNING | learning, stop={"max_rounds": 99} | stop))
    with quietly_in_new_folder():
        if knows_dft:
            energies = interaction_energies(pool[:], Damping.published("pbe")) + [dimer.e_dft for dimer in pool]
            archive.save(study.rough_energies, 1, {}, {"energies": energies})
        first_ticket(study, pool)
        History(History.load(study.history_file).roles, sparse=sparse).save(study.history_file)
        save_featurizer(study, pool, Damping(**damping_content(study, pool)), study.features_folder)
        while not (reason := (step := Step(study, pool, study.features_folder)).take().stop):
            pass
        model, history = Model.load(study.latest_model), step.history
        full = cost = len(history.training) - len(history.mp2_only)
        if history.mp2_only:
            first, second = LevelCosts(study)(pool[0])
            cost += len(history.mp2_only) * first / (first + second)
        rest = [dimer for dimer in pool if dimer.id not in history.training]
        described, scores = model.featurizer.describe(rest), []
        for dimers in ([dimer.without_energies for dimer in rest], rest):
            found = model.predict(dimers)
            scores += [described.residual - found["correction"].to_numpy(), found["sigma"].to_numpy()]
    return Outcome(reason, len(history.training), full, cost, *scores)


def row_of(outcomes):
    errors, sigma, with_dft = (np.concatenate([o[part] for o in outcomes]) for part in (4, 5, 6))
    return (
        ", ".join(f"{o.labels}" + f" ({o.full} full)" * (o.full < o.labels) for o in outcomes),
        f"{np.mean([o.cost for o in outcomes]):.1f}",
        f"{np.abs(errors).mean():.3f}",
        f"{metrics.coverage(errors, 2 * sigma):.0%}",
        f"{np.abs(with_dft).mean():.3f}",
    )


COLUMNS = "Labels at the stop", "Cost in full labels", "MAE from geometry", "Within 2σ", "MAE with DFT"


def warm_against_cold():
    yield "Pool", "Start", *COLUMNS
    for name, threshold in POOLS.items():
        pool, stop = from_data(DATA / "pools" / name), {"threshold": threshold}
        title = f"{name}, threshold {threshold}"
        for gp, sparse in (("sparse GP", True), ("", False)):
            cold = [replay(pool, stop, seed, sparse) for seed in SEEDS]
            yield title, ", ".join(filter(None, ("Cold", gp))), *row_of(cold)
            yield "", ", ".join(filter(None, ("Warm", gp))), *row_of([replay(pool, stop, 1, sparse, prior="pbe")])
            title = ""
        yield "", "Warm, `relative: 0.02`", *row_of([replay(pool, stop | {"relative": 0.02}, prior="pbe")])


def residue_pairs():
    """The commonest neutral pairs of molecules in SSI. The ready models have seen those, so the prior is another."""
    prior, stop, alike = Model.train(atlas()), {"threshold": THEIR_THRESHOLD}, defaultdict(list)
    neutral = [dimer for dimer in public("SSI") if not dimer.charge_a and not dimer.charge_b]
    for dimer, molecules in zip(neutral, prior.featurizer.describe(neutral).parts["molecules"], strict=True):
        alike[molecules].append(dimer)
    commonest = sorted(alike.values(), key=len, reverse=True)[:RESIDUE_PAIRS]
    pools = [({"kind": "public", "name": "SSI"}, dimers[:OF_EACH]) for dimers in commonest]
    yield "Start", *COLUMNS
    with tempfile.TemporaryDirectory() as folder:
        prior.save(path := f"{folder}/prior.npz")
        yield "Cold, sparse GP", *row_of([replay(pool, stop, sparse=True) for pool in pools])
        yield "Cold", *row_of([replay(pool, stop) for pool in pools])
        yield "Warm", *row_of([replay(pool, stop, prior=path) for pool in pools])


def savings():
    """On the two pools with a composite reference. That of water holds just the dimers that one study labelled."""
    yield "Pool", "Warm start with", *COLUMNS
    pools = {"miniature": (0.015, ("ROTA", "CONF")), "water-co2": (0.1, None)}
    settings = {
        "nothing more": (0, {}),
        "`relative: 0.02`": (0.02, {}),
        "that, and all DFT known": (0.02, {"knows_dft": True}),
        "`relative: 0.02` and `two_levels`": (0.02, {"two_levels": True}),
    }
    for pool, (threshold, subsets) in pools.items():
        title = f"`{pool}`, threshold {threshold}"
        for name, (relative, options) in settings.items():
            stop = {"threshold": threshold, "relative": relative}
            yield title, name, *row_of([replay(from_data(DATA / pool, subsets), stop, prior="pbe", **options)])
            title = ""
