"""The one way in for users' dimers and monomers."""

import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

from d3gp.common.errors import D3GPWarning, InputError, located, some, warn
from d3gp.common.limits import MAX_POOL, require_at_most
from d3gp.formats import table as formats
from d3gp.formats.energy_table import with_energies
from d3gp.formats.folders import structure_files
from d3gp.formats.frame import Frame, to_dimer
from d3gp.formats.readers import beside
from d3gp.molecules import set_checks
from d3gp.molecules.dimer import Dimer, Molecule
from d3gp.molecules.finding import monomer_charge

Read = TypeVar("Read")
Dimers = TypeVar("Dimers", bound=Sequence[Dimer])

_WARNINGS_OF_A_KIND = 10
_AT_ONCE = 1000


def read_dimers(path: str | Path, energies: str | Path | None = None, unit: str | None = None) -> list[Dimer]:
    """Checked dimers from a structure file or a folder of them.

    `energies` is a table of `e_dft` and `e_ref` by id. `unit` is that of the table or, without
    one, of the comment lines; it is kcal/mol unless stated here or in the file.
    """
    return read_into(list, Path(path), energies, unit)


def read_into(
    collect: Callable[[Iterator[Dimer]], Dimers], path: Path, energies: str | Path | None, unit: str | None
) -> Dimers:
    """As `read_dimers`. `collect` gets them one by one, and may keep them on disk."""
    found = _each_dimer(path, energies, None if energies else unit)
    dimers = collect(with_energies(found, Path(energies), unit) if energies else found)
    with located(energies or path):
        set_checks.require_sound_energies(dimers)
    return dimers


def _each_dimer(path: Path, table: str | Path | None, unit: str | None) -> Iterator[Dimer]:
    ids = []
    for dimer in islice(read_each(structure_files(path, table), partial(to_dimer, unit=unit)), MAX_POOL + 1):
        ids.append(dimer.id)
        yield dimer
    with located(path):
        if not ids:
            raise InputError("found no structures. Give an XYZ file, or a folder of structure files.")
        require_at_most(len(ids), MAX_POOL, "or more dimers", "Split the set.")
        set_checks.require_unique_ids(ids)


def named_frames(file: Path) -> Iterator[tuple[str, Frame]]:
    """A user's frames with the charge and spin from beside them, and the name of each that has no id."""
    frames, keys = formats.read_frames(file), beside.keys_beside(file)
    first_two = list(islice(frames, 2))
    if not first_two:
        raise InputError(f"{file}: it holds no structure. Remove it, or check its format.")
    stem = unicodedata.normalize("NFC", file.stem.encode(errors="replace").decode())
    for index, frame in enumerate(chain(first_two, frames), 1):
        if keys:
            with located(frame.place):
                beside.add_keys(frame, keys)
        yield stem if len(first_two) == 1 else f"{stem}_{index}", frame


def read_each(files: list[Path], convert: Callable[[Frame, str], Read], at_once: int = _AT_ONCE) -> Iterator[Read]:
    """`convert` each frame and its name. A warning is given once, at the end, with the places that it holds for."""
    places: dict[tuple[str, type[Warning]], list[str]] = {}
    frames = chain.from_iterable(map(named_frames, files))

    def converted() -> list[Read]:
        """Some at a time, so that the caller's own warnings are not caught here."""
        results = []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", D3GPWarning)
            for name, frame in islice(frames, at_once):
                try:
                    with located(frame.place):
                        results.append(convert(frame, name))
                finally:
                    for warning in caught:
                        places.setdefault((str(warning.message), warning.category), []).append(frame.place)
                    caught.clear()
        return results

    try:
        yield from chain.from_iterable(iter(converted, []))
    finally:
        warn_once_each(places)


def warn_once_each(places: dict[tuple[str, type[Warning]], list[str]]) -> None:
    """Of warnings that end alike, and so differ only in their molecules, the first few are enough."""
    alike: Counter[str] = Counter()
    for (message, category), found in places.items():
        kind = message[-30:]
        alike[kind] += 1
        if alike[kind] <= _WARNINGS_OF_A_KIND:
            warnings.warn(f"{some(dict.fromkeys(found), 1)}: {message}", category, stacklevel=4)
    if more := sum(max(count - _WARNINGS_OF_A_KIND, 0) for count in alike.values()):
        warn(f"{more} more warnings like these, about other molecules, are not shown.")


def read_own_dimers(path: str | Path) -> list[Dimer]:
    """Dimers from a file that d3gp wrote after checking them."""
    return [to_dimer(frame, "", trusted=True) for frame in formats.read_frames(Path(path))]


def read_conformers(path: Path, charge: int | None) -> list[Molecule]:
    """Every frame of a monomer's file. `charge` overrides what the file says."""

    def conformer(frame: Frame, _: str) -> Molecule:
        frame.require_isolated()
        stated = replace(frame.stated(), charge_a=None, charge_b=None)
        stated = stated if charge is None else replace(stated, total=charge, atom_charges=None)
        return Molecule(frame.numbers, frame.positions, monomer_charge(frame.numbers, frame.positions, stated))

    conformers = list(read_each([path], conformer))
    if len({(conformer.formula, conformer.charge) for conformer in conformers}) != 1:
        raise InputError(f"{path}: a monomer's file must hold one molecule, or conformers of one.")
    return conformers
