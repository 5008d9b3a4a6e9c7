"""Sets of the kind `pairs`: their dimers for the pool, and each structure's correction per molecule."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from d3gp.common.errors import D3GPWarning
from d3gp.formats.pair_files import pairs_of
from d3gp.formats.structures import CheckedStructure, Preparation, read_structures
from d3gp.molecules.dimer import Dimer
from d3gp.molecules.pairs import DEFAULT_CUTOFF, PairSet
from d3gp.study.study import Study

if TYPE_CHECKING:
    import pandas as pd

    from d3gp.config.sets import PairsSet
    from d3gp.model.model import Model


def pair_dimers(study: Study, entry: "PairsSet") -> Iterator[Dimer]:
    return (replace(dimer, subset=_name(entry)) for dimer in cut(entry, _structures(study, entry)).dimers.values())


def structures_table(study: Study, model: "Model", trained: set[str]) -> "pd.DataFrame":
    """In kcal/mol per molecule. `trained` are the ids of the dimers that have a reference energy in the model."""
    import pandas as pd

    from d3gp.model.aggregate import correction_of

    rows = []
    for entry in (entry for entry in study.config.dimers if entry.kind == "pairs"):
        with warnings.catch_warnings():  # they were shown when the pool was made
            warnings.simplefilter("ignore", D3GPWarning)
            found = cut(entry, _structures(study, entry))
            for id, atoms, molecules in _structures(study, entry):
                counts = found.structures[id].counts
                if entry.cutoff == DEFAULT_CUTOFF:
                    term, sigma = correction_of(model, atoms, molecules, slopes=False)
                    total = term.energy, sigma
                else:  # the user's own cutoff is sharp
                    total = model.total([found.dimers[id] for id in counts], [*counts.values()]) if counts else (0, 0)
                sizes = len(molecules), counts.total(), len(counts), len(counts.keys() & trained)
                rows.append((id, _name(entry), *sizes, *(part / len(molecules) for part in total)))
    return pd.DataFrame(
        rows, columns=["id", "subset", "molecules", "pairs", "distinct", "trained", "correction", "sigma"]
    )


def _name(entry: "PairsSet") -> str:
    return entry.name or Path(entry.path).stem


def _structures(study: Study, entry: "PairsSet") -> Iterable[CheckedStructure]:
    if not study.ranks:
        return read_structures(entry.path, Preparation(entry.cell, entry.disorder, entry.hydrogens))
    from d3gp.study.pool.forms import forms_of  # it loads the model

    return forms_of(study).structures


def cut(entry: "PairsSet", structures: Iterable[CheckedStructure]) -> PairSet:
    return pairs_of(structures, entry.cutoff, f"{entry.name}_" if entry.name else "", entry.path)
