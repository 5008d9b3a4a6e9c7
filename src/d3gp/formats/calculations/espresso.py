"""The standard output of Quantum ESPRESSO's pw.x."""

import re

import numpy as np
from ase import Atoms

from d3gp.common.errors import warn
from d3gp.common.units import ANGSTROM_PER_BOHR, KCAL_PER_HARTREE
from d3gp.formats.calculations.calculation import (
    NUMBER,
    UNDER_PRESSURE,
    Calculation,
    from_last,
    inseparable,
    last,
    lines_after,
    require_closed_shell,
    unconverged,
    unfinished,
    unrelaxed,
    unsuitable,
    vectors,
)

MARK = re.compile("Program PWSCF")
_KCAL_PER_RYDBERG = KCAL_PER_HARTREE / 2
# By its indices and its share of exact exchange, since one functional has many names. Those with L are Libxc's.
_FUNCTIONALS = {
    ("1 4 3 4", 0.0): "PBE",
    ("0 0 101 130", 0.0): "PBE",
    ("6 4 8 4", 0.25): "PBE0",
    ("7 12 9 7", 0.2): "B3LYP",
    ("7 13 9 7", 0.2): "B3LYP",
    ("1 3 1 3", 0.0): "BLYP",
    ("1 1 1 1", 0.0): "BP86",
    ("1 4 7 6 0 1", 0.0): "TPSS",
    ("0 0 0 0 0 202 231", 0.0): "TPSS",
    ("0 0 0 0 0 5", 0.0): "SCAN",
    ("0 0 0 0 0 263 267", 0.0): "SCAN",
}
_SCHEMES = {"D3": "DFT-D3", "XDM": "XDM", "MBD": r"\bMBD|\bmbd", "TS": "TS-vdW|T-S", "D2": "Dispersion Correction|-D2"}
_UNSUITABLE = {
    "Molecular Dynamics Calculation|Entering Dynamics": "a run of dynamics",
    "Band Structure Calculation": "no self-consistent energy",
    "electric field correction|gate field correction|External forces energy": "an energy in an external field",
    "Environ Module|solvation energy": "an energy in a solvent",
}


def read(text: str) -> Calculation:
    text = from_last("Program PWSCF", text)
    step = from_last("Self-consistent Calculation", text)
    if "convergence NOT achieved" in step:
        raise unconverged("convergence NOT achieved")
    if "JOB DONE" not in step or re.search("Maximum CPU time exceeded|stopped by user request", text):
        raise unfinished()
    for pattern, meaning in _UNSUITABLE.items():
        if re.search(pattern, text):
            raise unsuitable(meaning)
    exact = float(last(rf"EXX-fraction *= *({NUMBER})", text) or 0)
    if not (results := list(re.finditer(rf"(?m)^{'!!' if exact else '!'} +total energy *= *({NUMBER})", step))):
        raise unconverged("exact exchange did not reach self-consistency") if exact else unfinished()
    before, result = text[: len(text) - len(step) + results[-1].start()], step[results[-1].start() :]
    _require_converged(before, result, "Geometry Optimization" in text, "bfgs converged" in text)
    require_closed_shell(last(rf"total magnetization *= *({NUMBER}) Bohr", step))
    _warn_of_pressure(text)

    # File names may hold anything.
    scheme = next((name for name, mark in _SCHEMES.items() if re.search(rf"(?m)^[^/\n]*({mark})[^/\n]*$", text)), "")
    terms = re.findall(rf"(?m)^ *(?:DFT-D\d Dispersion|Dispersion.*Correction) *= *({NUMBER}) Ry", result)
    if scheme and not terms:  # as with every hybrid
        raise inseparable(scheme)
    added = sum(map(float, terms))
    smearing = float(last(rf"smearing contrib\. \(-TS\) *= *({NUMBER})", result) or 0)
    energies = (float(results[-1][1]) - added - smearing / 2) * _KCAL_PER_RYDBERG, added * _KCAL_PER_RYDBERG

    count = int(last(r"number of atomic types *= *(\d+)", before, "count of species"))
    species = {row.split()[0]: row for row in lines_after("atomic species   valence", before, count)}
    labels, positions, cell = _last_structure(before)
    elements = [re.findall(r"([A-Za-z]+) ?\(", species[label])[0].title() for label in labels]
    electrons = float(last(rf"number of electrons *= *({NUMBER})", before, "count of electrons"))
    charge = sum(float(species[label].split()[1]) for label in labels) - electrons
    atoms = Atoms(elements, positions, cell=cell, pbc=True)
    return Calculation(
        "Quantum ESPRESSO", atoms, _functional(text, exact), *energies, scheme, charge, _settings(before)
    )


def _require_converged(before: str, result: str, relaxes: bool, is_relaxed: bool) -> None:
    """With scf_must_converge off, pw.x reports convergence whatever the accuracy."""
    accuracy = last(rf"estimated scf accuracy *< *({NUMBER})", result) or "0"
    threshold = re.findall(rf"(?m)^ *(?:scf )?convergence threshold *= *({NUMBER})", before)[0]
    if float(accuracy) > 1.1 * float(threshold) + 1e-8:
        raise unconverged(f"its accuracy is {accuracy} Ry")
    if relaxes and not is_relaxed:
        raise unrelaxed()


def _warn_of_pressure(text: str) -> None:
    if enthalpy := last(rf"Final enthalpy *= *({NUMBER})", text):
        energy = last(rf"^!+ +total energy *= *({NUMBER})", text.rpartition("Final enthalpy")[0])
        if abs(float(enthalpy) - float(energy)) > 1e-5:
            warn(UNDER_PRESSURE)


def _functional(text: str, exact: float) -> str:
    name, indices = re.findall(r"Exchange-correlation *= *([^(\n]*)\s*\(([\d\sL]+)\)", text)[-1]
    indices = re.sub(r"( 0)+$", "", " ".join(indices.replace("L", " ").split()))
    share = f", {exact:.0%} exact exchange" * bool(exact)
    found = _FUNCTIONALS.get((indices, exact), f"{' '.join(name.split())} (indices {indices}{share})")
    return found + "+U" * bool(re.search(r"(?:LDA|DFT)\+U|Hubbard (?:energy|projectors)", text))


def _settings(before: str) -> dict[str, str]:
    summary = from_last("bravais-lattice index", before)
    potentials = re.findall(
        r"PseudoPot\. # *\d+ for +(\S+) +read from file:\s*(\S+)(?:\s*MD5 check sum: (\w+))?", summary
    )
    cutoffs = {"ecutwfc": "kinetic-energy cutoff", "ecutrho": "charge density cutoff"}
    return {name: f"{float(last(rf'{line} *= *({NUMBER})', summary, line)):g} Ry" for name, line in cutoffs.items()} | {
        f"the pseudopotential of {element}": f"MD5 {md5[:8]}" if md5[:8].isalnum() and md5 != "Not" else file
        for element, file, md5 in potentials
    }


def _last_structure(before: str) -> tuple[list[str], np.ndarray, np.ndarray]:
    """That of the last summary, or of the last step of a relaxation after it."""
    summary = from_last("bravais-lattice index", before)
    count = int(last(r"number of atoms/cell *= *(\d+)", summary, "count of atoms"))
    alat = float(last(rf"celldm\(1\)= *({NUMBER})", summary, "lattice parameter")) * ANGSTROM_PER_BOHR
    scales = {"alat": alat, "bohr": ANGSTROM_PER_BOHR, "angstrom": 1.0}
    cell = alat * vectors(lines_after("crystal axes:", summary, 3))
    if unit := last(r"^CELL_PARAMETERS \((\w+)", summary):
        cell = scales[unit] * vectors(lines_after("CELL_PARAMETERS", summary, 3))
    if unit := last(r"^ATOMIC_POSITIONS \((\w+)", summary):
        rows = lines_after("ATOMIC_POSITIONS", summary, count)
        positions = vectors(rows) @ cell if unit == "crystal" else vectors(rows) * scales[unit]
        return [row.split()[0] for row in rows], positions, cell
    rows = lines_after("positions (alat units)", summary, count)
    return [row.split()[1] for row in rows], alat * vectors(rows), cell
