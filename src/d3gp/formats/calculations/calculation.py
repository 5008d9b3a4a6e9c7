"""What every reader of a DFT output gives, and the words in which they all refuse one."""

import re
from dataclasses import dataclass, field

import numpy as np
from ase import Atoms

from d3gp.common.errors import InputError

NUMBER = r"[-+]?\d*\.\d+(?:[Ee][-+]?\d+)?"
UNDER_PRESSURE = "it was computed under pressure, but the ranking is of energies, without pV."
_UNPAIRED = 0.1  # electrons


@dataclass(frozen=True)
class Calculation:
    """Energies are in kcal/mol, and `energy` is without `dispersion`, the term that the program added by `scheme`.

    `functional` is a usual name or Libxc's, and otherwise a description that matches no name.
    Total energies compare only if their `settings` are the same, and are less sure if their `details` differ.
    """

    program: str
    atoms: Atoms
    functional: str
    energy: float
    dispersion: float = 0.0
    scheme: str = ""
    charge: float = 0.0
    settings: dict[str, str] = field(default_factory=dict)
    details: dict[str, str] = field(default_factory=dict)


def last(pattern: str, text: str, what: str | None = None) -> str:
    """The one group of the last match. Without a match it is empty, or an error if `what` names it."""
    found = re.findall(pattern, text, re.M)
    if what and not found:
        raise InputError(f"found no {what} in it. Check that the file is whole, or give the energies as a table.")
    return found[-1] if found else ""


def from_last(mark: str, text: str) -> str:
    """Restarts are often appended to one file."""
    return text[max(text.rfind(mark), 0) :]


def vectors(lines: list[str]) -> np.ndarray:
    """The first three numbers of each line. Fortran leaves no space before a long one."""
    return np.array([re.findall(NUMBER, line)[:3] for line in lines], dtype=float).reshape(len(lines), 3)


def lines_after(mark: str, text: str, count: int, skip: int = 0) -> list[str]:
    """After the line that holds the last `mark`."""
    return text[text.rindex(mark) :].split("\n", count + skip + 1)[skip + 1 : count + skip + 1]


def unfinished() -> InputError:
    return InputError("the run is unfinished: it is still going, was killed, or failed. Let it finish, or restart it.")


def unconverged(evidence: str) -> InputError:
    return InputError(f"its last SCF is unconverged ({evidence}). Run it again with more iterations.")


def unrelaxed() -> InputError:
    return InputError(
        "its relaxation is unconverged. Continue it, or run a single point on the last structure if that will do."
    )


def unsuitable(what: str) -> InputError:
    return InputError(f"it is {what}. Give a self-consistent single point or relaxation of the plain structure.")


def inseparable(scheme: str) -> InputError:
    return InputError(
        f"its dispersion term ({scheme}) is not printed apart from the energy, so it cannot be taken out. "
        "Run a single point without dispersion on this structure."
    )


def require_closed_shell(moment: str) -> None:
    if abs(float(moment or 0)) > _UNPAIRED:
        raise InputError(f"its magnetic moment is {float(moment):g}, and d3gp corrects closed shells only.")
