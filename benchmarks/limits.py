"""What a sum over pairs of molecules leaves out, against the calculations in data/limits."""

import numpy as np
import pandas as pd
from ase import Atoms
from ase.build import molecule
from ase.io import read
from common import ROOT
from relaxation import MEASURED
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from d3gp import Model
from d3gp.features.elements import CONTACT_RADII
from d3gp.model.aggregate import correction_of, sum_of
from d3gp.model.terms.beyond_cutoff import BeyondCutoff
from d3gp.model.terms.beyond_pairs import BeyondPairs
from d3gp.model.terms.cutoff import Cutoff
from d3gp.model.terms.learned import Learned
from d3gp.model.terms.term import stacks_of
from d3gp.molecules.finding import find_molecules
from d3gp.molecules.neighbours import close_molecules

FOLDER = ROOT / "data/limits"


def three_bodies():
    yield "Ring of three", "PBE", "MP2 and three-body dispersion", "Error of PBE", "Allowed for in sigma"
    for row, atoms in zip(
        pd.read_csv(FOLDER / "three_body.csv").itertuples(), read(FOLDER / "trimers.xyz", ":"), strict=True
    ):
        reference, molecules = row.mp2 + row.dispersion, find_molecules(atoms)
        allowed = sum_of([BeyondPairs(molecules)], Cutoff(atoms, molecules), slopes=False)[1]
        yield row.molecule, *(f"{value:.3f}" for value in (row.pbe, reference, row.pbe - reference, allowed))


def droplet(centre, solvent, count, charge=0):
    """Made up: molecules at random, each the most central of many tries that touch no other."""
    rng, atoms = np.random.default_rng(0), Atoms(centre.numbers, centre.positions, info={"charge": charge})
    for _ in range(count):
        tries = (Rotation.random(rng=rng).apply(solvent.positions) + rng.uniform(-14, 14, 3) for _ in range(600))
        closest = 0.9 * (CONTACT_RADII[solvent.numbers, None] + CONTACT_RADII[atoms.numbers])
        free = (places for places in tries if (cdist(places, atoms.positions) > closest).all())
        atoms += Atoms(solvent.numbers, min(free, key=lambda places: np.linalg.norm(places.mean(axis=0))))
    return atoms


def dropped_and_allowed(model, atoms):
    """Against every pair of a cluster, and those within 15 Å in a cell."""
    molecules = find_molecules(atoms)
    pairs, everything = close_molecules(molecules, atoms, 15.0 if atoms.pbc.any() else 100.0), model.pair_sum()
    for rows, contacts in stacks_of(atoms, molecules, pairs):
        everything.add(contacts.first.stack, contacts.second.stack, np.ones(len(rows)))
    kept = sum_of([Learned(model, "")], Cutoff(atoms, molecules), slopes=False)[0].energy
    allowed = sum_of([BeyondCutoff(atoms, molecules)], Cutoff(atoms, molecules), slopes=False)[1]
    return kept, everything.correction - kept, allowed, correction_of(model, atoms, molecules, slopes=False)[1]


def cutoff():
    water, model = molecule("H2O"), Model.load("pbe")
    structures = {
        "Solid NH3, one cell": MEASURED["NH3"],
        "Solid CO2, one cell": MEASURED["CO2"],
        "60 waters": droplet(water, water, 59),
        "30 benzenes": droplet(molecule("C6H6"), molecule("C6H6"), 29),
        "OH⁻ in 60 waters": droplet(molecule("OH"), water, 60, -1),
        "Cl⁻ in 40 methanols": droplet(Atoms("Cl"), molecule("CH3OH"), 40, -1),
    }
    yield "Structure", "Kept", "Dropped", "Allowed for in sigma", "Whole sigma"
    for name, atoms in structures.items():
        yield name, *(f"{value:.2f}" for value in dropped_and_allowed(model, atoms))
