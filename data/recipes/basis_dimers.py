"""Writes basis/dimers.csv: `python data/recipes/basis_dimers.py FOLDER`, with a mirror or the download cache.

It fixes the dimers of `basis_energies.py`, their order and their roles, before any energy is known.
"""

import sys
from itertools import islice, zip_longest
from pathlib import Path

import basis_ions
import numpy as np
import pandas as pd
from basis_energies import functions

from d3gp import Model
from d3gp.datasets.public_sets import PublicSet
from d3gp.learning import bvs
from d3gp.learning.scaled_kernel import correlation
from d3gp.model.basis.build import IONS, fold_of

SETS = ("D442x10", "D1200", "HB375x10", "HB300SPXx10", "R739x5", "SH250x10", "IHB100x10", "SSI")
MOST_FUNCTIONS = 240  # of def2-TZVP
TESTS, CANDIDATES, TRAINING = 14, 500, 56  # of each set


def is_test(dimer):
    return fold_of(dimer) == 0


def by_variance(dimers):
    """BVS on the kind of contact, whatever its strength, and per second of DFT."""
    direction = Model.load("pbe").featurizer.describe(dimers).parts["direction"]
    cost = 1 + (np.array([functions(dimer) for dimer in dimers]) / 150) ** 2
    covariance = bvs.Covariance(np.ones(len(dimers)), lambda row: correlation(direction, direction[[row]])[:, 0], 1e-3)
    return [row for row, _ in islice(bvs.pivots(covariance, None, lambda left, _: left / np.sqrt(cost)), TRAINING)]


def more_ions(taken):
    """Each of IHB100x10's small systems with an anion, at its minimum, and our own small ions."""
    anions = [d for d in PublicSet("IHB100x10").read(Path(sys.argv[1])) if d.whole.charge < 0 and d.id.endswith("_100")]
    rows = [("IHB100x10", d.id) for d in anions if functions(d) <= MOST_FUNCTIONS and d.id not in taken]
    return [(name, id, "extra") for name, id in [*((IONS, d.id) for d in basis_ions.dimers()), *rows]]


if __name__ == "__main__":
    rng, tests, picks = np.random.default_rng(0), [], []
    for name in SETS:
        dimers = [d for d in PublicSet(name).read(Path(sys.argv[1])) if functions(d) <= MOST_FUNCTIONS]
        shuffled = [(name, dimers[row]) for row in rng.permutation(len(dimers))]
        tests += [entry for entry in shuffled if is_test(entry[1])][:TESTS]
        candidates = [entry for entry in shuffled if not is_test(entry[1])][:CANDIDATES]
        picks.append([candidates[row] for row in by_variance([dimer for _, dimer in candidates])])
    training = [entry for entries in zip_longest(*picks) for entry in entries if entry]
    tests = [tests[row] for row in rng.permutation(len(tests))]
    # Tests lie evenly among the rest, so that any first part of the table is a set of its own.
    rows = [
        (place / len(part), name, dimer.id, role)
        for role, part in (("training", training), ("test", tests))
        for place, (name, dimer) in enumerate(part)
    ]
    table = pd.DataFrame(sorted(rows), columns=["place", "set", "id", "role"]).drop(columns="place")
    table = pd.concat([table, pd.DataFrame(more_ions(set(table["id"])), columns=table.columns)])
    table.to_csv(Path(__file__).parents[1] / "basis/dimers.csv", index=False)
