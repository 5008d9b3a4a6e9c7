"""Plain and extended XYZ.

ASE's reader turns the id 1.010 into a number and stops at a blank line, so we read this format ourselves.
"""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
from ase.data import atomic_numbers, chemical_symbols

from d3gp.common.errors import InputError, located
from d3gp.common.tables import parse_number
from d3gp.structures.dimer import Dimer
from d3gp.structures.frame import Frame

_KEY_VALUE = re.compile(r"""([\w-]+)(?:\s+=\s*|=(?:\s+(?![\w-]+\s*=))?)("(?:[^"\\]|\\.)*"|'[^']*'|\S*)""")
_CHARGE_LINE = re.compile(r"[+\-−]?\d+[ \t,]+\d+(?:(?:[ \t,]+[+\-−]?\d+[ \t,]+\d+){2})?")
_CHARGE_KEYS = ("charge", "multiplicity", "charge_a", "multiplicity_a", "charge_b", "multiplicity_b")
_ISOTOPES = {"D": 1, "T": 1}

PERIODIC = "it has a periodic cell, and d3gp treats isolated dimers. Make both molecules whole and remove the cell."


def read_frames(text: str, source: str) -> Iterator[Frame]:
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    start = 0
    while start < len(lines):
        number, line = lines[start]
        place = f"{source}, line {number}"
        if not line.isdecimal() or int(line) == 0:
            raise InputError(
                f"{place}: expected the number of atoms, found {line[:40]!r}. "
                "Each structure starts with its atom count; check that of the one before, too."
            )
        count, first = int(line), start + 1
        keys: dict[str, str] = {}
        if first < len(lines) and not _atoms_start_here(lines, first, count):
            keys, first = comment_keys(lines[first][1]), first + 1
            if first < len(lines) and _CHARGE_LINE.fullmatch(lines[first][1]):
                keys, first = keys | comment_keys(lines[first][1]), first + 1
        rows = lines[first : first + count]
        if len(rows) < count:
            raise InputError(f"{place}: {count} atoms are announced, but {len(rows)} follow. Is the file cut off?")
        with located(place):
            _require_isolated(keys)
            columns = _columns(keys.get("properties"))
        numbers, positions = _atoms(rows, columns, source)
        yield Frame(place, numbers, positions, keys)
        start = first + count


def comment_keys(comment: str) -> dict[str, str]:
    if _CHARGE_LINE.fullmatch(comment):
        return dict(zip(_CHARGE_KEYS, re.split(r"[ \t,]+", comment), strict=False))
    return {key.lower(): _unquoted(value) for key, value in _KEY_VALUE.findall(comment)}


def _unquoted(value: str) -> str:
    if len(value) < 2 or value[0] not in "\"'" or value[-1] != value[0]:
        return value.rstrip(",;")
    with suppress(ValueError):
        return str(json.loads(value))
    return value[1:-1]


def _atoms_start_here(lines: list[tuple[int, str]], first: int, count: int) -> bool:
    """Whether the comment is blank or absent: exactly `count` lines of atoms follow."""
    after = first + count
    return _is_atom(lines[first][1]) and not (after < len(lines) and _is_atom(lines[after][1]))


def _is_atom(line: str) -> bool:
    try:
        _atom(line, (0, 1))
    except InputError:
        return False
    return True


def _require_isolated(keys: dict[str, str]) -> None:
    has_cell = re.search("[1-9]", keys.get("lattice", ""))
    if has_cell and re.search("[t1]", keys.get("pbc", "T").lower()):
        raise InputError(PERIODIC)


def _columns(properties: str | None) -> tuple[int, int]:
    """The columns of the element and of x, from an extended-XYZ `Properties` entry."""
    fields = (properties or "species:S:1:pos:R:3").lower().split(":")
    starts, column = {}, 0
    for name, width in zip(fields[::3], fields[2::3], strict=False):
        starts[name], column = column, column + (int(width) if width.isdecimal() else 0)
    element = starts.get("species", starts.get("z"))
    if element is None or "pos" not in starts:
        raise InputError(f"Properties={properties} must name the columns species and pos.")
    return element, starts["pos"]


def _atoms(rows: list[tuple[int, str]], columns: tuple[int, int], source: str) -> tuple[np.ndarray, np.ndarray]:
    atoms = []
    for number, line in rows:
        try:
            atoms.append(_atom(line, columns))
        except InputError as error:
            raise InputError(f"{source}, line {number}: {error}") from None
    return np.array([element for element, _ in atoms]), np.array([xyz for _, xyz in atoms])


def _atom(line: str, columns: tuple[int, int]) -> tuple[int, list[float]]:
    cells = line.split()
    element, x = columns
    if len(cells) < max(element + 1, x + 3):
        raise InputError(f"expected an element and three coordinates, found {line[:40]!r}. Check the atom count.")
    return _element(cells[element]), [parse_number(cell, "a coordinate") for cell in cells[x : x + 3]]


def _element(label: str) -> int:
    if label.isdecimal() and 0 < int(label) < len(chemical_symbols):
        return int(label)
    symbol = label.rstrip("0123456789").capitalize()  # C1, C2, ... as some programs number them
    if number := atomic_numbers.get(symbol) or _ISOTOPES.get(symbol):
        return number
    raise InputError(f"{label!r} is not an element. Use a symbol or an atomic number, and no dummy atoms.")


def xyz_text(dimers: Iterable[Dimer]) -> str:
    return "".join(_frame_text(dimer) for dimer in dimers)


def _frame_text(dimer: Dimer) -> str:
    texts = {
        "id": dimer.id,
        "system": dimer.system,
        "subset": dimer.subset,
        "selection_a": _ranges(dimer.in_a),
    }
    numbers = {name: getattr(dimer, name) for name in ("charge_a", "charge_b", "e_dft", "e_ref")}
    keys = [f"{key}={_quoted(value)}" for key, value in texts.items() if value]
    keys += [f"{key}={value}" for key, value in numbers.items() if value is not None]
    rows = zip(dimer.numbers.tolist(), (dimer.positions.round(8) + 0.0).tolist(), strict=True)
    atoms = "".join(f"{chemical_symbols[n]:2} {x:14.8f} {y:14.8f} {z:14.8f}\n" for n, (x, y, z) in rows)
    return f"{len(dimer.numbers)}\n{' '.join(keys)}\n{atoms}"


def _quoted(text: str) -> str:
    return text if re.fullmatch(r"[\w.+-]+", text) else json.dumps(text, ensure_ascii=not text.isprintable())


def _ranges(selected: np.ndarray) -> str:
    edges = np.flatnonzero(np.diff(np.concatenate([[0], selected, [0]]))).reshape(-1, 2)
    return ",".join(f"{first + 1}-{last}" if last > first + 1 else str(last) for first, last in edges)
