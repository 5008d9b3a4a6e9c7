"""Writes own-dft/energies.csv: `python data/recipes/own_dft.py DOWNLOADS FOLDER`. It resumes in the study's FOLDER.

It runs config/own-dft.yaml on small public dimers, then `d3gp energy` with its model on the tests of basis/dimers.csv.
"""

import io
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from basis_dimers import SETS, functions, is_test

from d3gp.config.schema import Config
from d3gp.datasets.public_sets import PublicSet
from d3gp.formats.dimer_file import DimerFile
from d3gp.formats.xyz import xyz_text
from d3gp.study.history import History
from d3gp.study.labels.mending import mended
from d3gp.study.study import Study

DATA = Path(__file__).resolve().parents[1]
POOL, MOST_FUNCTIONS, MOST_IN_A_TEST = 1500, 150, 170  # of def2-TZVP
SMALLER = {
    "name": "own-dft",
    "dimers": [{"kind": "file", "path": "pool.xyz", "energies": "pool.csv"}],
    "learning": {"prior": "pbe", "initial": 50, "batch_size": 50, "validation": 0},
    "stop": {"threshold": 0.1, "max_rounds": 1},
}

if __name__ == "__main__":
    downloads, folder = (Path(name).resolve() for name in sys.argv[1:])
    # Sets reuse each other's ids, and D1200 repeats D442x10.
    known = {f"{n}+{d.id}": d for n in SETS for d in PublicSet(n, functional=None).read(downloads)}
    known = {id: replace(dimer, id=id) for id, dimer in known.items() if functions(dimer) <= MOST_IN_A_TEST}
    small = [d for id, d in known.items() if functions(d) <= MOST_FUNCTIONS and not is_test(d) and "D1200" not in id]
    pool = [small[row] for row in np.random.default_rng(0).permutation(len(small))[:POOL]]
    fixed = pd.read_csv(DATA / "basis/dimers.csv", dtype=str).query("role == 'test'")
    tests = [known[id] for id in fixed["set"] + "+" + fixed["id"] if id in known]

    config = yaml.safe_load((DATA.parent / "config/own-dft.yaml").read_text()) | SMALLER
    config["dft"]["grid"] = 2
    if not folder.exists():
        subprocess.run(["d3gp", "init", folder], check=True)
    os.chdir(folder)
    Path("config/config.yaml").write_text(yaml.safe_dump(config))
    for name, dimers in (("pool", pool), ("tests", tests)):
        Path(f"{name}.xyz").write_text(xyz_text([dimer.without_energies for dimer in dimers]))
    pd.DataFrame({"id": [d.id for d in pool], "e_ref": [d.e_ref for d in pool]}).to_csv("pool.csv", index=False)
    subprocess.run(["snakemake", "--cores", "1"], check=True)

    study = Study(Config.model_validate(config))
    ids = History.load(study.history_file).training
    picked = mended(study, DimerFile.open(study.pool_file).among(ids)).among(ids)
    command = ["d3gp", "energy", "tests.xyz", "--model", study.results / "model.npz"]
    tested = pd.read_csv(io.StringIO(subprocess.run(command, stdout=subprocess.PIPE, text=True).stdout)).dropna()
    rows = [(*d.id.split("+"), "picked", d.e_dft) for d in picked]
    rows += [(*row.id.split("+"), "test", row.e_dft) for row in tested.itertuples()]
    (DATA / "own-dft").mkdir(exist_ok=True)
    table = pd.DataFrame(rows, columns=["set", "id", "role", "e_dft"])
    table.to_csv(DATA / "own-dft/energies.csv", index=False, float_format="%.4f")
