"""ASE's protocol around the DFT and the two additions: properties, settings, and when results may be kept."""

from collections.abc import Collection, Sequence, Set
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator, PropertyNotImplementedError, all_changes, compare_atoms
from ase.outputs import Properties

from d3gp.calculator import dft as wrapped
from d3gp.calculator.additions import PARTS, Additions, additions_to, has_stress
from d3gp.common.errors import InputError, some
from d3gp.model.exact_correction import ExactCorrection
from d3gp.model.model import Model
from d3gp.molecules.stated import KEYS, keys_of

_RECORDED = ("functional", "data_digest", "digest")
_SLOPES = {"forces", "stress"}
_OWN = ("energy", "free_energy", "forces", "stress", *PARTS)


class D3GPCalculator(BaseCalculator):
    """For any structure of whole, closed-shell molecules. Its results are in eV and ångström.

    They are `energy`, `free_energy`, `forces`, `stress`, the parts `sigma`, `correction` and `dispersion`, and the
    dipole, charges and moments of `dft`. That must be the model's functional without dispersion; None gives the two
    additions alone. The molecules come from the bonds of each geometry, or for a dimer from `selection_a` (such as
    "1-3") or `atoms.info`. `plane_waves` says that `dft` has no superposition error for the model to cancel; it is
    assumed where the structure is periodic.
    """

    implemented_properties = list(_OWN)  # noqa: RUF012
    atoms: Atoms | None
    results: dict[str, Any]

    def __init__(
        self,
        model: Model | str | Path,
        dft: BaseCalculator | None = None,
        *,
        selection_a: str | None = None,
        charge_a: int | None = None,
        charge_b: int | None = None,
        plane_waves: bool | None = None,
    ) -> None:
        super().__init__(
            {"selection_a": selection_a, "charge_a": charge_a, "charge_b": charge_b, "plane_waves": plane_waves}
        )
        # The two halves of `results`. They are replaced and never changed, so that copies share no state.
        self._added: Additions | None = None
        self._answer: wrapped.Answer | None = None
        self._options = ""  # the parameters behind `_added`
        self._before: Additions | None = None  # for a warning alone
        self.model, self.dft = model, dft

    @property
    def model(self) -> Model:
        return self._model

    @model.setter
    def model(self, model: Model | str | Path) -> None:
        self._model = model if isinstance(model, Model) else Model.load(model)
        self._forget()

    @property
    def dft(self) -> Any:
        return self._dft

    @dft.setter
    def dft(self, dft: Any) -> None:
        if dft is not None and (isinstance(dft, type) or not hasattr(dft, "get_potential_energy")):
            raise InputError(f"dft is {dft!r}, which is no ASE calculator. Give one, such as Espresso(...), or None.")
        self._dft, offered = dft, _SLOPES if dft is None else wrapped.offered(dft)
        self.implemented_properties = [
            *(name for name in _OWN if name in offered or name not in _SLOPES),
            *(name for name in wrapped.PASSED_ON if name in offered),
        ]
        self._forget()

    def set(self, **changes: Any) -> dict[str, Any]:
        """Takes the arguments of the constructor, and hands all others to `dft.set`. Returns what changed."""
        given = {key: changes.pop(key) for key in ("model", "dft") if key in changes}
        options = {key: changes.pop(key) for key in self.parameters if key in changes}
        if changes and not hasattr(given.get("dft", self.dft), "set"):
            known = ", ".join(["model", "dft", *self.parameters])
            raise InputError(f"cannot set {some(changes)}: there is no dft that takes it. The settings are {known}.")
        for key, value in given.items():
            setattr(self, key, value)
        options = {key: value for key, value in options.items() if repr(value) != repr(self.parameters[key])}
        self.parameters = self.parameters | options
        of_dft = self.dft.set(**changes) if changes else None
        if self.atoms is not None and self.check_state(self.atoms):
            self._forget()
        return given | options | (of_dft or {})

    def reset(self) -> None:
        """Forget all results, those of `dft` too."""
        self._forget()
        self.atoms = self._before = None
        wrapped.reset(self.dft)

    def todict(self) -> dict[str, Any]:
        """What trajectories and databases record."""
        record: dict[str, Any] = {"model": {name: getattr(self.model, name) for name in _RECORDED}}
        if self.dft is not None:
            of_dft = self.dft.todict() if hasattr(self.dft, "todict") else {}
            record["dft"] = {"name": wrapped.name_of(self.dft), "parameters": of_dft}
        return record | {key: value for key, value in self.parameters.items() if value is not None}

    def get_atoms(self) -> Atoms:
        atoms = self._or_last(None).copy()
        atoms.calc = self
        return atoms

    def check_state(self, atoms: Atoms, tol: float = 1e-15) -> list[str]:
        """ASE's changes, and those that it does not look for: in `atoms.info`, our parameters and the DFT."""
        changes = compare_atoms(self.atoms, atoms, tol)
        if self.atoms is not None and _stated(self.atoms) != _stated(atoms):
            changes.append("info")
        if self._added and (self._options != repr(self.parameters) or not self.results):
            changes.append("parameters")
        if self._answer and self.atoms is not None and self._answer.is_outdated(self.dft, self.atoms):
            changes.append("dft")
        return changes

    def get_property(self, name: str, atoms: Atoms | None = None, allow_calculation: bool = True) -> Any:
        self._require_known([name])
        if not allow_calculation:  # a look at another structure must not cost this one its results
            if self.atoms is None or self.check_state(self._or_last(atoms)):
                return None
        else:
            self.calculate(atoms, [name])
        result = self.results.get(name)
        return result.copy() if isinstance(result, np.ndarray) else result

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] | None = None,
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        """Finds the changes itself, since callers pass all of them, or none."""
        atoms, names = self._or_last(atoms), {*(properties or ["energy"])}
        self._require_possible(atoms, names)
        if not self.use_cache or self.check_state(atoms):
            self._forget()
        elif names <= self.results.keys():
            return
        of_dft = self.dft is not None and not names <= {*PARTS}
        # Beside DFT they cost nothing, and a trajectory can then keep the forces that the DFT gave unasked.
        analytic = not isinstance(self.model.correction, ExactCorrection)
        cheap = of_dft and "forces" in self.implemented_properties and analytic
        self._add_to(atoms, bool(names & _SLOPES) or cheap)  # first, so that a refusal wastes no DFT
        if of_dft:
            self._answer = wrapped.ask(self.dft, atoms, names, self._answer)
        self._combine(names)

    def calculate_properties(self, atoms: Atoms, properties: Sequence[str]) -> Properties:
        self.calculate(atoms, properties)
        found = self.export_properties()
        found._dct.update({name: self.results[name] for name in properties if name in PARTS})  # it knows no such names
        return found

    def export_properties(self) -> Properties:
        return Properties({name: np.copy(value)[()] for name, value in self.results.items() if name not in PARTS})

    def _add_to(self, atoms: Atoms, slopes: bool) -> None:
        if self._added and (not slopes or "forces" in self._added.results):
            return
        added = additions_to(_detached(atoms), self.model, self.parameters, slopes)
        if self._before:
            added.warn_of_reaction_since(self._before)
        self.atoms, self._added, self._before, self._options = added.atoms, added, added, repr(self.parameters)
        self._combine(())

    def _combine(self, names: Collection[str]) -> None:
        assert self._added
        added = self._added.results | {"free_energy": self._added.results["energy"]}
        if self.dft is None:
            self.results = added
            return
        of_dft = dict(self._answer.results) if self._answer else {}
        if "free_energy" in names or (of_dft and "free_energy" not in wrapped.offered(self.dft)):
            of_dft.setdefault("free_energy", of_dft["energy"])
        self.results = {
            **{name: added[name] for name in PARTS},
            **{name: value + added[name] for name, value in of_dft.items() if name in added},
            **{name: value for name, value in of_dft.items() if name in wrapped.PASSED_ON},
        }

    def _forget(self) -> None:
        if self._answer:
            self._answer.withdraw(self.dft)
        self.results, self._added, self._answer = {}, None, None

    def _or_last(self, atoms: Atoms | None) -> Atoms:
        if (found := self.atoms if atoms is None else atoms) is None:
            raise InputError("the calculator holds no structure. Pass the atoms, or call the method of the atoms.")
        return found

    def _require_known(self, names: Collection[str]) -> None:
        if unknown := {*names} - {*_OWN, *(() if self.dft is None else wrapped.PASSED_ON)}:
            known = ", ".join(self.implemented_properties)
            raise PropertyNotImplementedError(f"{some(sorted(unknown))}: not a property here. There are {known}.")

    def _require_possible(self, atoms: Atoms, names: Set[str]) -> None:
        self._require_known(names)
        if names & _SLOPES and self.model.features != "pair":
            raise PropertyNotImplementedError(
                f"{self.model.features} features jump as atoms move, so they have no forces. Train with pair features."
            )
        if "stress" in names and not has_stress(atoms):
            raise PropertyNotImplementedError("stress needs a periodic cell with a volume.")


def _stated(atoms: Atoms) -> tuple[object, ...]:
    """All that decides the molecules beside what ASE compares."""
    return keys_of(_deciding(atoms)), np.asarray(atoms.arrays.get("occupancy", ())).tolist()


def _detached(atoms: Atoms) -> Atoms:
    """ASE's own copy shares the lists and dictionaries in `info`, which would hide a change to them."""
    copy = atoms.copy()
    copy.info |= deepcopy(_deciding(atoms))
    return copy


def _deciding(atoms: Atoms) -> dict[str, object]:
    return {key: value for key, value in atoms.info.items() if str(key).lower() in (*KEYS, "occupancy")}
