"""An ASE calculator: any DFT calculator, plus dispersion, plus the learned correction."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator, PropertyNotImplementedError

from d3gp.common.errors import InputError
from d3gp.common.units import KCAL_PER_EV
from d3gp.dispersion import pair_terms
from d3gp.model.model import Model
from d3gp.structures.dimer import Dimer
from d3gp.structures.frame import Frame, to_dimer
from d3gp.structures.xyz import PERIODIC

_STEP = 2e-3  # Å; smaller steps drown in the rounding of the GP's large weights
_KEYS = ("selection_a", "selection_b", "charge", "charge_a", "charge_b")


class D3GPCalculator(BaseCalculator):
    """Energies in eV: `energy`, `forces`, and the parts `sigma`, `correction` and `dispersion`.

    `dft` must be the model's functional without dispersion; None gives the two additions alone.
    The monomers come from `selection_a` (such as "1-3"), from `atoms.info`, or from the bonds of
    the first geometry, and are kept while the atoms move.
    """

    implemented_properties = ["energy", "free_energy", "forces", "sigma", "correction", "dispersion"]  # noqa: RUF012

    def __init__(
        self,
        model: Model | str | Path,
        dft: BaseCalculator | None = None,
        *,
        selection_a: str | None = None,
        charge_a: int | None = None,
        charge_b: int | None = None,
    ) -> None:
        super().__init__()
        self.model = model if isinstance(model, Model) else Model.load(model)
        self.dft = dft
        given = {"selection_a": selection_a, "charge_a": charge_a, "charge_b": charge_b}
        self._given = {key: value for key, value in given.items() if value is not None}
        self._dimer: Dimer | None = None

    def calculate(self, atoms: Atoms, properties: Sequence[str], system_changes: Sequence[str]) -> None:
        if "forces" in properties and self.model.features != "pair":
            raise PropertyNotImplementedError(
                f"{self.model.features} features jump as atoms move, so they have no forces. Train with pair features."
            )
        dimer, damping = self._dimer_at(atoms), self.model.damping
        prediction = self.model.predict([dimer]).iloc[0]
        self.results = {name: prediction[name] / KCAL_PER_EV for name in ("sigma", "correction")}
        self.results["dispersion"] = pair_terms.energy(dimer.whole, damping) / KCAL_PER_EV
        if "forces" in properties:
            gradient = pair_terms.gradient(dimer.whole, damping) + self._correction_gradient(dimer)
            self.results["forces"] = (self.dft.get_forces(atoms) if self.dft else 0.0) - gradient / KCAL_PER_EV
        energy = self.dft.get_potential_energy(atoms) if self.dft else 0.0
        self.results["energy"] = self.results["free_energy"] = (
            energy + self.results["dispersion"] + self.results["correction"]
        )

    def _dimer_at(self, atoms: Atoms) -> Dimer:
        if atoms.pbc.any():
            raise InputError(f"this structure cannot be used: {PERIODIC}")
        if self._dimer is None or not self._same_molecules(self._dimer, atoms):
            keys: dict[str, Any] = {key: atoms.info[key] for key in _KEYS if key in atoms.info} | self._given
            frame = Frame("", atoms.numbers, atoms.positions, {key: str(value) for key, value in keys.items()})
            self._dimer = to_dimer(frame, atoms.get_chemical_formula())
        self._dimer = replace(self._dimer, positions=atoms.positions)
        return self._dimer

    @staticmethod
    def _same_molecules(dimer: Dimer, atoms: Atoms) -> bool:
        """Whether `atoms` is a step from the last geometry, rather than another structure."""
        return np.array_equal(dimer.numbers, atoms.numbers) and np.abs(dimer.positions - atoms.positions).max() < 0.5

    def _correction_gradient(self, dimer: Dimer) -> np.ndarray:
        """Central differences: dftd4 gives no derivatives of the charges that the features use."""
        shifts = _STEP * np.eye(dimer.positions.size).reshape(-1, *dimer.positions.shape)
        moved = [replace(dimer, positions=dimer.positions + sign * shift) for sign in (1, -1) for shift in shifts]
        forward, backward = self.model.process.mean(self.model.featurizer.describe(moved).x).reshape(2, -1, 3)
        return (forward - backward) / (2 * _STEP)
