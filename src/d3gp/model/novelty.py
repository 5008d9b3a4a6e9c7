"""Chemistry that a model's training never saw: elements, net charges, and pairs of ions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from ase.data import chemical_symbols

from d3gp.molecules.dimer import Dimer
from d3gp.molecules.stacks import Stack

TWO_IONS = "two ions together"

_ELEMENT, _CHARGE = "the element ", "a net charge of "


def _chemistry(numbers: Iterable[int], charges: Sequence[int]) -> set[str]:
    elements = {_ELEMENT + chemical_symbols[number] for number in set(numbers)}
    ions = {f"{_CHARGE}{charge:+d}" for charge in charges if charge}
    return elements | ions | ({TWO_IONS} if all(charges) else set())


@dataclass(frozen=True)
class Seen:
    """`names` are phrases such as "the element N", which stored models hold."""

    names: frozenset[str] = frozenset()

    def including(self, dimers: Sequence[Dimer]) -> "Seen":
        return Seen(self.names.union(*map(self.news_in, dimers)))

    def without_polyanions(self) -> "Seen":
        return Seen(self.names - {f"{_CHARGE}{charge:+d}" for charge in self.charges if charge < -1})

    def news_in(self, dimer: Dimer) -> set[str]:
        return _chemistry(dimer.numbers.tolist(), (dimer.charge_a, dimer.charge_b)) - self.names

    def news_in_stacks(self, first: Stack, second: Stack) -> list[set[str]]:
        numbers, charges = np.hstack([first.numbers, second.numbers]), np.column_stack([first.charges, second.charges])
        return [_chemistry(*pair) - self.names for pair in zip(numbers.tolist(), charges.tolist(), strict=True)]

    @property
    def elements(self) -> list[str]:
        return [symbol for symbol in chemical_symbols if _ELEMENT + symbol in self.names]

    @property
    def charges(self) -> list[int]:
        return sorted({0, *(int(name.removeprefix(_CHARGE)) for name in self.names if name.startswith(_CHARGE))})
