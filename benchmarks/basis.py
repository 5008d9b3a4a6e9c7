"""The ready `pbe` on DFT in other settings than its own, and as the prior of another functional."""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import ATLAS, errors_of, rmse, within
from ase.data import s22
from common import DOWNLOADS, ROOT, children_seconds, public, source_at

from d3gp import Model
from d3gp.model.basis import build, settings
from d3gp.model.ready.build import family, gather

SPEED_DIMER = "Pyrazine_dimer"  # 20 atoms
RELEASE = "7027210"
KINDS = "neutral", "with ions", "more anions", "small ions, against MP2"


def formulas(dimer):
    return tuple(sorted((monomer.formula, monomer.charge) for monomer in dimer.monomers))


@cache
def of_all_functionals():
    return build.gather(DOWNLOADS)


@cache
def samples():
    return {source: sample for source, sample in of_all_functionals().items() if source.functional == "pbe"}


@cache
def terms_without(fold):
    return build.fitted(of_all_functionals(), fold)


@cache
def roles():
    return {(name, id): role for name, id, role in pd.read_csv(ROOT / "data/basis/dimers.csv", dtype=str).values}


def kind_of(dimer):
    if (build.IONS, dimer.id) in roles():
        return KINDS[3]
    return KINDS[2 if roles().get((dimer.subset, dimer.id)) == "extra" else bool(dimer.charge_a or dimer.charge_b)]


@cache
def unseen_formulas():
    """Those of all our own calculations, also the planned ones, and SSI's of one fold."""
    dimers = [d for source, sample in samples().items() for d in sample.dimers if not source.published]
    dimers += [d for name in (*ATLAS, "SSI") for d in public(name) if (name, d.id) in roles()]
    return {formulas(d) for d in dimers + [d for d in public("SSI") if build.fold_of(d) == 0]}


@cache
def pair_model():
    member = gather(["pbe"], DOWNLOADS, (*ATLAS, "SSI"))["pbe"]
    seen = np.array([formulas(d) not in unseen_formulas() and build.fold_of(d) != 0 for d in member.dimers])
    return family({"pbe": member.among(seen)})["pbe"]


def errors(setting):
    """Neither the pair model nor the basis term has seen the two molecules of a dimer that it is scored on."""
    model, tables = pair_model(), []
    for fold in range(build.FOLDS):
        chosen = [
            (dimer, gap)
            for source, sample in samples().items()
            for dimer, gap, own in zip(sample.dimers, sample.gaps, sample.folds, strict=True)
            if source.setting == setting and own == fold and formulas(dimer) in unseen_formulas()
        ]
        if chosen:
            term = terms_without(fold).between(settings.OWN, setting, "pbe")
            adapted = replace(model.adapted(setting.basis, setting.counterpoise), basis_term=term)
            given = [replace(dimer, e_dft=dimer.e_dft - gap) for dimer, gap in chosen]
            tables.append(
                errors_of(adapted, given).assign(
                    unadapted=errors_of(model, given)["informed"],
                    own=errors_of(model, [dimer for dimer, _ in chosen])["informed"],
                    kind=list(map(kind_of, given)),
                )
            )
    return pd.concat(tables)


def served():
    yield "Setting", "Dimers", "Count", "D3(BJ) alone", "Not adapted", "**Adapted**", "Within 2σ", "In def2-QZVP"
    for setting in settings.SERVED[1:]:
        table = errors(setting)
        parts = [(kind, table[table["kind"] == kind]) for kind in KINDS]
        parts.insert(2, ("**both**", table[table["kind"].isin(KINDS[:2])]))
        for place, (name, part) in enumerate((name, part) for name, part in parts if len(part)):
            scores = [rmse(part, column) for column in ("plain", "unadapted", "informed")]
            yield "" if place else setting, name, len(part), *scores, within(part, "informed"), rmse(part, "own")


def others():
    yield "Setting", "Stand-in", "Count", "D3(BJ) alone", "**Adapted**", "Within 2σ"
    for setting in dict.fromkeys(source.setting for source in samples() if source.setting not in settings.SERVED):
        table, near = errors(setting), settings.nearest(setting).setting
        yield setting, near, len(table), rmse(table, "plain"), rmse(table, "informed"), within(table, "informed")


def own_dft():
    table = pd.read_csv(ROOT / "data/own-dft/energies.csv", dtype={"id": str})
    known = {(name, dimer.id): dimer for name in set(table["set"]) for dimer in public(name)}
    training, test = (
        [replace(known[row.set, row.id], e_dft=row.e_dft) for row in table[table["role"] == role].itertuples()]
        for role in ("picked", "test")
    )
    prior = replace(pair_model(), basis_term=terms_without(0).between(settings.OWN, settings.TZVP, "r2scan"))
    yield "Dimers picked", "Test dimers", "r²SCAN-D3(BJ)", "**With the model**", "Within 2σ"
    for count in (len(training) // 4, len(training) // 2, len(training)):
        model = Model.train(training[:count], prior=prior, functional="r2scan")
        found = errors_of(model, test)
        yield count, len(test), rmse(found, "plain"), rmse(found, "informed"), within(found, "informed")


def speed():
    with tempfile.TemporaryDirectory() as folder:
        s22.create_s22_system(SPEED_DIMER).write(path := Path(folder, "dimer.xyz"), format="xyz")

        def energy(source, *options):
            command = [sys.executable, "-c", "from d3gp.cli import main; main()", "energy", path, *options]
            environment = os.environ | {"XDG_CACHE_HOME": folder, "OMP_NUM_THREADS": "1", "PYTHONPATH": str(source)}
            before = children_seconds()
            done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True, check=True)
            return children_seconds() - before, done.stdout.splitlines()[1].split(",")

        runs = {
            f"def2-QZVP at `{RELEASE}`": energy(source_at(RELEASE, Path(folder, "release"))),
            "def2-TZVP": energy(ROOT / "src", "--basis", "def2-tzvp"),
        }
    yield "Basis", "CPU time, as a share of the first", "Corrected energy"
    for name, (seconds, (*_, sigma, e_int)) in runs.items():
        yield name, f"{seconds / next(iter(runs.values()))[0]:.2f}", f"{float(e_int):.2f} ± {float(sigma):.2f}"
