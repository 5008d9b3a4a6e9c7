"""Labelled dimers as a folder of text that diffs well. docs/data.md describes the format."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from d3gp.common.errors import InputError
from d3gp.common.files import read_json, require_format, write_atomically, write_json
from d3gp.common.tables import read_own_csv, write_csv
from d3gp.config.sets import DataSet
from d3gp.formats.read import read_own_dimers
from d3gp.formats.xyz import xyz_text
from d3gp.model.training import data_digest
from d3gp.molecules.dimer import Dimer
from d3gp.study.study import MP2_FOLDER, Study

FORMAT = 1


@dataclass(frozen=True)
class ReferenceData:
    """`components` is indexed by id, with the columns LEVEL:scf and LEVEL:correlation in kcal/mol."""

    dimers: list[Dimer]
    components: pd.DataFrame
    provenance: dict[str, Any]

    def save(self, folder: Path) -> None:
        write_atomically(folder / "dimers.xyz", xyz_text(d.without_energies for d in self.dimers))
        energies = pd.DataFrame([(d.id, d.e_dft, d.e_ref) for d in self.dimers], columns=["id", "e_dft", "e_ref"])
        write_csv(folder / "energies.csv", energies.join(self.components, on="id"))
        stamp = {"format": FORMAT, "digest": data_digest(self.dimers), "dimers": len(self.dimers)}
        write_json(folder / "provenance.json", stamp | self.provenance | stamp)  # first, and never an older one


def read_provenance(folder: Path) -> dict[str, Any]:
    path = folder / "provenance.json"
    provenance = read_json(path)
    if not isinstance(provenance, dict) or not {"format", "digest", "functional"} <= provenance.keys():
        raise InputError(f"{path} was not written by d3gp. Read other data with `kind: file`.")
    require_format(provenance["format"], FORMAT, path)
    return provenance


def read_reference_data(folder: Path) -> ReferenceData:
    provenance, geometries = read_provenance(folder), read_own_dimers(folder / "dimers.xyz")
    try:
        table = read_own_csv(folder / "energies.csv").set_index("id")
        energies = table[["e_dft", "e_ref"]].astype(float).to_dict("index")
        dimers = [replace(dimer, **energies[dimer.id]) for dimer in geometries]
    except (KeyError, ValueError):
        dimers = []
    if data_digest(dimers) != provenance["digest"]:
        raise InputError(
            f"{folder}: the data no longer match the digest in provenance.json. Restore the files or, if "
            "you edited them on purpose, read dimers.xyz and energies.csv with `kind: file`."
        )
    return ReferenceData(dimers, table.drop(columns=["e_dft", "e_ref"]), provenance)


def read_at_mp2(folder: Path) -> ReferenceData:
    """Every dimer of the data, with MP2 as its reference. A composite's components give that too."""
    if (folder / MP2_FOLDER).exists():
        return read_reference_data(folder / MP2_FOLDER)
    data = read_reference_data(folder)
    scheme = data.provenance.get("scheme", {})
    columns = [f"{level}:correlation" for level in scheme.get("correction", ())]
    if not columns or not set(columns) <= set(data.components) or data.components[columns].isna().any(axis=None):
        raise InputError(f"{folder} has no composite reference, so it has no MP2 labels. Remove learning.two_levels.")
    gaps = data.components[columns[0]].astype(float) - data.components[columns[1]].astype(float)
    dimers = [replace(dimer, e_ref=round(dimer.e_ref - gaps[dimer.id], 6)) for dimer in data.dimers]
    return ReferenceData(dimers, data.components, data.provenance)


def read_at_any_level(folder: Path) -> list[Dimer]:
    """Those that stop at MP2 have no `e_ref`."""
    full = {dimer.id: dimer for dimer in read_reference_data(folder).dimers}
    at_mp2 = read_at_mp2(folder).dimers if (folder / MP2_FOLDER).exists() else []
    return list(({dimer.id: replace(dimer, e_ref=None) for dimer in at_mp2} | full).values())


def data_folders(study: Study) -> list[Path]:
    return [Path(entry.path) for entry in study.config.dimers if isinstance(entry, DataSet)]


def replayed_mp2(study: Study) -> dict[str, float]:
    return {d.id: d.e_ref for folder in data_folders(study) for d in read_at_mp2(folder).dimers if d.e_ref is not None}
