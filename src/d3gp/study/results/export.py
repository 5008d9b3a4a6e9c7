"""Write all the labels that a study has as reference data."""

import io
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from ase import Atoms
from ase.io import write

from d3gp.common.files import write_atomically
from d3gp.common.limits import MAX_COMPUTED
from d3gp.common.tables import write_csv
from d3gp.formats.dimer_file import DimerFile
from d3gp.molecules.dimer import Molecule
from d3gp.qm.protocol import PARTS, correlation_energies
from d3gp.study import provenance
from d3gp.study.history import History
from d3gp.study.labels.conformers import with_conformers
from d3gp.study.labels.levels import protocol_of
from d3gp.study.labels.lookup import Labels, Records, components
from d3gp.study.labels.mending import mended
from d3gp.study.labels.reference_data import ReferenceData, data_folders, read_at_mp2, read_reference_data
from d3gp.study.study import MP2_FOLDER, Study

_OF_THIS_MACHINE = {"site", "store", "downloads", "mirror", "jobs", "retry"}


def export(study: Study, pool: DimerFile, folder: Path) -> None:
    # Other studies may have labelled more of the pool, but a very large one is not searched for those.
    searched = pool if len(pool) <= MAX_COMPUTED else pool.among(History.load(study.history_file).requested)
    labels = mended(study, searched)
    if study.ranks:
        conformers = History.load(study.history_file).conformers
        _save_conformers(with_conformers(study, labels, conformers), conformers, folder)
    if study.replays:
        data = _replayed_data(study, labels)
    else:
        data = computed_data(study, labels)
        write_csv(folder / "single_points.csv", _single_points(study, labels), "%.10f")
    data.save(folder)
    if study.config.learning.two_levels:
        _at_mp2(study, labels, data).save(folder / MP2_FOLDER)
    settings = study.config.model_dump(exclude=_OF_THIS_MACHINE, exclude_none=True)
    write_atomically(folder / "config.yaml", yaml.safe_dump(settings, sort_keys=False, default_flow_style=None))


def _save_conformers(labels: Labels, conformers: Mapping[str, Molecule], folder: Path) -> None:
    """Their energies are totals, without dispersion."""
    rows, frames = [], io.StringIO()
    for id, (e_dft, e_ref) in labels.conformers.items():
        molecule = conformers[id]
        rows.append((id, molecule.formula, molecule.charge, e_dft, e_ref))
        write(frames, Atoms(molecule.numbers, molecule.positions, info={"id": id, "charge": molecule.charge}), "extxyz")
    write_csv(folder / "conformers.csv", pd.DataFrame(rows, columns=["id", "formula", "charge", "e_dft", "e_ref"]))
    write_atomically(folder / "conformers.xyz", frames.getvalue())


def computed_data(study: Study, labels: Labels) -> ReferenceData:
    reference = protocol_of(study.config).reference
    scheme = {
        "counterpoise": study.config.counterpoise,
        "series": [str(level) for level in reference.series],
        "correction": [str(level) for level in reference.correction or ()],
    }
    table = _components({id: labels.records[id] for id in labels.labelled})
    return ReferenceData(list(labels.labelled.values()), table, _origin(study) | {"scheme": scheme})


def _replayed_data(study: Study, labels: Labels) -> ReferenceData:
    sources = list(map(read_reference_data, data_folders(study)))
    table = pd.concat([source.components for source in sources] or [pd.DataFrame()])
    scheme = {key: s.provenance[key] for s in sources[:1] for key in ("scheme",) if key in s.provenance}
    return ReferenceData(list(labels.labelled.values()), table, _origin(study) | scheme)


def _at_mp2(study: Study, labels: Labels, full: ReferenceData) -> ReferenceData:
    """The dimers of both kinds, as data whose reference is MP2. So no MP2 energy can pass for coupled cluster."""
    dimers = [replace(dimer, e_ref=labels.e_mp2[dimer.id]) for dimer in labels.at_any_level(labels.e_mp2)]
    scheme = full.provenance["scheme"]
    if study.replays:
        table = pd.concat([read_at_mp2(folder).components for folder in data_folders(study)])
        table = table[[name for name in table if name.partition(":")[0] in (full.provenance["dft"], *scheme["series"])]]
    else:
        table = _components({id: _first_level(study, labels.records[id]) for id in labels.e_mp2})
    reference = full.provenance["reference"].partition(" + ")[0]
    return ReferenceData(
        dimers, table, full.provenance | {"reference": reference, "scheme": scheme | {"correction": []}}
    )


def _first_level(study: Study, records: Records) -> Records:
    return {level: records[level] for level in protocol_of(study.config).at_mp2.levels}


def _origin(study: Study) -> dict[str, Any]:
    return {
        "functional": study.config.dft.functional,
        "dft": provenance.dft_name(study),
        "program": vars(program) if (program := provenance.origin_of(study).program) else None,
        "reference": provenance.reference_name(study),
        "credits": provenance.credits(study),
        "versions": provenance.versions(),
    }


def _components(records: dict[str, Records]) -> pd.DataFrame:
    rows = {
        id: {
            f"{level}:{name}": energy
            for level, parts in components(own).items()
            for name, energy in zip(("scf", "correlation"), parts, strict=True)
        }
        for id, own in records.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def _single_points(study: Study, labels: Labels) -> pd.DataFrame:
    records = {id: labels.records[id] for id in (*labels.labelled, *labels.conformers)}
    records |= {id: _first_level(study, labels.records[id]) for id in labels.at_mp2}
    return pd.DataFrame(
        {
            "id": id,
            "level": str(level),
            "part": part,
            "scf_hartree": record.energies.scf,
            "correlation_hartree": correlation,
            "engine": f"{level.engine} {record.energies.engine_version}",
            "key": record.point.key,
        }
        for id, own in records.items()
        for level, trio in own.items()
        for part, record, correlation in zip(
            ["molecule"] if id in labels.conformers else PARTS,
            trio,
            correlation_energies([record.energies for record in trio]),
            strict=True,
        )
    )
