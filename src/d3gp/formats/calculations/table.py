"""The table of programs. A file's content decides its reader, since users call outputs anything."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from d3gp.common.errors import InputError, located
from d3gp.common.files import read_text
from d3gp.formats.calculations import aims, espresso, gpaw, outcar, vasprun
from d3gp.formats.calculations.calculation import Calculation

READERS = (outcar, vasprun, aims, espresso, gpaw)  # each has a MARK, and `read`
PROGRAMS = "VASP, FHI-aims, Quantum ESPRESSO or GPAW"
_OPENERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_HEAD = 30_000  # bytes; a job's script may print before the program does


def reader_of(path: Path) -> ModuleType | None:
    """From the file's first lines alone: wave functions of gigabytes lie beside it."""
    try:
        with _OPENERS.get(path.suffix.lower(), open)(path, "rb") as handle:
            head = handle.read(_HEAD).replace(b"\0", b"").decode("ascii", "ignore")
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: cannot be read or unpacked ({error}). Is the file cut off?") from None
    head = re.sub(r"\r\n?", "\n", head)
    return next((reader for reader in READERS if reader.MARK.search(head)), None)


def read_calculation(path: Path) -> Calculation:
    reader = reader_of(path)
    if reader is None:
        raise InputError(f"{path}: it is no output of {PROGRAMS}.")
    text = re.sub(r"[ \t]+\n", "\n", read_text(path, quiet=True))
    with located(path):
        try:
            found: Calculation = reader.read(text)
        except InputError:
            raise
        except (ValueError, LookupError, SyntaxError, TypeError) as error:  # SyntaxError is that of XML
            raise InputError(
                f"it is damaged, or from a version that d3gp cannot read ({type(error).__name__}: {error}). "
                "Give the structures with a table of their energies."
            ) from None
        if not np.isfinite([found.energy, found.dispersion, found.charge]).all():
            raise InputError("its energy is not a finite number. Run it again.")
        if abs(found.charge) > 1e-3 and (found.atoms.pbc.any() or abs(found.charge - round(found.charge)) > 1e-3):
            raise InputError(f"it has the charge {found.charge:+g}. Only a cluster can be charged, by a whole number.")
    return found
