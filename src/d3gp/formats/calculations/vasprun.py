"""VASP's vasprun.xml. It names no dispersion energy, but its SCF steps are without one."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from ase import Atoms, units

from d3gp.formats.calculations import vasp
from d3gp.formats.calculations.calculation import Calculation, unconverged, unfinished, unrelaxed, vectors

MARK = re.compile(r"<modeling>\s*<generator>")


def read(text: str) -> Calculation:
    if not text.rstrip().endswith("</modeling>"):
        raise unfinished()
    # VASP copies a title into the file as it is, even with & or <.
    root = ElementTree.fromstring(re.sub(r'.*name="SYSTEM".*', "", text[text.index("<modeling>") :]))
    tags, steps = _tags(root), root.findall("calculation")
    vasp.require_suitable(tags)
    if not steps:
        raise unfinished()
    iterations = steps[-1].findall("scstep")
    change = abs(_energy(iterations[-1]) - _energy(iterations[-2])) if len(iterations) > 1 else np.inf
    if len(iterations) >= tags.number("NELM", 60) and change > tags.number("EDIFF"):
        raise unconverged(f"it stopped at NELM = {len(iterations)}")
    if max(10 * tags.number("EDIFF"), 1e-3) < change < np.inf:
        raise unconverged(f"its energy still changed by {change:.2g} eV")
    if tags.relaxes and not _is_relaxed(root, steps, tags):
        raise unrelaxed()

    kinds = [[(cell.text or "").strip() for cell in row] for row in root.findall(".//array[@name='atomtypes']/set/rc")]
    counts, potentials = [int(kind[0]) for kind in kinds], [kind[4] for kind in kinds]
    atoms = Atoms(
        np.repeat([vasp.element_of(title) for title in potentials], counts).tolist(),
        scaled_positions=vectors(_rows(steps[-1], "positions")),
        cell=vectors(_rows(steps[-1], "basis")),
        pbc=True,
    )
    charge = np.dot(counts, [float(kind[3]) for kind in kinds]) - tags.number("NELECT")
    # Unlike that of OUTCAR, this total holds pV. In VASP 5, only its free energy stands under the right name.
    work = tags.number("PSTRESS") * 0.1 * units.GPa * atoms.get_volume()
    added = round(float(_energy(steps[-1]) - work - _energy(iterations[-1])), 6)
    return vasp.calculation_of(tags, atoms, potentials, charge, _energy(iterations[-1], "e_0_energy"), added)


def _tags(root: Element) -> vasp.Tags:
    """Of two parameters with one name, the first is that of the SCF. METAGGA is named only in the INCAR."""

    def within(section: str) -> dict[str, str]:
        items = reversed([item for item in root.iterfind(f"{section}//*") if item.tag in ("i", "v")])
        return {item.get("name", "").strip().upper(): (item.text or "").strip() for item in items}

    incar, used = within("incar"), within("parameters")
    named = {tag: incar[tag] for tag in ("METAGGA", "XC", "LIBXC1", "LIBXC2", "IVDW") if tag in incar}
    used.pop("XC", None)
    if not vasp.Tags(used).word("GGA"):
        used.pop("GGA", None)
    if vasp.Tags(used).word("LMETAGGA"):
        used.setdefault("METAGGA", "T")
    return vasp.Tags(incar | used | named | {"ENCUT": used.get("ENMAX") or incar["ENCUT"]})


def _energy(step: Element, name: str = "e_fr_energy") -> float:
    return float(step.findtext(f"energy/i[@name='{name}']", ""))


def _rows(parent: Element, name: str) -> list[str]:
    array = parent.find(f".//varray[@name='{name}']")
    return [] if array is None else [row.text or "" for row in array]


def _is_relaxed(root: Element, steps: list[Element], tags: vasp.Tags) -> bool:
    """The file does not say, and a run that was told to stop ends like any other."""
    limit = tags.number("EDIFFG")
    if limit >= 0:
        return len(steps) > 1 and abs(_energy(steps[-1]) - _energy(steps[-2])) <= limit
    forces = vectors(_rows(steps[-1], "forces"))
    if free := _rows(root, "selective"):
        forces *= [[word == "T" for word in row.split()] for row in free]
    atoms_are_relaxed = tags.number("ISIF") in (5, 6, 7) or np.linalg.norm(forces, axis=1).max() <= -1.001 * limit
    return bool(atoms_are_relaxed and (tags.number("ISIF") < 3 or len(steps) < tags.number("NSW")))
