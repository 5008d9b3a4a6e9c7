"""The distinct conformers of a ranking, and what is known of DFT-D's error in each, in kJ/mol."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from d3gp.model.conformers.coordinates import Kind, alike_molecules
from d3gp.model.conformers.term import ConformerTerm
from d3gp.molecules.dimer import Molecule
from d3gp.ranking.forms import Form

_OTHER_BONDS = 10.0  # for a tautomer, a moved proton or an isomer
_EQUIVALENT = 0.02  # conformers whose errors differ by less
_UNKNOWN = 100.0  # stands for the constant in a total energy


class Conformer(NamedTuple):
    id: str
    kind: Kind
    molecule: Molecule
    loadings: np.ndarray


class Sums(NamedTuple):
    """Over conformers: the correction, and the loadings of what labels can still tell and of their own error."""

    values: np.ndarray
    unlabelled: np.ndarray
    of_reference: np.ndarray


class Conformers:
    """`counts` tells how often each of the `distinct` conformers is in a formula unit of each form."""

    def __init__(self, forms: Sequence[Form]) -> None:
        self.distinct: list[Conformer] = []
        self._bins: dict[tuple, list[int]] = {}
        self._new_in: Counter[str] = Counter()
        entries = [(1 / form.units, row, self._index(one)) for row, form in enumerate(forms) for one in _of(form)]
        shares, rows, columns = zip(*entries, strict=True)
        self.counts = sparse.csr_array((shares, (rows, columns)))

    @cached_property
    def varying(self) -> set[Kind]:
        """The kinds of molecule that the forms do not have equally often."""
        return {kind for kind, rows in self._kinds.items() if np.ptp(self.counts[:, rows].sum(axis=1)) > 1e-9}

    def of_forms(self, term: ConformerTerm | None = None) -> Sums:
        return self._sums(self.counts, term)

    def of_labels(self, rows: Sequence[int], term: ConformerTerm | None) -> np.ndarray:
        """What a label of each of these would show, in the columns of `unlabelled`."""
        return self._sums(sparse.identity(len(self.distinct), format="csr")[list(rows)], term).unlabelled

    def _sums(self, counts: sparse.csr_array, term: ConformerTerm | None) -> Sums:
        """Kinds compare only once all that vary have a label, since only then do the totals' constants cancel."""
        processes, values = term.processes if term else {}, np.zeros(counts.shape[0])
        unlabelled, of_reference, compare = [], [], self.varying <= processes.keys()
        doubt = term.doubt if term else 0.0
        for kind, rows in self._kinds.items():
            own = np.array([self.distinct[row].loadings for row in rows])
            number, varies = counts[:, rows] @ np.ones((len(rows), 1)), kind in self.varying
            as_a_whole = varies * _OTHER_BONDS / np.sqrt(2) * number
            if process := processes.get(kind):
                features = counts[:, rows] @ process.features(own)
                values += process.mean(features) + varies * compare * process.offset * number[:, 0]
                unlabelled += [process.errors(features), as_a_whole * (not compare)]
                of_reference += [process.linear_part(features), as_a_whole]
            else:
                about_mean = counts[:, rows] @ (own - own.mean(axis=0))
                learnable = np.sqrt(1 - doubt**2)  # the rest would stay, as the error of the labels
                unlabelled += [learnable * about_mean, learnable * as_a_whole if varies else _UNKNOWN * number]
                of_reference += [about_mean, as_a_whole]
        return Sums(values, np.hstack(unlabelled), doubt * np.hstack(of_reference))

    @cached_property
    def _kinds(self) -> dict[Kind, list[int]]:
        found: dict[Kind, list[int]] = {}
        for row, conformer in enumerate(self.distinct):
            found.setdefault(conformer.kind, []).append(row)
        return dict(sorted(found.items()))

    def _index(self, new: Conformer) -> int:
        """That of an equivalent conformer. Otherwise this one becomes known, and is numbered within its form."""
        place = (_directions(len(new.loadings)) @ new.loadings // _EQUIVALENT).astype(int).tolist()
        for near in product(*((x - 1, x, x + 1) for x in place)):
            for row in self._bins.get((new.kind, *near), ()):
                if np.linalg.norm(self.distinct[row].loadings - new.loadings) < _EQUIVALENT:
                    return row
        self._bins.setdefault((new.kind, *place), []).append(len(self.distinct))
        self._new_in[new.id] += 1
        self.distinct.append(new._replace(id=f"{new.id}_c{self._new_in[new.id]}"))
        return len(self.distinct) - 1


@cache
def _directions(width: int) -> np.ndarray:
    directions = np.cos(np.outer((1, 2), np.arange(width) ** 2))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _of(form: Form) -> Iterator[Conformer]:
    numbers, whole = form.atoms.numbers, form.molecules.whole_positions(form.atoms)
    for kind, coordinates, members in alike_molecules(numbers, form.molecules):
        for own, loadings in zip(members, coordinates.loadings(whole[members]), strict=True):
            yield Conformer(form.id, kind, Molecule(numbers[own], whole[own], kind.charge), loadings)
