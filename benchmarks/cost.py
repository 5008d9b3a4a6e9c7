"""The default study, run for real: its time, its overhead, and how well its first labels forecast other costs."""

import tempfile
from contextlib import chdir
from pathlib import Path

import yaml
from common import snakemake, timed

from d3gp.common.files import read_json
from d3gp.qm.cost import CostModel
from d3gp.structures.read import read_own_dimers
from d3gp.study import launch
from d3gp.study.folder import initialise
from d3gp.study.history import History
from d3gp.study.labels import look_up

LARGER_PAIR = {
    "extends": "config/config.yaml",
    "monomers": {"water": {"smiles": "O"}},
    "dimers": [{"kind": "rota", "a": "water", "b": "H2", "count": 3, "distances": [3.2, 3.6, 4.0]}],
    "refit": {"enabled": False},
    "learning": {"initial": 3, "validation": 0},
    "stop": {"max_rounds": 0},
}


def records(study, ids=None):
    pool = read_own_dimers(study.pool_file)
    return look_up(study, [dimer for dimer in pool if ids is None or dimer.id in ids]).distinct_records


def forecast(model, timings):
    predicted = sum(model.estimate(record.point, max_threads=1).core_seconds for record in timings)
    actual = sum(record.core_seconds for record in timings)
    return f"{predicted:.0f} s against {actual:.0f} s: {predicted / actual:.2f} times"


def measure():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        initialise(Path())
        wall, core_seconds = timed(snakemake, ".")
        study = launch.open_study([], {})
        history = History.load(study.history_file)
        chemistry = sum(record.core_seconds for record in records(study))
        errors = read_json(study.results / "summary.json")["errors"]["validation"]
        yield "Measure", "Result", "Target"
        yield f"Wall time, {len(history.batches)} rounds, {len(history.requested)} dimers", f"{wall:.0f} s", "360 s"
        yield "Share of core time outside quantum chemistry", f"{1 - chemistry / core_seconds:.0%}", "at most 25 %"
        mae = f"{errors['with_gp']['mae']:.4f} against {errors['without_gp']['mae']:.4f}"
        yield "Validation MAE with and without the GP", mae, "lower"

        model = CostModel(records(study, history.roles.training))
        later = records(study, set(history.requested) - set(history.roles.training))
        yield "Forecast of the remaining QM time, from the first training set", forecast(model, later), "0.7 to 1.3"
        Path("larger.yaml").write_text(yaml.safe_dump(LARGER_PAIR))
        snakemake(".", "--configfile", "larger.yaml")
        larger = records(launch.open_study(["larger.yaml"], {}))
        yield "The same model's forecast for water with H₂", forecast(model, larger), "1/3 to 3"
        seconds, _ = timed(snakemake, ".", "-n", "--configfile", "config/paper.yaml")
        yield "Dry run of `config/paper.yaml`, with its budget", f"{seconds:.0f} s", "20 s"
