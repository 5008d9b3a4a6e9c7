"""From a dimer to its single points, and from their energies to interaction energies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from d3gp.common.units import KCAL_PER_HARTREE
from d3gp.molecules.dimer import Dimer, Molecule
from d3gp.qm.basis_names import cardinal_number, orca_fit_covers
from d3gp.qm.engines.orca.input import correlation_fit
from d3gp.qm.single_point import Atom, Energies, Fragment, Level, SinglePoint

PARTS = ("ab", "a", "b")

# The SCF and the correlation part of an interaction energy, in kcal/mol.
Components = tuple[float, float]


def extrapolate_scf(small: float, large: float, exponent: float, step: int = 1) -> float:
    """The limit of E(X) = E + A exp(-exponent X), from cardinal numbers `step` apart."""
    return large + (large - small) / math.expm1(exponent * step)


def extrapolate_correlation(small: float, large: float, cardinals: tuple[int, int], exponent: float) -> float:
    """The limit of E(X) = E + A X^-exponent."""
    return large + (large - small) / ((cardinals[1] / cardinals[0]) ** exponent - 1)


def correlation_energies(trio: Sequence[Energies]) -> list[float]:
    """Of the dimer and its monomers. The core comes off all three or none, or it would not cancel."""
    known = all(part.core is not None for part in trio)
    return [part.correlation - (part.core or 0.0) * known for part in trio]


def interaction(ab: Energies, a: Energies, b: Energies) -> Components:
    whole, first, second = correlation_energies((ab, a, b))
    return (ab.scf - a.scf - b.scf) * KCAL_PER_HARTREE, (whole - first - second) * KCAL_PER_HARTREE


def total(molecule: Energies) -> Components:
    return molecule.scf * KCAL_PER_HARTREE, correlation_energies([molecule])[0] * KCAL_PER_HARTREE


@dataclass(frozen=True)
class Reference:
    """One level, or two to extrapolate from; a composite adds the difference of two more. None, if it is given."""

    series: tuple[Level, ...]
    correction: tuple[Level, Level] | None = None  # coupled cluster and MP2, in one small basis
    hf_exponent: float = 1.63
    correlation_exponent: float = 3.0

    @property
    def levels(self) -> tuple[Level, ...]:
        return self.series + (self.correction or ())

    def energy(self, components: Mapping[str, Components]) -> float:
        """The reference interaction energy, from the components of each level by name."""
        scf, correlation = components[str(self.series[-1])]
        if len(self.series) == 2:
            small_scf, small_correlation = components[str(self.series[0])]
            low, high = (cardinal_number(level.basis) or 0 for level in self.series)
            scf = extrapolate_scf(small_scf, scf, self.hf_exponent, high - low)
            correlation = extrapolate_correlation(
                small_correlation, correlation, (low, high), self.correlation_exponent
            )
        if self.correction:
            coupled_cluster, mp2 = (components[str(level)][1] for level in self.correction)
            correlation += coupled_cluster - mp2
        return scf + correlation

    def __str__(self) -> str:
        name = str(self.series[0])
        if len(self.series) == 2:
            name = f"{name.partition('/')[0]}/CBS({self.series[0].basis}, {self.series[1].basis})"
        return f"{name} + {self.correction[0]} correction" if self.correction else name


@dataclass(frozen=True)
class Protocol:
    dft: Level
    reference: Reference
    counterpoise: bool = True

    @property
    def levels(self) -> list[Level]:
        return list(dict.fromkeys((self.dft, *self.reference.levels)))

    @property
    def at_mp2(self) -> "Protocol":
        """Of a label that stops before a composite reference's correction."""
        return replace(self, reference=replace(self.reference, correction=None))

    def single_points(self, dimer: Dimer) -> dict[Level, tuple[SinglePoint, ...]]:
        """For each level: the dimer, monomer A and monomer B."""
        ab, a, b = (_atoms(molecule) for molecule in (dimer.whole, *dimer.monomers))
        in_a, in_b = (tuple(np.flatnonzero(side).tolist()) for side in (dimer.in_a, ~dimer.in_a))
        fragments = Fragment(in_a, dimer.charge_a), Fragment(in_b, dimer.charge_b)
        trios: dict[Level, tuple[SinglePoint, ...]] = {}
        for level in self.levels:
            run = level if self.counterpoise else _fitted_alike(level, ab)
            trios[level] = (
                SinglePoint(run, ab, (), dimer.charge_a + dimer.charge_b, fragments=fragments),
                SinglePoint(run, a, b if self.counterpoise else (), dimer.charge_a),
                SinglePoint(run, b, a if self.counterpoise else (), dimer.charge_b),
            )
        return trios

    def of_molecule(self, molecule: Molecule) -> dict[Level, tuple[SinglePoint, ...]]:
        return {level: (SinglePoint(level, _atoms(molecule), (), molecule.charge),) for level in self.levels}


def _fitted_alike(level: Level, dimer: tuple[Atom, ...]) -> Level:
    """Where one monomer makes ORCA use AutoAux, the other must too, though it has no ghosts to tell it so."""
    fit = correlation_fit(level) if level.engine == "orca" else None
    if fit is None or orca_fit_covers(fit, [atom[0] for atom in dimer]):
        return level
    return replace(level, settings=level.settings | {"correlation_fit": "autoaux"})


def _atoms(molecule: Molecule) -> tuple[Atom, ...]:
    # Eight decimals survive a trip through an XYZ file; adding 0.0 turns -0.0 into 0.0.
    rows = (molecule.positions.round(8) + 0.0).tolist()
    return tuple((symbol, x, y, z) for symbol, (x, y, z) in zip(molecule.symbols, rows, strict=True))


def sharing_order(point: SinglePoint) -> tuple:
    """A sort key under which one process can reuse most: by dimer, then basis, with the monomers first."""
    fitted = bool(point.level.settings.get("density_fitting"))
    centres = sorted(point.atoms + point.ghosts)
    return centres, point.level.basis, fitted, len(point.atoms), point.atoms, point.level.method
