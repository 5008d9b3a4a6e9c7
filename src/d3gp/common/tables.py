"""Tables as spreadsheets save them, and CSV that a spreadsheet opens safely."""

import csv
import io
import math
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from d3gp.common.errors import InputError
from d3gp.common.files import read_bytes, read_text, write_atomically
from d3gp.common.units import KCAL_PER_UNIT

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = r"\s*[=+\-@]|[\t\r]"
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_UNIT_SPELLINGS = {
    "kcal/mol": r"kcal(?:[\s_/·*]*(?:per[\s_]*)?mole?(?:\^?[-−⁻][1¹])?)?",
    "kJ/mol": r"kj(?:[\s_/·*]*(?:per[\s_]*)?mole?(?:\^?[-−⁻][1¹])?)?",
    "eV": r"ev",
    "hartree": r"hartrees?|e_?h|ha|a\.?u\.?",
}


def parse_number(text: str, what: str) -> float:
    """A finite number, with a decimal point or comma, any kind of minus, and E or D exponents."""
    plain = re.sub("[−–‐‑]", "-", text.strip().lower()).replace(",", ".").replace("d", "e")
    if not _NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
        raise InputError(f"{what} is {text!r}, which is not a finite number. Correct it or leave it out.")
    return float(plain)


def parse_unit(text: str) -> str:
    for unit, spelling in _UNIT_SPELLINGS.items():
        if re.fullmatch(spelling, text.strip(" ()[]/_,").lower().removeprefix("in ")):
            return unit
    raise InputError(f"{text.strip()!r} is not a known energy unit. Use one of {', '.join(KCAL_PER_UNIT)}.")


def units_mentioned(text: str) -> set[str]:
    """Units that stand as words in a title. The abbreviations of hartree are too like other words."""
    spellings = _UNIT_SPELLINGS | {"hartree": r"hartrees?"}
    return {unit for unit, word in spellings.items() if re.search(rf"\b(?:{word})\b", text.lower())}


def candidate_tables(path: Path) -> Iterator[list[list[str]]]:
    """Rows of text cells, for each way to read the file: each sheet, or each separator."""
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{path}: this kind of spreadsheet cannot be read. Save it as .xlsx or CSV.")
    raw = read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        yield from _sheets(raw, path)
        return
    text = read_text(path)
    try:
        for mark in "\t;,|":
            rows = csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)
            yield [[_plain(cell) for cell in row] for row in rows]
    except csv.Error as error:
        raise InputError(f"{path}: not a readable table ({error}). Check its quotation marks.") from None
    yield [line.split() for line in text.split("\n")]


def _plain(cell: str) -> str:
    cell = re.sub(r'^="(.*)"$', r"\1", cell.strip())  # how people keep 1.010 as text in Excel
    return re.sub(rf"^'(?={_FORMULA})", "", cell)


def _sheets(raw: bytes, path: Path) -> list[list[list[str]]]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(raw), data_only=True)
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError) as error:
        raise InputError(f"{path}: not a readable .xlsx file ({error}). Save it again, or as CSV.") from None
    return [[[_cell_text(cell) for cell in row] for row in sheet.iter_rows()] for sheet in book.worksheets]


def _cell_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    # The id 1.010 is stored as the number 1.01, and only its format remembers the last zero.
    if isinstance(cell.value, int | float) and re.fullmatch(r"0+(\.0+)?", cell.number_format):
        shown = f"{cell.value:0{len(cell.number_format)}.{len(cell.number_format.partition('.')[2])}f}"
        if float(shown) == cell.value:
            return shown
    return _plain(str(cell.value))


def csv_text(table: "pd.DataFrame", float_format: str = "%.6f") -> str:
    """CSV in which no text cell can be taken for a formula."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and re.match(_FORMULA, cell) else cell

    safe = table.rename(columns=inert)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(inert)
    return safe.to_csv(index=False, float_format=float_format, lineterminator="\n")


def write_csv(path: Path, table: "pd.DataFrame", float_format: str = "%.6f") -> None:
    write_atomically(path, csv_text(table, float_format))


def read_own_csv(path: Path) -> "pd.DataFrame":
    """A table that `write_csv` wrote, with its ids and names still text."""
    import pandas as pd

    texts = dict.fromkeys(("id", "set", "subset"), _plain)
    return pd.read_csv(io.StringIO(read_text(path)), converters=texts, keep_default_na=False, na_values=[""])
