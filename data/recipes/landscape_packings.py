"""Writes landscape/packings.xyz: `python data/recipes/landscape_packings.py`. Needs pw.x and Debian's pseudopotentials.

Rigid ammonia starts at random in common space groups, and is relaxed with a rough force field, which gives geometries
alone. The first distinct results are kept. Each one's `e_dft` is plane-wave PBE without dispersion.
"""

import sys
import tempfile
from itertools import count, product
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.build import molecule
from ase.calculators.espresso import Espresso, EspressoProfile
from ase.geometry import cellpar_to_cell, minkowski_reduce
from ase.io import write
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

FILE = Path(__file__).parents[1] / "landscape/packings.xyz"
COUNT, SEED = 30, 1
MOLECULE = molecule("NH3")
SHAPE = MOLECULE.positions - MOLECULE.positions[0]
# The signs and shifts of each operation but the identity; then which angles of the cell are free.
GROUPS = {
    "P21": ([((-1, 1, -1), (0, 0.5, 0))], (0, 1, 0)),
    "P-1": ([((-1, -1, -1), (0, 0, 0))], (1, 1, 1)),
    "Pc": ([((1, -1, 1), (0, 0, 0.5))], (0, 1, 0)),
    "P212121": ([((-1, -1, 1), (0.5, 0, 0.5)), ((-1, 1, -1), (0, 0.5, 0.5)), ((1, -1, -1), (0.5, 0.5, 0))], (0, 0, 0)),
    "Pna21": ([((-1, -1, 1), (0, 0, 0.5)), ((1, -1, 1), (0.5, 0.5, 0)), ((-1, 1, 1), (0.5, 0.5, 0.5))], (0, 0, 0)),
    "P21/c": ([((-1, 1, -1), (0, 0.5, 0.5)), ((-1, -1, -1), (0, 0, 0)), ((1, -1, 1), (0, 0.5, 0.5))], (0, 1, 0)),
}
CHARGES, DEPTH, SIZE, REACH = np.array([-1.02, 0.34, 0.34, 0.34]), 0.17, 3.42, (4.5, 6.0)  # e, kcal/mol and Å
IMAGES = np.array(list(product(range(-2, 3), repeat=3)))
PSEUDOPOTENTIALS = {"H": "H.pbe-kjpaw.UPF", "N": "N.pbe-n-rrkjus_psl.1.0.0.UPF"}
CUTOFF, SPAN = 35, 10.0  # Ry; the k-points repeat the cell to at least this many Å


def built(x, group):
    """The cell, and the positions by molecule."""
    operations, free = GROUPS[group]
    cell = cellpar_to_cell([*x[:3], *(90 + 20 * x[3:6] * free)])
    fractions = x[6:9] / 4 + Rotation.from_rotvec(x[9:]).apply(SHAPE) @ np.linalg.inv(cell)
    copies = np.array([fractions, *(fractions * signs + shift for signs, shift in operations)])
    return cell, (copies - np.floor(copies[:, :1])) @ cell


def rough_energy(x, group):
    cell, positions = built(x, group)
    others = (positions + (IMAGES @ cell)[:, None, None]).reshape(-1, 4, 3)
    apart = np.linalg.norm(others[:, 0] - positions[0, 0], axis=1)
    near = (apart > 1e-9) & (apart < REACH[1])
    distances = cdist(positions[0], others[near].reshape(-1, 3)).reshape(4, -1, 4).clip(min=0.5)
    coulomb = 332.06 * np.einsum("i,ipj,j->p", CHARGES, 1 / distances, CHARGES)
    walls = ((1.7 / distances) ** 12).sum(axis=(0, 2))  # or opposite charges would fall into each other
    sixth = (SIZE / apart[near]) ** 6
    fading = np.cos(np.pi / 2 * ((apart[near] - REACH[0]) / (REACH[1] - REACH[0])).clip(0, 1)) ** 2
    return np.arcsinh(0.5 * fading @ (coulomb + walls + 4 * DEPTH * (sixth**2 - sixth)) / 20) * 20


def packings():
    rng, known = np.random.default_rng(SEED), []
    for attempt in count():
        group = list(GROUPS)[attempt % len(GROUPS)]
        lengths = rng.uniform(1, 1.8, 3)
        lengths *= (40 * (len(GROUPS[group][0]) + 1) / lengths.prod()) ** (1 / 3)
        start = np.r_[lengths, rng.uniform(-0.7, 0.7, 3), rng.uniform(0, 4, 3), rng.normal(0, 2, 3)]
        bounds = [(3.1, 14)] * 3 + [(-1.4, 1.4)] * 3 + [(None, None)] * 6
        found = minimize(rough_energy, start, (group,), bounds=bounds, options={"maxfun": 500})
        cell, positions = built(found.x, group)
        volume = abs(np.linalg.det(cell)) / len(positions)
        if (
            volume < 38
            and found.fun < 0
            and all(abs(found.fun - energy) > 0.01 or abs(volume - v) > 0.2 for energy, v in known)
        ):
            known.append((found.fun, volume))
            atoms = Atoms(np.tile(MOLECULE.numbers, len(positions)), positions.reshape(-1, 3), pbc=True)
            atoms.cell, atoms.info = minkowski_reduce(cell)[0], {"id": f"{len(known):02d}", "group": group}
            yield atoms


def pbe(atoms):
    with tempfile.TemporaryDirectory() as folder:
        mesh = np.ceil(SPAN * np.linalg.norm(atoms.cell.reciprocal(), axis=1)).astype(int)
        return Espresso(
            profile=EspressoProfile("pw.x", "/usr/share/espresso/pseudo"),
            directory=folder,
            pseudopotentials=PSEUDOPOTENTIALS,
            kpts=tuple(mesh.tolist()),
            koffset=tuple((1 - mesh % 2).tolist()),
            input_data={"ecutwfc": CUTOFF, "ecutrho": 6 * CUTOFF, "conv_thr": 1e-6, "disk_io": "none"},
        ).get_potential_energy(atoms)


if __name__ == "__main__":
    with FILE.open("w", buffering=1) as file:
        for _, atoms in zip(range(COUNT), packings(), strict=False):
            atoms.info |= {"e_dft": round(pbe(atoms), 6), "unit": "eV"}
            print(atoms.info, file=sys.stderr)
            write(file, atoms, format="extxyz")
