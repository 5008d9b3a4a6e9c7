"""Pair models on dimers that took no part in their training, with published D3 damping."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from common import DOWNLOADS, ROOT

from d3gp import D3GPWarning, Model
from d3gp.features.described import Described
from d3gp.model import ready
from d3gp.model.ready.build import ATLAS, family, gather, public_dimers, with_doubt_about_references
from d3gp.report.cross_validation import FOLDS, folds_by_system

KEPT = ROOT / "results/benchmarks"  # every prediction, for a closer look
HEADER = ("", *ATLAS)
SSI_GROUPS = ("SSI, neutral", "SSI, one ion", "SSI, two ions")
S66X8_GROUPS = {"hydrogen bonds": (1, 23), "π stacks": (24, 33), "other dispersion": (34, 46), "the rest": (47, 66)}

warnings.simplefilter("ignore", D3GPWarning)


@cache
def atlas():
    """D1200 names its systems as D442x10 does, so a fold holds both or neither."""
    return [dimer for name in ATLAS for dimer in public_dimers(name, "pbe", DOWNLOADS)]


def errors_of(model, dimers):
    return errors_in(model, model.featurizer.describe(dimers))


def errors_in(model, described, blind_too=True):
    dimers = described.dimers
    table = pd.DataFrame(
        {"id": [d.id for d in dimers], "set": list(map(group_of, dimers)), "plain": described.residual}
    )
    given = {"informed": described}
    if blind_too:
        given["geometric"] = replace(described, dimers=[replace(dimer, e_dft=None) for dimer in dimers])
    for name, known in given.items():
        found = model.predict_described(known)
        table[name], table[f"{name}_sigma"] = table["plain"] - found["correction"], found["sigma"]
    return table


def group_of(dimer):
    return SSI_GROUPS[bool(dimer.charge_a) + bool(dimer.charge_b)] if dimer.subset == "SSI" else dimer.subset


def fold_of_each(dimers):
    """The atlas and SSI are split apart, so that neither's folds depend on the other."""
    parts = ([dimer for dimer in dimers if (dimer.subset == "SSI") == in_ssi] for in_ssi in (False, True))
    folds = {d.system: fold for part in parts for fold, (_, test) in enumerate(folds_by_system(part)) for d in test}
    return np.array([folds[dimer.system] for dimer in dimers])


def errors_of_fold(members, left_out):
    """Trained as the ready models are, but without S66x8 and the allowance for references."""
    models = family({name: member.among(~left_out) for name, member in members.items()})
    parts, tables = models["pbe"].featurizer.describe(members["pbe"].among(left_out).dimers).parts, []
    for name, member in members.items():
        test = member.among(left_out)
        described = Described(test.dimers, {key: part[test.present] for key, part in parts.items()}, test.e_disp)
        tables.append(errors_in(models[name], described, blind_too=name == "pbe").assign(functional=name))
    return pd.concat(tables)


@cache
def in_folds():
    members = gather(ready.NAMES, DOWNLOADS, (*ATLAS, "SSI"))
    folds = fold_of_each(members["pbe"].dimers)
    return kept("folds", pd.concat(errors_of_fold(members, folds == fold) for fold in range(FOLDS)))


def scored(name, splits):
    return kept(name, pd.concat([errors_of(Model.train(train), test) for train, test in splits]))


def kept(name, table):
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


def by_set(table, names=ATLAS):
    return [table[table["set"] == name] for name in names]


def unseen_systems():
    yield *HEADER, *SSI_GROUPS
    yield from rows("PBE", by_set(in_folds().query("functional == 'pbe'"), (*ATLAS, *SSI_GROUPS)))


def known_systems():
    """A random fifth of the dimers is left out. Only those count whose system stays in training."""
    order = [atlas()[row] for row in np.random.default_rng(0).permutation(len(atlas()))]
    test, train = order[: len(order) // 5], order[len(order) // 5 :]
    systems = {dimer.system for dimer in train}
    yield HEADER
    yield from rows("PBE", by_set(scored("known", [(train, [d for d in test if d.system in systems])])), plain=False)


def other_functionals():
    yield *HEADER, *SSI_GROUPS, "Within 2σ"
    for name in ready.NAMES[1:]:
        parts = by_set(in_folds()[in_folds()["functional"] == name], (*ATLAS, *SSI_GROUPS))
        gains = (f"{rmse(part, 'plain')} → **{rmse(part, 'informed')}**" if len(part) else "" for part in parts)
        shares = sorted((within(part, "informed") for part in parts if len(part)), key=lambda text: float(text[:-1]))
        yield f"`{name}`", *gains, f"{shares[0]} to {shares[-1]}"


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
    model = with_doubt_about_references({"pbe": Model.train(atlas())}, DOWNLOADS)["pbe"]
    yield "", *S66X8_GROUPS, "all"
    for revision in ("2011", "2016"):
        table = errors_of(model, public_dimers("S66x8", "pbe", DOWNLOADS, revision))
        groups = [table.iloc[8 * (first - 1) : 8 * last] for first, last in S66X8_GROUPS.values()]
        yield from rows(f"References of {revision}", [*groups, table])
