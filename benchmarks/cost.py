"""Studies run for real: their time, their overhead, their jobs, and how well first labels forecast other costs."""

import resource
import subprocess
import sys
import tempfile
from contextlib import chdir, contextmanager
from pathlib import Path

import yaml
from common import snakemake, timed

from d3gp.common.files import read_json
from d3gp.formats.read import read_own_dimers
from d3gp.jobs.parallelism import Parallelism
from d3gp.qm.cost import CostModel
from d3gp.study import launch, run
from d3gp.study.folder import initialise
from d3gp.study.history import History
from d3gp.study.labels.lookup import look_up
from d3gp.study.pool.gathering import build_pool
from d3gp.study.results.energies import Screen

HYDROGEN = "2\n\nH 0 0 0\nH 0 0 0.7414\n"
FIRST_DEFAULT = {  # the default study of release 1.0: many small single points, where overhead shows most
    "monomers": {"H2": {"file": "hydrogen.xyz"}, "He": {"smiles": "[He]"}, "water": {"smiles": "O"}},
    "dimers": [
        {"kind": "rota", "a": "H2", "b": "He", "count": 208, "distances": {"start": 2.4, "stop": 4.65, "points": 16}}
    ],
    "dft": {"functional": "PBE", "basis": "def2-TZVPD"},
    "reference": {"method": "CCSD(T)", "basis": ["aug-cc-pVDZ", "aug-cc-pVTZ"]},
    "refit": {"size": 8, "objective": "capped_mare", "cap": 0.02},
    "learning": {"features": "pair", "initial": 8, "batch_size": 4, "validation": 6},
    "stop": {"threshold": 0.001, "max_rounds": 3},
}
LARGER_PAIR = FIRST_DEFAULT | {
    "dimers": [{"kind": "rota", "a": "water", "b": "H2", "count": 3, "distances": [3.2, 3.6, 4.0]}],
    "refit": {"enabled": False},
    "learning": {"initial": 3, "validation": 0},
    "stop": {"max_rounds": 0},
}
SCREEN = {
    "monomers": {"water": {"smiles": "O"}},
    "dimers": [{"kind": "rota", "a": "water", "b": "water", "count": 1000, "distances": [3.0, 3.5, 4.0, 4.5]}],
}


@contextmanager
def new_study_folder():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        initialise(Path())
        Path("hydrogen.xyz").write_text(HYDROGEN)
        yield


def configured(name, config):
    Path(f"{name}.yaml").write_text(yaml.safe_dump(config))
    return launch.open_study([f"{name}.yaml"], {})


def said_by(*command):
    """All that it prints, and the core-seconds that it takes."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    said = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=True).stdout
    return said, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def records(study, ids=None):
    pool = read_own_dimers(study.pool_file)
    return look_up(study, [dimer for dimer in pool if ids is None or dimer.id in ids]).distinct_records


def forecast(model, timings):
    predicted = sum(model.estimate(record.point, max_threads=1).core_seconds for record in timings)
    actual = sum(record.core_seconds for record in timings)
    return f"{predicted:.0f} s against {actual:.0f} s: {predicted / actual:.2f} times"


def default_study():
    wall, (said, _) = timed(said_by, Path(sys.executable).with_name("snakemake"), "--cores", "2")
    study = launch.open_study([], {})
    history = History.load(study.history_file)
    errors = read_json(study.results / "summary.json")["errors"]["validation"]
    size = f"{len(history.batches)} round{'s' * (len(history.batches) != 1)}, {len(history.requested)} dimers"
    yield f"The default study: wall time, {size}", f"{wall:.0f} s"
    yield "Lines that it prints, not on a terminal", len(said.splitlines())
    mae = f"{errors['with_gp']['mae']:.4f} against {errors['without_gp']['mae']:.4f}"
    yield "Its validation MAE with and without the GP", mae
    seconds, _ = timed(snakemake, ".", "-n", "--configfile", "config/paper.yaml")
    yield "Dry run of `config/paper.yaml`, with its budget", f"{seconds:.0f} s"


def overhead():
    study = configured("first", FIRST_DEFAULT)
    ours = snakemake(".", "--configfile", "first.yaml")
    script = Path(__file__).with_name("plain_pyscf.py")
    difference, plain = said_by("env", "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1", sys.executable, script, "store")
    assert float(difference.split()[-1]) < 1e-6, f"the baseline computed something else: {difference}"
    ratio = f"{ours:.0f} s over {plain:.0f} s: {ours / plain:.2f}"
    yield f"H₂ with He: core time over its {len(records(study))} single points in plain PySCF", ratio

    history = History.load(study.history_file)
    model = CostModel(records(study, history.roles.training))
    later = records(study, set(history.requested) - set(history.roles.training))
    yield "Forecast of its remaining QM time, from the first training set", forecast(model, later)
    larger = configured("larger", LARGER_PAIR)
    snakemake(".", "--configfile", "larger.yaml")
    yield "The same model's forecast for water with H₂", forecast(model, records(larger))


def slurm_jobs():
    """Counted in the ticket that the target `energies` submits with the shipped profile. The DFT is not run."""
    study = configured("screen", SCREEN)
    run.begin(study, Parallelism(yaml.safe_load(Path("slurm/profile.yaml").read_text())["jobs"], on_cluster=True))
    screen = Screen.of(study, own_model=False)
    ticket = screen.ticket(build_pool(study))
    level = f"{screen.study.config.dft.basis}, {len(ticket.orders):,} single points"
    yield f"Slurm jobs for DFT on 1,000 water dimers ({level})", len(ticket.packs)


def measure():
    yield "Measure", "Result"
    for part in (default_study, overhead, slurm_jobs):
        with new_study_folder():
            yield from part()
