"""Structure files of any kind: XYZ by our own reader, SDF and MOL by RDKit, the rest by ASE."""

import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from d3gp.common.errors import InputError, located
from d3gp.common.files import read_text
from d3gp.structures import xyz
from d3gp.structures.frame import Frame

_XYZ, _MDL, _GAUSSIAN = (".xyz", ".extxyz"), (".sdf", ".sd", ".mol"), (".com", ".gjf", ".gau")
_ASE_FORMATS = {
    ".pdb": "proteindatabank",
    ".tmol": "turbomole",
    ".coord": "turbomole",
    "coord": "turbomole",
}
_HYDROGENS = "hydrogen atoms are missing. Save the structure with all hydrogens and 3D coordinates."


def is_structure_file(path: Path) -> bool:
    return not path.name.startswith(".") and _kind(path) in (*_XYZ, *_MDL, *_GAUSSIAN, *_ASE_FORMATS)


def _kind(path: Path) -> str:
    return (path.suffix or path.name).lower()


def read_frames(path: Path) -> Iterator[Frame]:
    kind = _kind(path)
    if kind in _MDL:
        return _mdl_frames(read_text(path), path)
    if kind in _XYZ or kind in (".txt", ".dat") or not (path.suffix or kind in _ASE_FORMATS):
        return xyz.read_frames(read_text(path), str(path))
    if kind in _GAUSSIAN:
        return _gaussian_frames(read_text(path), path)
    return _ase_frames(path, _ASE_FORMATS.get(kind), read_text(path) if kind in _ASE_FORMATS else "")


def _mdl_frames(text: str, path: Path) -> Iterator[Frame]:
    from rdkit import Chem, rdBase

    supplier = Chem.SDMolSupplier()
    supplier.SetData(text.rstrip() + "\n\n", sanitize=False, removeHs=False)
    with rdBase.BlockLogs():
        graphs = list(supplier)
    for index, graph in enumerate(graphs, 1):
        place = f"{path}, structure {index}"
        if graph is None or not graph.GetNumAtoms():
            raise InputError(f"{place}: RDKit cannot read it. Save it again as a V2000 or V3000 MOL block.")
        graph.UpdatePropertyCache(strict=False)
        atoms = list(graph.GetAtoms())
        if any(atom.GetNumRadicalElectrons() for atom in atoms):
            raise InputError(f"{place}: it has a radical, so an open shell; d3gp treats closed shells only.")
        numbers = np.array([atom.GetAtomicNum() for atom in atoms])
        # Files converted from XYZ often lack bond orders, so only a structure without any H is suspect.
        if 1 not in numbers and any(atom.GetNumImplicitHs() for atom in atoms):
            raise InputError(f"{place}: {_HYDROGENS}")
        keys = xyz.comment_keys(graph.GetProp("_Name")) | {
            name.lower(): graph.GetProp(name).strip() for name in graph.GetPropNames()
        }
        charges = np.array([atom.GetFormalCharge() for atom in atoms])
        yield Frame(place, numbers, graph.GetConformer().GetPositions(), keys, charges if charges.any() else None)


def _ase_frames(path: Path, format: str | None, text: str) -> Iterator[Frame]:
    for index, atoms in enumerate(_ase_structures(path, format, text), 1):
        place = f"{path}, structure {index}"
        with located(place):
            # PDB files of isolated molecules often carry a placeholder cell of 1 Å.
            if (atoms.pbc.any() and atoms.cell.lengths().max() > 1.0) or re.search(r"\$periodic\s+[123]", text):
                raise InputError(xyz.PERIODIC)
            if not len(atoms):
                raise InputError("it holds no atoms. Check the file and its extension.")
        keys = {key.lower(): str(value) for key, value in atoms.info.items()}
        charges = _pdb_charges(text, len(atoms), index) if format == "proteindatabank" else None
        yield Frame(place, atoms.numbers, atoms.positions, keys, charges)


def _ase_structures(path: Path, format: str | None, text: str) -> list[Any]:
    import ase.io

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        source = path
        if format:  # a clean copy spares ASE the encoding
            source = Path(folder, "structure")
            source.write_text(text.encode("ascii", "replace").decode())
        try:
            return list(ase.io.iread(source, format=format, do_not_split_by_at_sign=True))
        except Exception as error:  # ASE's readers raise every kind
            raise InputError(
                f"{path}: ASE cannot read it ({type(error).__name__}: {error}). Check it, or save it as XYZ."
            ) from None


def _gaussian_frames(text: str, path: Path) -> Iterator[Frame]:
    """ASE takes an atom with whole-number coordinates for a Z-matrix line and drops it, so it gets only those."""
    for job in re.split(r"--link1--", text, flags=re.I):
        sections = re.split(r"\n[ \t]*\n\s*", job.strip())
        if len(sections) < 3:
            raise InputError(f"{path}: expected a route, a title and a molecule, with blank lines between them.")
        route, title, (charge_line, *lines) = *sections[:2], sections[2].split("\n")
        if re.search(r"units?\s*[=(]+\s*(au|bohr)", route, re.I):
            raise InputError(f"{path}: its coordinates are in bohr. Save them in ångström.")
        if any(line.split()[0].lower() == "tv" for line in lines):
            raise InputError(f"{path}: {xyz.PERIODIC}")
        rows = [re.sub(r"\(.*?\)", "", line).replace(",", " ").split() for line in lines]
        if rows and all(len(row) in (4, 5) for row in rows):  # a fifth cell is a freeze code, after the element
            block = "\n".join(" ".join([row[0], *row[-3:]]) for row in rows)
            frame = next(xyz.read_frames(f"{len(rows)}\n\n{block}", f"{path}, molecule"))
        else:
            frame = next(_ase_frames(path, "gaussian-in", job + "\n\n"))
        if len(frame.numbers) != len(rows):
            raise InputError(f"{path}: ASE reads {len(frame.numbers)} of its {len(rows)} atoms. Save it as XYZ.")
        frame.place, frame.keys = str(path), xyz.comment_keys(title) | xyz.comment_keys(charge_line.strip())
        if fragments := re.findall(r"fragment=(\d+)", sections[2], re.I):
            frame.keys["selection_a"] = ",".join(str(index) for index, n in enumerate(fragments, 1) if n == "1")
        yield frame


def _pdb_charges(text: str, size: int, model: int) -> np.ndarray | None:
    records = [line for line in text.split("\n") if line.startswith(("ATOM", "HETATM"))]
    fields = [line[78:80] for line in records[(model - 1) * size : model * size]]  # written 1- or 2+
    charges = np.array([int(field[::-1]) if re.fullmatch(r"\d[+-]", field) else 0 for field in fields])
    return charges if len(charges) == size and charges.any() else None
