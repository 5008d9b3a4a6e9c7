"""A structure as a file gives it, and its way to a checked Dimer."""

import re
from dataclasses import dataclass, field

import numpy as np

from d3gp.common.errors import InputError
from d3gp.common.tables import parse_number, parse_unit
from d3gp.common.units import KCAL_PER_UNIT
from d3gp.structures import geometry_checks
from d3gp.structures.dimer import Dimer


@dataclass
class Frame:
    """`keys` are the comment-line keys, in lower case. `place` locates the frame in messages."""

    place: str
    numbers: np.ndarray
    positions: np.ndarray
    keys: dict[str, str] = field(default_factory=dict)
    formal_charges: np.ndarray | None = None

    def integer(self, key: str) -> int | None:
        if key not in self.keys:
            return None
        value = parse_number(self.keys[key], key)
        if not value.is_integer():
            raise InputError(f"{key} is {self.keys[key]!r}; it must be a whole number.")
        return int(value)

    def energy(self, key: str, unit: str) -> float | None:
        return parse_number(self.keys[key], key) * KCAL_PER_UNIT[unit] if self.keys.get(key) else None

    def require_singlet(self) -> None:
        for key in ("multiplicity", "multiplicity_a", "multiplicity_b", "mult"):
            if self.integer(key) not in (None, 1):
                raise InputError(f"multiplicity {self.keys[key]} is an open shell, and d3gp treats closed shells only.")


def to_dimer(frame: Frame, default_id: str, unit: str | None = None, trusted: bool = False) -> Dimer:
    """`trusted` skips the checks of geometry, for files that d3gp wrote or has a checksum of."""
    keys = frame.keys
    frame.require_singlet()
    in_a = _stated_selection(frame)
    if in_a is None or not trusted:
        in_a = geometry_checks.monomer_a(frame.numbers, frame.positions, in_a)
    id, system = keys.get("id") or default_id, keys.get("system", "")
    unit = parse_unit(keys.get("unit") or unit or "kcal/mol")
    e_ref = frame.energy("e_ref", unit)
    if "benchmark_eint" in keys:  # an NCIAtlas file, whose name is SYSTEM_SCALING
        system = system or id.partition("_")[0]
        if e_ref is None:
            e_ref = frame.energy("benchmark_eint", parse_unit(keys.get("benchmark_unit", "kcal/mol")))
    charges = _charges(frame, in_a)
    subset, e_dft = keys.get("subset", ""), frame.energy("e_dft", unit)
    return Dimer(id, frame.numbers, frame.positions, in_a, *charges, system, subset, e_dft, e_ref)


def _stated_selection(frame: Frame) -> np.ndarray | None:
    in_a, in_b = (_selection(frame, key) for key in ("selection_a", "selection_b"))
    if in_b is None:
        return in_a
    if in_a is not None and (in_a == in_b).any():
        raise InputError("selection_a and selection_b must list every atom once between them.")
    return ~in_b


def _selection(frame: Frame, key: str) -> np.ndarray | None:
    if key not in frame.keys:
        return None
    selected = np.zeros(len(frame.numbers), dtype=bool)
    for part in re.split(r"[,;\s]+", re.sub(r"\s*[-−–]\s*", "-", frame.keys[key].strip("[] "))):
        match = re.fullmatch(r"(\d+)(?:-(\d+))?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= len(selected):
            raise InputError(
                f"{key}={frame.keys[key]} does not fit the {len(selected)} atoms. "
                "Count from 1 and write it like 1-3 or 1,3,5-7."
            )
        selected[first - 1 : last] = True
    return selected


def _charges(frame: Frame, in_a: np.ndarray) -> tuple[int, int]:
    total, a, b = (frame.integer(key) for key in ("charge", "charge_a", "charge_b"))
    if a is None and b is None and frame.formal_charges is not None:
        a, b = (round(frame.formal_charges[part].sum()) for part in (in_a, ~in_a))
    if total is None:
        return a or 0, b or 0
    if a is None and b is None:
        if abs(total) > 1:
            raise InputError(f"the charge {total} could sit on either monomer. Give charge_a and charge_b.")
        a = total if frame.numbers[in_a].sum() % 2 else 0  # the only choice that closes both shells
    a = total - (b or 0) if a is None else a
    if b is not None and a + b != total:
        raise InputError(f"charge_a={a} and charge_b={b} do not add up to the charge {total}. Correct one.")
    return a, total - a
