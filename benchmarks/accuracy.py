"""Pair models on dimers that took no part in their training, with published D3(BJ) damping."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from common import DOWNLOADS, ROOT

from d3gp import D3GPWarning, Model
from d3gp.model.ready.build import ATLAS, public_dimers, with_doubt_about_references
from d3gp.report.cross_validation import folds_by_system

KEPT = ROOT / "results/benchmarks"  # every prediction, for a closer look
HEADER = ("", *ATLAS)
S66X8_GROUPS = {"hydrogen bonds": (1, 23), "π stacks": (24, 33), "other dispersion": (34, 46), "the rest": (47, 66)}

warnings.simplefilter("ignore", D3GPWarning)


@cache
def atlas(functional="pbe"):
    """D1200 names its systems as D442x10 does, so a fold holds both or neither."""
    return [dimer for name in ATLAS for dimer in public_dimers(name, functional, DOWNLOADS)]


def errors_of(model, dimers):
    described = model.featurizer.describe(dimers)
    blind = replace(described, dimers=[replace(dimer, e_dft=None) for dimer in dimers])
    table = pd.DataFrame({"id": [d.id for d in dimers], "set": [d.subset for d in dimers], "plain": described.residual})
    for name, given in (("informed", described), ("geometric", blind)):
        found = model.predict_described(given)
        table[name], table[f"{name}_sigma"] = table["plain"] - found["correction"], found["sigma"]
    return table


def scored(name, splits, functional="pbe"):
    table = pd.concat([errors_of(Model.train(train, functional=functional), test) for train, test in splits])
    KEPT.mkdir(parents=True, exist_ok=True)
    table.to_csv(KEPT / f"{name}.csv", index=False)
    return table


def rmse(table, column):
    return f"{np.sqrt(np.mean(table[column] ** 2)):.3f}" if len(table) else ""


def within(table, column):
    return f"{np.mean(table[column].abs() <= 2 * table[f'{column}_sigma']):.1%}" if len(table) else ""


def rows(title, parts, plain=True):
    for label, measure, column in (
        (f"{title}: D3(BJ) alone", rmse, "plain"),
        ("**with d3gp**" if plain else f"{title}, **with d3gp**", rmse, "informed"),
        ("within 2σ", within, "informed"),
        ("from geometry alone", rmse, "geometric"),
        ("within 2σ", within, "geometric"),
    )[0 if plain else 1 :]:
        yield label, *(measure(part, column) for part in parts)


def by_set(table):
    return [table[table["set"] == name] for name in ATLAS]


def unseen_systems():
    yield HEADER
    yield from rows("PBE", by_set(scored("pbe", folds_by_system(atlas()))))


def known_systems():
    """A random fifth of the dimers is left out. Only those count whose system stays in training."""
    order = [atlas()[row] for row in np.random.default_rng(0).permutation(len(atlas()))]
    test, train = order[: len(order) // 5], order[len(order) // 5 :]
    systems = {dimer.system for dimer in train}
    yield HEADER
    yield from rows("PBE", by_set(scored("known", [(train, [d for d in test if d.system in systems])])), plain=False)


def hybrids():
    yield HEADER
    for functional in ("pbe0", "b3lyp"):
        yield from rows(functional.upper(), by_set(scored(functional, folds_by_system(atlas(functional)), functional)))


def whole_sets():
    """D442x10 and D1200 share systems, and are left out together."""
    groups = [ATLAS[:2], *([name] for name in ATLAS[2:])]
    splits = (([d for d in atlas() if d.subset not in out], [d for d in atlas() if d.subset in out]) for out in groups)
    yield HEADER
    yield from rows("PBE", by_set(scored("whole_sets", splits)))


def larger_molecules():
    def heavy_atoms(dimer):
        return [int((monomer.numbers > 1).sum()) for monomer in dimer.monomers]

    split = [d for d in atlas() if max(heavy_atoms(d)) <= 4], [d for d in atlas() if min(heavy_atoms(d)) >= 5]
    table = scored("larger", [split])
    yield *HEADER, "All"
    yield "Dimers", *map(len, [*by_set(table), table])
    yield from rows("PBE", [*by_set(table), table])


def s66x8():
    model = with_doubt_about_references(Model.train(atlas()), DOWNLOADS)
    yield "", *S66X8_GROUPS, "all"
    for revision in ("2011", "2016"):
        table = errors_of(model, public_dimers("S66x8", "pbe", DOWNLOADS, revision))
        groups = [table.iloc[8 * (first - 1) : 8 * last] for first, last in S66X8_GROUPS.values()]
        yield from rows(f"References of {revision}", [*groups, table])
