"""The standard output of FHI-aims."""

import re

from ase import Atoms

from d3gp.common.errors import InputError, warn
from d3gp.common.files import digest
from d3gp.common.units import KCAL_PER_EV
from d3gp.formats.calculations.calculation import (
    NUMBER,
    UNDER_PRESSURE,
    Calculation,
    from_last,
    inseparable,
    last,
    require_closed_shell,
    unconverged,
    unfinished,
    unrelaxed,
    unsuitable,
    vectors,
)

MARK = re.compile("Invoking FHI-aims")
_RESULT = "Energy and forces in a compact form"
_SCHEMES = {"vdw_correction": "TS", "vdw_ts": "TS", "many_body_dispersion": "MBD", "xdm": "XDM", "d3": "D3", "d4": "D4"}
_OF_DFT = ("Sum of eigenvalues", "XC energy", "XC potential", "Free-atom electrostatic", "Hartree energy")
_UNSUITABLE = {
    "md_run": "a run of molecular dynamics",
    "md_schedule": "a run of molecular dynamics",
    "total_energy_method": "an energy from after the SCF",
    "solvent": "an energy in a solvent",
    "homogeneous_field": "an energy in an electric field",
    "empty": "a structure with ghost atoms",
}


def read(text: str) -> Calculation:
    text = from_last("Invoking FHI-aims", text)
    before, _, result = text.rpartition(_RESULT)
    step = from_last("Begin self-consistency loop", before or text)
    if "SELF-CONSISTENCY CYCLE DID NOT CONVERGE" in from_last("Begin self-consistency loop", text).upper():
        raise unconverged("sc_iter_limit was reached")
    if not before or "Have a nice day" not in result or "Begin self-consistency loop" in result:
        raise unfinished()
    if "Self-consistency cycle converged" not in step:
        raise unconverged("it does not say that the cycle converged")
    keywords = _keywords(text)
    for keyword, meaning in _UNSUITABLE.items():
        if keyword in keywords:
            raise unsuitable(f"{meaning} ({keyword})")
    if keywords.get("relax_geometry", "none") != "none" and "Present geometry is converged" not in result:
        raise unrelaxed()
    if float(keywords.get("external_pressure", "0").replace("d", "e")):
        warn(UNDER_PRESSURE)
    require_closed_shell(last(rf"N = N_up - N_down[^:\n]*: *({NUMBER})", step))

    atoms = _last_structure(before)
    scheme = next((name for start, name in _SCHEMES.items() if any(key.startswith(start) for key in keywords)), "")
    total = float(last(rf"Total energy uncorrected *: *({NUMBER})", result, "total energy"))
    added = _dispersion(step, total, scheme)
    energies = (total - added) * KCAL_PER_EV, added * KCAL_PER_EV
    charge = float(keywords.get("charge", "0").replace("d", "e"))
    settings = {"relativistic": keywords.get("relativistic", "unset")}
    details = {}
    for name, species in re.findall(r"(?s)options for species (\w+)(.*?)(?=Reading configuration|Finished read)", text):
        if name in atoms.info["species"]:
            functions = [line.split() for line in re.findall(r"Found .*(?:basis function|Gaussian).*", species)]
            settings[f"the basis of {name}"] = f"{len(functions)} added functions ({digest(functions)[:6]})"
            details[f"the grid of {name}"] = digest(re.findall(r"Found .*(?:grid|cutoff|l_max).*", species))[:6]
    atoms.info.clear()
    return Calculation("FHI-aims", atoms, _functional(keywords), *energies, scheme, charge, settings, details)


def _keywords(text: str) -> dict[str, str]:
    """Of control.in and geometry.in, which the output repeats."""
    inputs = "\n".join(re.findall(r"(?s)Parsing (?:control|geometry)\.in(.*?)Completed first pass", text))
    rows = (line.partition("#")[0].lower().split() for line in inputs.split("\n"))
    keywords = {row[0]: " ".join(row[1:]) for row in rows if row and row[1:] != [".false."]}
    if "xc" not in keywords:
        raise InputError("it does not repeat control.in. Run it without `verbatim_writeout .false.`.")
    return keywords


def _functional(keywords: dict[str, str]) -> str:
    name = keywords["xc"].removeprefix("dfauto ").removeprefix("libxc ").replace("+", ",")
    if "plus_u" in keywords:
        return f"{name}+U"
    if (share := keywords.get("hybrid_xc_coeff")) and (name, float(share.replace("d", "e"))) != ("pbe0", 0.25):
        return f"{name} with hybrid_xc_coeff {share}"
    return name


def _dispersion(step: str, total: float, scheme: str) -> float:
    """The total less the parts of the DFT energy, which must be what the output calls dispersion."""
    block = from_last("Total energy components", step).partition("Derived energy")[0]
    parts = {name: float(value) for name, value in re.findall(rf"\| (.*?) *: *{NUMBER} Ha +({NUMBER}) eV", block)}
    if abs(parts.get("Total energy", 0.0) - total) > 1e-5:  # a low output_level
        if scheme:
            raise inseparable(scheme)
        return 0.0
    added = sum(value for name, value in parts.items() if re.search("(?i)vdw|dispersion|xdm|mbd|d[34]", name))
    rest = total - added - sum(value for name, value in parts.items() if name.startswith(_OF_DFT))
    if abs(rest) > 1e-4 or (scheme and not added):
        raise inseparable(scheme or f"{rest:.4f} eV that it does not name")
    return added


def _last_structure(before: str) -> Atoms:
    """The one for which the last energy was computed."""
    if "Updated atomic structure" in before:
        block = re.split("Fractional coord|-----", from_last("Updated atomic structure", before), maxsplit=1)[0]
        cell, rows = re.findall(r"lattice_vector .*", block), re.findall(r"(?m)^ *atom (.*)", block)
        species = [row.split()[-1] for row in rows]
    else:
        block = from_last("Input geometry:", before)
        cell = re.findall(r"\| +[-\d].*", block.partition("Atomic structure")[0])
        rows = re.findall(r"\| +\d+: Species (.*)", block.partition("\n\n")[0])
        species = [row.split()[0] for row in rows]
    # A species may have any name.
    nuclei = dict(re.findall(r"options for species (\S+).*\n(?:.*\n){0,8}?.*Found nuclear charge *: *(\S+)", before))
    numbers = [round(float(nuclei[name])) for name in species]
    lattice = vectors(cell) if cell else None
    return Atoms(numbers, vectors(rows), cell=lattice, pbc=bool(cell), info={"species": set(species)})
