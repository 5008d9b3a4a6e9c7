"""A user's table of interaction energies or total energies, by id."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from d3gp.common.errors import InputError, located, some, warn
from d3gp.common.tables import candidate_tables, parse_number, parse_unit, units_mentioned
from d3gp.common.units import KCAL_PER_UNIT
from d3gp.molecules.dimer import Dimer

_SAME_ENERGY = 1e-3

Energies = dict[str, dict[str, float]]


class Columns(NamedTuple):
    """`headers` has the spellings of each column's name. What follows the name in a header is its unit."""

    headers: dict[str, str]
    hint: str
    without_unit: str = ""  # a warning

    def named(self, cell: str) -> tuple[str, str] | None:
        for name, spelling in self.headers.items():
            if match := re.match(rf"(?:{spelling})(?![a-z0-9])(.*)", cell, re.I | re.S):
                return name, match[1]
        return None


OF_DIMERS = Columns({"e_dft": r"e[\s_-]?dft", "e_ref": r"e[\s_-]?ref"}, "e_dft or e_ref or both")
TOTALS = Columns(
    {"e_dft": r"e[\s_-]?dft", "energy": r"total[\s_-]?energy|energy|e[\s_-]?tot(?:al)?"},
    "e_dft, the total energy without dispersion",
    "the energies have no unit, and were taken as kcal/mol. State it with --unit, such as --unit eV.",
)


def with_energies(dimers: Iterable[Dimer], path: Path, unit: str | None) -> Iterator[Dimer]:
    table, ids = read_energies(path, unit), []
    for dimer in dimers:
        ids.append(id := normal_id(dimer.id))
        for name, value in table.get(id, {}).items():
            if (own := getattr(dimer, name)) is not None and abs(own - value) > _SAME_ENERGY:
                raise InputError(
                    f"{path}: {name} of {id} is {value:g} kcal/mol here but {own:g} in its structure file. "
                    "Keep one of the two energies."
                )
        yield replace(dimer, **table.get(id, {}))  # type: ignore[arg-type]
    if unmatched := sorted(table.keys() - set(ids)):
        raise InputError(
            f"{path}: no structure matches the ids {some(unmatched)}; the structures are called {some(ids, 3)}. "
            "Correct or remove those rows. A spreadsheet turns 1.010 into 1.01 unless the column is text."
        )
    if absent := [id for id in ids if id not in table]:
        warn(f"{path} has no row for {some(absent)}.")


def normal_id(id: str) -> str:
    return unicodedata.normalize("NFC", id)  # macOS stores the accents of file names decomposed


def read_energies(path: Path, unit: str | None = None, kind: Columns = OF_DIMERS) -> Energies:
    for rows in candidate_tables(path):
        if (top := next((index for index, row in enumerate(rows) if _is_header(row, kind)), None)) is not None:
            with located(path):
                return _energies(rows, top, unit, kind)
    raise InputError(f"{path}: found no header row. It must name the column id, and {kind.hint}.")


def _is_header(row: list[str], kind: Columns) -> bool:
    return "id" in [cell.lower().lstrip("# ") for cell in row] and any(map(kind.named, row))


def _energies(rows: list[list[str]], top: int, unit: str | None, kind: Columns) -> Energies:
    header = [cell.lower().lstrip("# ") for cell in rows[top]]
    in_title = units_mentioned(" ".join(cell for row in rows[:top] for cell in row))
    columns = _energy_columns(rows[top], kind)
    energies: Energies = {}
    lacks_unit = False
    for number, row in enumerate(rows[top + 1 :], top + 2):
        if not any(row) or row == rows[top] or (row[0].startswith("#") and not any(row[1:])):
            continue
        with located(f"row {number}"):
            if any(row[len(header) :]):
                raise InputError("it has more cells than the header. With decimal commas, separate by semicolons.")
            cells = row + [""] * (len(header) - len(row))
            id = normal_id(cells[header.index("id")])
            if not id and not energies and all(units_mentioned(cells[at]) for at, _ in columns.values()):
                columns = {name: (at, parse_unit(cells[at])) for name, (at, _) in columns.items()}
                continue
            if not id or id in energies:
                raise InputError(f"the id {id!r} is a duplicate. Keep one row." if id else "it has no id. Add one.")
            in_row = cells[header.index("unit")] if "unit" in header else None
            lacks_unit |= not (unit or in_row or in_title or any(stated for _, stated in columns.values()))
            energies[id] = {
                name: parse_number(cells[at], f"{name} of {id}") * _factor([in_header, in_row, unit], in_title)
                for name, (at, in_header) in columns.items()
                if cells[at]
            }
    if lacks_unit and kind.without_unit:
        warn(kind.without_unit)
    return energies


def _energy_columns(header: list[str], kind: Columns) -> dict[str, tuple[int, str | None]]:
    """For each energy: its column, and the unit that its header states."""
    columns: dict[str, tuple[int, str | None]] = {}
    for at, cell in enumerate(header):
        if named := kind.named(cell):
            name, rest = named
            if name in columns:
                raise InputError(f"two columns hold {name}. Keep one, and rename the other.")
            with located(f"column {cell!r}"):
                columns[name] = at, parse_unit(rest) if rest.strip() else None
    return columns


def _factor(statements: list[str | None], in_title: set[str]) -> float:
    units = {parse_unit(stated) for stated in statements if stated} or in_title or {"kcal/mol"}
    if len(units) > 1:
        raise InputError(f"the unit is given as {' and '.join(sorted(units))}. State one.")
    return KCAL_PER_UNIT[next(iter(units))]
