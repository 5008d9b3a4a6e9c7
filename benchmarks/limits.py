"""What a sum over pairs of molecules leaves out, against the calculations in data/limits."""

import numpy as np
import pandas as pd
from ase.io import read
from common import ROOT, public
from scipy.optimize import least_squares

from d3gp.model.aggregate import BEYOND_PAIRS, crowding
from d3gp.model.superposition import PBE, Fit, superposition
from d3gp.structures.molecules import find_molecules
from d3gp.structures.stacks import stacked

FOLDER = ROOT / "data/limits"


def basis_error():
    """The fit is made again for each dimer without it. Fitted to all, it gives the constants in the package."""
    table = pd.read_csv(FOLDER / "superposition.csv", dtype={"id": str}).query("functional == 'pbe'")
    gains = table.groupby(["set", "id"], sort=False)["gain"].sum()
    dimers = [next(dimer for dimer in public(name) if dimer.id == id) for name, id in gains.index]
    stacks, measured = [next(stacked([dimer]))[1:] for dimer in dimers], gains.to_numpy()

    def estimates(constants):
        return np.array([superposition(*pair, Fit(*constants))[0][0] for pair in stacks])

    def fitted(rows):
        return least_squares(
            lambda c: ((estimates(c) - measured) / np.sqrt(measured + 0.05))[rows], PBE, bounds=(0, 20)
        ).x

    everything = np.arange(len(dimers))
    print("fitted to all:", Fit(*fitted(everything).round(3).tolist()))
    errors = np.array([estimates(fitted(everything != row))[row] for row in everything]) - measured
    ionic = np.array([dimer.whole.charge != 0 for dimer in dimers])
    yield "Dimers", "Count", "Mean error of the basis", "Largest", "MAE of the estimate, for a dimer left out"
    for name, rows in (("Neutral", ~ionic), ("With an anion", ionic)):
        yield (
            name,
            rows.sum(),
            *(f"{v:.2f}" for v in (measured[rows].mean(), measured[rows].max(), np.abs(errors[rows]).mean())),
        )


def three_bodies():
    yield "Ring of three", "PBE", "MP2 and three-body dispersion", "Error of PBE", "Share of sigma"
    for row, atoms in zip(
        pd.read_csv(FOLDER / "three_body.csv").itertuples(), read(FOLDER / "trimers.xyz", ":"), strict=True
    ):
        reference, allowed = row.mp2 + row.dispersion, BEYOND_PAIRS * crowding(atoms, find_molecules(atoms))
        yield row.molecule, *(f"{value:.3f}" for value in (row.pbe, reference, row.pbe - reference, allowed))
