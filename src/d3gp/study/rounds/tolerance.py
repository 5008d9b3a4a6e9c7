"""Each dimer's tolerance: the threshold, plus `stop.relative` of its energy where that is repulsive."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from d3gp.common import archive
from d3gp.common.errors import InputError
from d3gp.common.progress import in_blocks
from d3gp.common.units import KCAL_PER_EV
from d3gp.formats.dimer_file import DimerFile
from d3gp.molecules.dimer import Dimer, Molecule, distances_between
from d3gp.qm.single_point import CalculationError
from d3gp.study.study import Study

_FORMAT = 1
_LEAST = 1e-3  # kcal/mol; stands for a threshold of zero, where only the ratios of tolerances count
_AT_ONCE = 100


def tolerances(study: Study, pool: DimerFile, known: Mapping[str, float], keep: bool = True) -> np.ndarray:
    """Where the energy is not `known`, GFN2-xTB gives it. With `keep`, the study keeps those for its later rounds."""
    stop = study.config.stop
    energies = _rough_energies(study, pool, keep) if stop.relative else np.zeros(len(pool))
    energies[[pool.row_of[id] for id in known]] = list(known.values())
    return least_tolerance(study) + stop.relative * energies.clip(min=0.0)


def least_tolerance(study: Study) -> float:
    return study.config.stop.threshold or _LEAST


def sigma_name(relative: float) -> str:
    """A sigma is scaled by the threshold over its dimer's tolerance."""
    return "largest scaled sigma" if relative else "largest sigma"


def _rough_energies(study: Study, pool: DimerFile, keep: bool) -> np.ndarray:
    with suppress(InputError), archive.opened(study.rough_energies, _FORMAT, "table of energies") as (_, arrays):
        if len(arrays["energies"]) == len(pool):
            return arrays["energies"]
    rough = _RoughEnergy()
    energies = np.array([rough(d) for rows in in_blocks("GFN2-xTB", len(pool), _AT_ONCE) for d in pool[rows]])
    if keep:
        archive.save(study.rough_energies, _FORMAT, {}, {"energies": energies})
    return energies


class _RoughEnergy:
    """It takes milliseconds, and is mostly too low on a repulsive wall, which errs towards a tighter tolerance."""

    def __init__(self) -> None:
        self._monomers: dict[tuple, float] = {}

    def __call__(self, dimer: Dimer) -> float:
        try:
            energy = _total(dimer.whole) - sum(map(self._monomer, dimer.monomers))
        except CalculationError:
            return 0.0
        return energy if np.isfinite(energy) else 0.0

    def _monomer(self, molecule: Molecule) -> float:
        shape = distances_between(molecule.positions, molecule.positions).round(4)
        if (key := (molecule.numbers.tobytes(), molecule.charge, hash(shape.tobytes()))) not in self._monomers:
            self._monomers[key] = _total(molecule)
        return self._monomers[key]


def _total(molecule: Molecule) -> float:
    from d3gp.monomers.surfaces import Xtb  # most studies never load it

    return Xtb(molecule)(molecule.positions)[0] * KCAL_PER_EV
