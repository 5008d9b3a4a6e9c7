"""The wheel, in a clean environment outside the checkout."""

import os
import subprocess
import sys

import pytest
import yaml
from helpers import ROOT, cheap_study

pytestmark = pytest.mark.install


def test_the_wheel_runs_a_study_from_init(tmp_path):
    clean = {"PATH": f"{tmp_path}/env/bin:/usr/bin:/bin", "PYTHONDONTWRITEBYTECODE": ""}

    def run(*command, cwd=tmp_path):
        done = subprocess.run(command, cwd=cwd, env=os.environ | clean, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-5000:]
        return done.stdout

    run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT)  # the wheel is built from the sdist
    run(sys.executable, "-m", "venv", "env")
    run("pip", "install", "--no-compile", "--constraint", ROOT / "envs/requirements.txt", *tmp_path.glob("dist/*.whl"))
    assert str(tmp_path) in run("python", "-c", "from d3gp.study.folder import *; print(workflow_folder())")
    run("d3gp", "init", "étude 1")
    folder = tmp_path / "étude 1"
    assert run("d3gp", "predict", "pbe", "data/miniature/dimers.xyz", cwd=folder).count("\n") == 203
    (folder / "config/small.yaml").write_text(yaml.safe_dump(cheap_study(stop={"threshold": 0, "max_rounds": 1})))
    assert "7,488" in run("snakemake", "-n", "--profile", "slurm", "--configfile", "config/paper.yaml", cwd=folder)
    assert "figure" in run("snakemake", "figures", "-n", "--configfile", "config/miniature.yaml", cwd=folder)
    run("snakemake", "--cores", "2", "--configfile", "config/small.yaml", cwd=folder)
    assert "round limit" in (folder / "results/small/report.html").read_text()
    assert (
        run("d3gp", "select", "results/small/model.npz", "data/miniature/dimers.xyz", "-n", "2", cwd=folder).count("\n")
        == 3
    )
