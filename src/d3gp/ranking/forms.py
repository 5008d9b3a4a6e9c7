"""The structures of a ranking, and the formula unit by which they compare."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import gcd

from ase import Atoms

from d3gp.common.errors import InputError, some
from d3gp.common.limits import MAX_STRUCTURE_ATOMS, require_at_most
from d3gp.molecules import bonds
from d3gp.molecules.partition import Molecules


@dataclass(frozen=True, eq=False)
class Form:
    """`energy` is the DFT's total for the cell or cluster, without dispersion, in kcal/mol."""

    id: str
    atoms: Atoms
    molecules: Molecules
    energy: float

    def __post_init__(self) -> None:
        require_at_most(len(self.atoms), MAX_STRUCTURE_ATOMS, "atoms in one structure", "Use a smaller cell.")

    @cached_property
    def units(self) -> int:
        """How many formula units it holds. For one kind of molecule, those are its molecules."""
        return gcd(*Counter(bonds.formula(self.atoms.numbers[own]) for own in self.molecules.members).values())

    @property
    def composition(self) -> str:
        """Of a formula unit. A salt and its co-crystal have the same."""
        charge = self.molecules.charges.sum() / self.units
        formula = bonds.formula(self.atoms.numbers[self.atoms.numbers.argsort()][:: self.units])
        return formula + f" with the charge {charge:+g}" * bool(charge)


def require_one_composition(forms: Sequence[Form]) -> None:
    if found := differing({form.id: form.composition for form in forms}):
        raise InputError(f"the forms differ in composition, per formula unit: {found}. Rank each on its own.")


def differing(values: Mapping[str, str]) -> str:
    """Which ids have which value, the rarest first. Empty if all have the same."""
    groups: dict[str, list[str]] = {}
    for id, value in values.items():
        groups.setdefault(value, []).append(id)
    rarest = sorted(groups.items(), key=lambda group: len(group[1]))[:5]
    return "; ".join(f"{value} in {some(ids, 3)}" for value, ids in rarest) if len(groups) > 1 else ""
