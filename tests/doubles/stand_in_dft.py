"""A test double for a DFT calculator: springs within each monomer, and a Morse well between them."""

import numpy as np
from ase.calculators.calculator import BaseCalculator
from scipy.spatial.distance import cdist


class StandInDft(BaseCalculator):
    implemented_properties = ("energy", "forces")

    def __init__(self, dimer):
        super().__init__()
        self.rest = cdist(dimer.positions, dimer.positions) + np.eye(len(dimer.numbers))
        self.inside = dimer.in_a[:, None] == dimer.in_a

    def calculate(self, atoms, properties, system_changes):
        offsets = atoms.positions[:, None] - atoms.positions
        distances = np.linalg.norm(offsets, axis=2) + np.eye(len(atoms))
        decay = np.exp(-1.5 * (distances - 3.0))
        energies = np.where(self.inside, 5 * (distances - self.rest) ** 2, 0.01 * (decay**2 - 2 * decay))
        slopes = np.where(self.inside, 10 * (distances - self.rest), 0.03 * (decay - decay**2))
        self.results = {
            "energy": energies.sum() / 2,
            "forces": -((slopes / distances)[..., None] * offsets).sum(axis=1),
        }
