"""The labels of single molecules: total energies in kcal/mol, from the same store as those of dimers."""

from collections.abc import Mapping

from d3gp.molecules.dimer import Molecule
from d3gp.qm.basis_names import cardinal_number
from d3gp.qm.protocol import Components, Protocol, total
from d3gp.study.labels.levels import conformer_protocol
from d3gp.study.labels.lookup import Labels, Records, warn_of_versions
from d3gp.study.study import Study

# The error of a reference, as a share of DFT-D's. These are guesses.
_OF_COUPLED_CLUSTER, _OF_MP2, _OF_SMALL_BASIS = 0.1, 0.3, 0.6


def with_conformers(study: Study, labels: Labels, conformers: Mapping[str, Molecule]) -> Labels:
    """Adds them to `labels`, each as labelled, set aside or waiting."""
    if not conformers:
        return labels
    protocol, failures = conformer_protocol(study.config), study.faults.notes()
    for id, molecule in conformers.items():
        points = {level: point for level, (point,) in protocol.of_molecule(molecule).items()}
        found = {level: study.store.get(point.key) for level, point in points.items()}
        labels.records[id] = {level: [record] if record else [] for level, record in found.items()}
        missing = [points[level] for level, record in found.items() if not record]
        if lost := [note for point in missing if (note := failures.get(point.key)) and note.final]:
            labels.set_aside[id] = lost[0]
        elif missing:
            labels.waiting[id] = missing
        else:
            parts = totals(labels.records[id])
            labels.conformers[id] = sum(parts[str(protocol.dft)]), protocol.reference.energy(parts)
    for level in protocol.levels:
        warn_of_versions(level, (record for id in conformers for record in labels.records[id][level]), "conformers")
    return labels


def totals(records: Records) -> dict[str, Components]:
    return {str(level): total(record.energies) for level, (record,) in records.items()}


def doubt_about(protocol: Protocol) -> float:
    """Nothing like counterpoise mends a small basis within a molecule."""
    if any((cardinal_number(level.basis) or 0) < 3 for level in (protocol.dft, protocol.reference.series[-1])):
        return _OF_SMALL_BASIS
    return _OF_MP2 if all(level.method == "mp2" for level in protocol.reference.levels) else _OF_COUPLED_CLUSTER
