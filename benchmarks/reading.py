"""Splitting the NCIAtlas sets without their authors' help, and the speed of reading XYZ."""

import os
import subprocess
import sys
import tempfile
import warnings
import zipfile
from collections import Counter
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from common import DOWNLOADS, ROOT, source_at

from d3gp import InputError
from d3gp.datasets import nciatlas
from d3gp.datasets.public_sets import PublicSet
from d3gp.formats import xyz
from d3gp.formats.frame import to_dimer

SETS = ("D442x10", "D1200", "HB375x10", "HB300SPXx10", "IHB100x10", "R739x5", "SH250x10")
FIRST_RELEASE = "b9f88cd"
FRAMES = 100_000
READ = """import sys, time, warnings
from d3gp import read_dimers
warnings.simplefilter("ignore")
start = time.process_time()
read_dimers(sys.argv[1])
print(time.process_time() - start)"""


def frames(name):
    PublicSet(name).fetch(DOWNLOADS)
    with zipfile.ZipFile(DOWNLOADS / nciatlas.sources(name)[0].address) as archive:
        members = [member for member in archive.namelist() if member.endswith(".xyz") and "/." not in member]
        return [next(xyz.read_frames(archive.read(member).decode(), member)) for member in members]


def outcome(frame):
    theirs = to_dimer(frame, "theirs", trusted=True)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            ours = to_dimer(replace(frame, keys={"charge": str(theirs.whole.charge)}), "ours")
        except InputError:
            return "refused"
    ways = ((ours.in_a, ours.charge_a), (~ours.in_a, ours.charge_b))
    if any(np.array_equal(atoms, theirs.in_a) and charge == theirs.charge_a for atoms, charge in ways):
        return "same"
    return "warned" if said else "silent"


def splitting():
    yield (
        "Set",
        "Dimers",
        "Split and charged as by the authors",
        "Refused",
        "Otherwise, with a warning",
        "Silently wrong",
    )
    for name in SETS:
        found = Counter(map(outcome, frames(name)))
        share = f"{found['same'] / found.total():.1%}"
        yield name, f"{found.total():,}", share, found["refused"], found["warned"], found["silent"]


def seconds(source, file):
    environment = os.environ | {"PYTHONPATH": str(source)}
    return float(subprocess.check_output([sys.executable, "-c", READ, file], env=environment))


def speed():
    dimers = [to_dimer(frame, "", trusted=True) for frame in frames("HB375x10") if "_100" in frame.place]
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "frames.xyz")
        with file.open("w") as handle:
            for dimer in islice(cycle(dimers), FRAMES):
                shaken = replace(dimer, positions=dimer.positions + rng.normal(0, 0.01, dimer.positions.shape))
                count, _, atoms = xyz.frame_text(shaken).split("\n", 2)
                handle.write(f"{count}\n\n{atoms}")
        ours, before = seconds(ROOT / "src", file), seconds(source_at(FIRST_RELEASE, folder), file)
    yield "Task", "d3gp", "At `b9f88cd`", "Ratio"
    yield f"Read {FRAMES:,} XYZ frames", f"{ours:.1f} s", f"{before:.1f} s", f"{ours / before:.2f}"
