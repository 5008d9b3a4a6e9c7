"""Counts of electrons, for jobs that must not load a quantum chemistry package to get them."""

from ase.data import atomic_numbers

from d3gp.qm.functional_names import is_double_hybrid
from d3gp.qm.single_point import Level, SinglePoint

# From this atomic number on, ORCA and PySCF freeze at most this many electrons.
_CORES = ((72, 68), (49, 36), (39, 28), (31, 18), (13, 10), (5, 2), (1, 0))
# And from this one on, the core potentials of the def2 and cc-pVXZ-PP sets replace at most this many.
_CORE_POTENTIALS = ((72, 60), (58, 28), (55, 46), (37, 28), (1, 0))


def electron_pairs(point: SinglePoint) -> int:
    return (sum(atomic_numbers[symbol] for symbol, *_ in point.atoms) - point.charge) // 2


def correlated_orbitals(point: SinglePoint) -> int:
    """A lower bound on the occupied orbitals outside the frozen core and the core potentials."""
    return max(electron_pairs(point) - sum(_left_out(point.level, atom[0]) for atom in point.atoms) // 2, 0)


def _left_out(level: Level, symbol: str) -> int:
    number = atomic_numbers[symbol]
    frozen, replaced = (next(n for first, n in table if number >= first) for table in (_CORES, _CORE_POTENTIALS))
    if level.basis.endswith("-pp") and number >= atomic_numbers["Cu"]:
        replaced = max(replaced, 10)
    return max(frozen if level.settings.get("frozen_core", True) else 0, replaced)


def most_processes(point: SinglePoint) -> int | None:
    """ORCA's correlated methods abort with more processes than pairs of orbitals."""
    if point.level.engine != "orca" or not (point.level.correlated or is_double_hybrid(point.level.method)):
        return None
    orbitals = correlated_orbitals(point)
    return max(orbitals * (orbitals + 1) // 2, 1)
