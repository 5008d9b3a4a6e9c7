"""Counts of electrons, for jobs that must not load a quantum chemistry package to get them."""

from ase.data import atomic_numbers

from d3gp.qm.single_point import SinglePoint

# From this atomic number on, ORCA and PySCF freeze at most this many electrons.
_CORES = ((72, 68), (49, 36), (39, 28), (31, 18), (13, 10), (5, 2), (1, 0))


def electron_pairs(point: SinglePoint) -> int:
    return (sum(atomic_numbers[symbol] for symbol, *_ in point.atoms) - point.charge) // 2


def correlated_orbitals(point: SinglePoint) -> int:
    """A lower bound on the occupied orbitals outside the frozen core."""
    if not point.level.settings.get("frozen_core", True):
        return electron_pairs(point)
    cores = (next(core for first, core in _CORES if atomic_numbers[symbol] >= first) for symbol, *_ in point.atoms)
    return max(electron_pairs(point) - sum(cores) // 2, 0)


def most_processes(point: SinglePoint) -> int | None:
    """ORCA's correlated methods abort with more processes than pairs of orbitals."""
    if point.level.engine != "orca" or not point.level.correlated:
        return None
    orbitals = correlated_orbitals(point)
    return max(orbitals * (orbitals + 1) // 2, 1)
