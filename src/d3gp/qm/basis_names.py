"""What the name of a basis set tells: its cardinal number and its fitting sets."""

import re
from collections.abc import Iterable

from ase.data import atomic_numbers

_CARDINALS = {"d": 2, "t": 3, "q": 4, "5": 5, "6": 6}
_DUNNING = re.compile(r"cc-p(?:w?c)?v\(?([dtq56])(?:\+d\))?z")
_KARLSRUHE = re.compile(r"def2-(s|tz|qz)v")


def cardinal_number(basis: str) -> int | None:
    if match := _DUNNING.search(basis):
        return _CARDINALS[match[1]]
    if match := _KARLSRUHE.search(basis):
        return {"s": 2, "tz": 3, "qz": 4}[match[1]]
    return None


def family(basis: str) -> str:
    """The name without its cardinal number; only sets of one family can be extrapolated."""
    return _DUNNING.sub("cc", re.sub(r"def2-(s|tz|qz)vp*", "def2", basis))


def pyscf_fitting_sets(basis: str) -> tuple[str, str]:
    """Fitting sets for the SCF and for correlation. AutoAux stands in where PySCF lacks one."""
    if _DUNNING.search(basis):
        return f"{basis}-jkfit", f"{basis}-ri"
    if _KARLSRUHE.search(basis):
        return "def2-universal-jkfit", f"{basis}-ri"
    return "autoaux", "autoaux"


def orca_fit_covers(fit: str, symbols: Iterable[str]) -> bool:
    """Whether every release of ORCA has this /C set for all these elements."""
    if not (match := re.fullmatch(r"(aug-)?cc-pv([tq5])z/c", fit)):
        return not (fit.endswith("d/c") and any(58 <= atomic_numbers[symbol] <= 71 for symbol in symbols))
    gaps = {"K", "Ca", *(("Li", "Be", "Na", "Mg") if match[1] else ())}
    return not any(s in gaps or (match[2] == "5" and 21 <= atomic_numbers[s] <= 30) for s in symbols)


def orca_correlation_fit(basis: str) -> str:
    """The paper's choice for Dunning sets: one cardinal number above the orbital basis."""
    if match := re.fullmatch(r"((?:aug-)?cc-pv)([dtq])z", basis):
        return f"{match[1]}{ {'d': 't', 't': 'q', 'q': '5'}[match[2]] }z/c"
    return f"{basis}/c" if re.fullmatch(r"def2-(svp|tzvpp?|qzvpp)d?", basis) else "autoaux"
