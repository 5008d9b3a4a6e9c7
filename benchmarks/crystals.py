"""The calculator on crystals: lattice energies, and its cost against dftd3. The cells are read from ../shared/data."""

import numpy as np
from ase import Atoms, units
from ase.io import read
from common import ROOT, in_own_process, public, timed
from dftd3.interface import DispersionModel, RationalDampingParam

from d3gp import D3GPCalculator, Model
from d3gp.model.aggregate import correction_of
from d3gp.molecules.finding import find_molecules

X23 = ROOT.parent / "shared/data/x23/crystals.extxyz"
# From sublimation enthalpies, in that file's order: Dolgonos, Hoja and Boese, Phys. Chem. Chem. Phys. 21, 24333 (2019).
X23B = (-90.0, -71.8, -110.4, -29.4, -163.5, -81.1, -81.3, -96.8, -78.8, -64.6, -102.1, -130.1)
KJ_PER_EV = units.mol / units.kJ


def cell_of(name, repeats):
    atoms = next(frame for frame in read(X23, "::2") if frame.info["id"].endswith(name)).repeat(repeats)
    atoms.rattle(0.01, seed=1)  # so that no two pairs are the same
    return atoms


def lattice_energies():
    frames, model, errors, sigmas = read(X23, ":"), Model.load("pbe"), [], []
    first = "Crystal", "Diffusion Monte Carlo", "Error of PBE-D3(BJ)", "With `plane_waves=False`", "With d3gp"
    yield *first, "X23b", "Error of PBE-D3(BJ)", "With d3gp", "Sigma"
    for solid, gas, measured in zip(frames[::2], frames[1::2], X23B, strict=True):
        share, calculator = len(gas) / len(solid), D3GPCalculator(model)
        correction, sigma, inside = (calculator.get_property(n, solid) for n in ("correction", "sigma", "dispersion"))
        alone = gas.info["pbe_ev"] + calculator.get_property("dispersion", gas)
        plain, dmc = (share * (solid.info["pbe_ev"] + inside) - alone) * KJ_PER_EV, solid.info["dmc_kj"]
        as_learned = D3GPCalculator(model, plane_waves=False).get_property("correction", solid)
        energies = plain + share * KJ_PER_EV * np.array([0.0, as_learned, correction])
        errors.append([*energies - dmc, *energies[::2] - measured])
        sigmas.append(share * KJ_PER_EV * sigma)
        name = solid.info["id"].split("_", 2)[2].replace("_", " ")
        yield name, *(f"{value:.1f}" for value in (dmc, *errors[-1][:3], measured, *errors[-1][3:], sigmas[-1]))
    sizes = np.abs(errors).T
    means, within = [f"{size.mean():.2f}" for size in sizes], np.sum(sizes <= 2 * np.array(sigmas), axis=1)
    yield "**MAE**", "", *means[:3], "", *means[3:], ""
    yield "Within 2σ", "", "", "", within[2], "", "", within[4], ""


def calculated(model, atoms, names):
    calculator = D3GPCalculator(model)
    return [calculator.get_property(name, atoms) for name in names]


def periodic_dftd3(atoms):
    model = DispersionModel(atoms.numbers, atoms.positions / units.Bohr, atoms.cell.array / units.Bohr, atoms.pbc)
    return model.get_dispersion(RationalDampingParam(method="pbe", atm=False), grad=True)


def correction_alone(repeats):
    atoms = cell_of("urea", repeats)
    correction_of(Model.load("pbe"), atoms, find_molecules(atoms), slopes=True, plane_waves=True)


def cost():
    model = Model.load("pbe")
    yield "Task", "d3gp", "Baseline", "Ratio"
    dimer = next(dimer for dimer in public("S66x8") if dimer.id == "Pentane-Pentane_1.00")
    atoms = Atoms(dimer.numbers, dimer.positions)
    forces, energy = (timed(calculated, model, atoms, [name], repeats=10)[0] for name in ("forces", "energy"))
    yield (
        "Forces on a dimer of 34 atoms",
        f"{forces * 1e3:.0f} ms",
        f"{energy * 1e3:.0f} ms, its energy",
        f"{forces / energy:.1f}",
    )
    for name, repeats in (("naphthalene", (3, 3, 3)), ("urea", (4, 4, 4)), ("co2", (4, 4, 5))):
        atoms = cell_of(name, repeats)
        ours, theirs = (
            timed(calculated, model, atoms, ["stress", "forces", "energy"])[0],
            timed(periodic_dftd3, atoms)[0],
        )
        task = f"Energy, forces and stress of {name}, {len(atoms):,} atoms"
        yield task, f"{ours:.1f} s", f"{theirs:.2f} s, dftd3", f"{ours / theirs:.1f}"
    small, large = (in_own_process(correction_alone, repeats) for repeats in ((4, 4, 4), (8, 8, 10)))
    ours, theirs = (f"{seconds:.1f} s, {gigabytes:.2f} GB" for seconds, gigabytes in (large, small))
    yield (
        "The correction and its slopes for urea, 10,240 atoms",
        ours,
        f"{theirs}, 1,024 atoms",
        f"{large[0] / small[0]:.1f}",
    )
