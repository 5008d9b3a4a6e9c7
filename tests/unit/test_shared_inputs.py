"""The files in ../shared/inputs, modelled on bug reports against other programs."""

import csv

import numpy as np
import pytest
from helpers import ROOT, SHARED

from d3gp import InputError, read_dimers
from d3gp.cli import main

INPUTS = SHARED.parent / "inputs"
EXPECTED = INPUTS / "expected.csv"
ROWS = list(csv.DictReader(EXPECTED.read_text().splitlines())) if EXPECTED.exists() else []
CAUSES = {"uhf": "open shell", "extxyz": "open shell", "pdb": "hydrogen", "sdf": "2D"}


def atoms_in(selection):
    first, _, last = selection.partition("-")
    return list(range(int(first) - 1, int(last or first)))


@pytest.mark.filterwarnings("ignore::d3gp.D3GPWarning")
@pytest.mark.parametrize("row", ROWS, ids=[row["file"] for row in ROWS])
def test_each_file_is_read_as_expected(row, capsys):
    path = INPUTS / row["file"]
    command = ["predict", str(ROOT / "tests/stored/format_1/hist.npz"), str(path)]
    if row["frames"] == "0":
        cause = CAUSES[row["file"].partition("_")[0]]
        with pytest.raises(InputError, match=cause):
            read_dimers(path)
        with pytest.raises(SystemExit, match=cause):
            main(command)
        return
    dimers = read_dimers(path)
    assert len(dimers) == int(row["frames"])
    for dimer in dimers:
        assert np.flatnonzero(dimer.in_a).tolist() == atoms_in(row["atoms_a"])
        assert np.flatnonzero(~dimer.in_a).tolist() == atoms_in(row["atoms_b"])
        assert (dimer.charge_a, dimer.charge_b) == (int(row["charge_a"]), int(row["charge_b"]))
    if dimers[0].system == "H2O-H2O":
        assert dimers[0].contact_distances[0, 0] == pytest.approx(2.91)
    main(command)
    assert len(capsys.readouterr().out.splitlines()) == len(dimers) + 1
