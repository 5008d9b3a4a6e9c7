import os

# Two test processes share the cores; threads inside each would only compete.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.pop("D3GP_MIRROR", None)

import csv
import shlex
import shutil
import sys
from dataclasses import replace

import pytest
from helpers import ROOT, SHARED, StudyFolder
from hypothesis import settings

from d3gp.datasets.public_sets import PublicSet

if not shutil.which("mpirun"):
    os.environ["STAND_IN_NO_MPI"] = "1"

settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("needs the public data in ../shared/data")
    return SHARED


@pytest.fixture(scope="session")
def mirror(shared):
    return shared / "mirror"


@pytest.fixture(scope="session")
def s66x8(mirror):
    return PublicSet("S66x8").read(mirror)


@pytest.fixture(scope="session")
def s13x8(s66x8):
    return [dimer for dimer in s66x8 if dimer.subset == "S13x8"]


@pytest.fixture(scope="session")
def s13x8_as_tabled(s13x8, mirror):
    """With the table's own monomers, offsets and all: independent code has refitted exactly these energies."""
    totals = dict(csv.reader(next(mirror.glob("dftd4/*/*/data/pbe.csv")).read_text().splitlines()))

    def tabled(number, scaling):
        ab, a, b = (float(totals[f"S66x8/{number}-{part}"]) for part in (scaling.replace(".", ""), "A", "B"))
        return (ab - a - b) * 627.5094740631

    return [replace(dimer, e_dft=tabled(34 + row // 8, dimer.id[-4:])) for row, dimer in enumerate(s13x8)]


@pytest.fixture(scope="session")
def d442x10(mirror):
    return {dimer.id: dimer for dimer in PublicSet("D442x10").read(mirror)}


@pytest.fixture(scope="session")
def stand_in_orca(tmp_path_factory):
    program = tmp_path_factory.mktemp("stand_in") / "orca"
    command = shlex.join([sys.executable, "-S", str(ROOT / "tests/doubles/stand_in_orca.py")])
    program.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    program.chmod(0o755)
    return program


@pytest.fixture
def mpi_ranks(tmp_path, monkeypatch):
    """Gives the rank and the allowed cores of each MPI process that the ORCA double has started."""
    if "STAND_IN_NO_MPI" in os.environ:
        pytest.skip("needs Open MPI's mpirun, which tests/system/install_slurm.sh installs")
    monkeypatch.setenv("STAND_IN_RANKS", str(tmp_path / "ranks"))
    return lambda: [line.split() for line in (tmp_path / "ranks").read_text().splitlines()]


@pytest.fixture
def study(tmp_path):
    return StudyFolder.made_in(tmp_path / "a study")
