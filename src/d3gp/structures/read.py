"""The one way in for users' dimers and monomers."""

import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from d3gp.common.errors import InputError, located, some, warn
from d3gp.common.limits import MAX_POOL, require_at_most
from d3gp.structures import formats, set_checks
from d3gp.structures.dimer import Dimer, Molecule
from d3gp.structures.energy_table import with_energies
from d3gp.structures.frame import to_dimer
from d3gp.structures.molecules import monomer_charge


def read_dimers(path: str | Path, energies: str | Path | None = None, unit: str | None = None) -> list[Dimer]:
    """Checked dimers from a structure file or a folder of them.

    `energies` is a table of `e_dft` and `e_ref` by id. `unit` is that of the table or, without
    one, of the comment lines; it is kcal/mol unless stated here or in the file.
    """
    path = Path(path)
    each = (_dimers_in(file, None if energies else unit) for file in structure_files(path, energies))
    dimers = list(islice(chain.from_iterable(each), MAX_POOL + 1))
    with located(path):
        if not dimers:
            raise InputError("found no structures. Give an XYZ file, or a folder of structure files.")
        require_at_most(len(dimers), MAX_POOL, "or more dimers", "Split the set.")
        set_checks.require_unique_ids(dimers)
    if energies:
        dimers = with_energies(dimers, Path(energies), unit)
    with located(energies or path):
        set_checks.require_interaction_energies(dimers)
        set_checks.require_one_energy_per_geometry(dimers)
    return dimers


def structure_files(path: Path, table: str | Path | None = None) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder. Check the path.")
    if not path.is_dir():
        return [path]
    entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
    files = [entry for entry in entries if entry.is_file() and formats.is_structure_file(entry)]
    if ignored := set(entries) - set(files) - {Path(table or path)}:
        warn(f"{path}: ignored {some(sorted(entry.name for entry in ignored))}, not being structure files.")
    return files


def _dimers_in(file: Path, unit: str | None) -> Iterator[Dimer]:
    frames = formats.read_frames(file)
    first_two = list(islice(frames, 2))
    if not first_two:
        raise InputError(f"{file}: it holds no structure. Remove it, or check its format.")
    stem = unicodedata.normalize("NFC", file.stem.encode(errors="replace").decode())
    for index, frame in enumerate(chain(first_two, frames), 1):
        with located(frame.place):
            dimer = to_dimer(frame, stem if len(first_two) == 1 else f"{stem}_{index}", unit)
        yield dimer


def read_own_dimers(path: str | Path) -> list[Dimer]:
    """Dimers from a file that d3gp wrote after checking them."""
    return [to_dimer(frame, "", trusted=True) for frame in formats.read_frames(Path(path))]


def read_conformers(path: Path, charge: int | None) -> list[Molecule]:
    """Every frame of a monomer's file. `charge` overrides what the file says."""
    conformers = []
    for frame in formats.read_frames(path):
        with located(frame.place):
            stated = frame.stated() if charge is None else replace(frame.stated(), total=charge, atom_charges=None)
            own = monomer_charge(frame.numbers, frame.positions, replace(stated, charge_a=None, charge_b=None))
            conformers.append(Molecule(frame.numbers, frame.positions, own))
    if len({(conformer.formula, conformer.charge) for conformer in conformers}) != 1:
        raise InputError(f"{path}: a monomer's file must hold one molecule, or conformers of one.")
    return conformers
