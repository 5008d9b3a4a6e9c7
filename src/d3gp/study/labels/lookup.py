"""The labels that a study has: replayed from the pool, or put together from the store."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace
from typing import cast

from d3gp.common.errors import InputError, warn
from d3gp.common.units import SECONDS_PER_HOUR
from d3gp.jobs.ticket import Failure
from d3gp.molecules.dimer import Dimer
from d3gp.qm.protocol import PARTS, Components, Protocol, interaction
from d3gp.qm.single_point import Level, SinglePoint
from d3gp.qm.store import Record
from d3gp.study.labels.levels import protocol_of
from d3gp.study.labels.reference_data import replayed_mp2
from d3gp.study.labels.verdicts import Verdict, judge
from d3gp.study.study import Study

_DECIMALS = 6  # as exported, so that a replay of the export sees the same labels

Records = dict[Level, list[Record]]


@dataclass
class Labels:
    """Each dimer that was looked up is labelled, stops at MP2, is set aside, or is waiting for single points.

    One that waits for coupled cluster, or is set aside for it, may be `at_mp2` meanwhile. A conformer has one
    record a level, where a dimer has three.
    """

    labelled: dict[str, Dimer] = field(default_factory=dict)
    at_mp2: dict[str, Dimer] = field(default_factory=dict)  # with `e_dft` alone
    e_mp2: dict[str, float] = field(default_factory=dict)  # of both kinds, in a study of two levels
    set_aside: dict[str, Failure] = field(default_factory=dict)
    waiting: dict[str, list[SinglePoint]] = field(default_factory=dict)
    records: dict[str, Records] = field(default_factory=dict)
    wrong: dict[str, list[Verdict]] = field(default_factory=dict)  # results in the store that count as missing
    conformers: dict[str, tuple[float, float]] = field(default_factory=dict)  # the totals of DFT and the reference

    def among(self, ids: Iterable[str]) -> list[Dimer]:
        return [self.labelled[id] for id in ids if id in self.labelled]

    def at_any_level(self, ids: Iterable[str]) -> list[Dimer]:
        known = self.at_mp2 | self.labelled
        return [known[id] for id in ids if id in known]

    @property
    def best_energies(self) -> dict[str, float]:
        return self.e_mp2 | {id: dimer.e_ref for id, dimer in self.labelled.items() if dimer.e_ref is not None}

    @property
    def distinct_records(self) -> list[Record]:
        """Without counterpoise, dimers can share a monomer's single point."""
        every = (record for levels in self.records.values() for trio in levels.values() for record in trio)
        return list({record.point: record for record in every}.values())

    @property
    def core_hours(self) -> float:
        return sum(record.core_seconds for record in self.distinct_records) / SECONDS_PER_HOUR


def look_up(study: Study, dimers: Iterable[Dimer], dft_only: bool = False, mp2_only: Container[str] = ()) -> Labels:
    """With `dft_only`, a dimer counts as labelled once it has `e_dft`. The ids in `mp2_only` stop at MP2."""
    if study.replays:
        return Labels({dimer.id: dimer for dimer in dimers}) if dft_only else _replayed(study, dimers, mp2_only)
    labels, protocol, store = Labels(), protocol_of(study.config), study.store
    first_level = protocol.at_mp2 if study.config.learning.two_levels and not dft_only else None
    failures = {key: note for key, note in study.faults.notes().items() if note.final}
    for dimer in dimers:
        records: Records = {}
        missing: dict[str, SinglePoint] = {}
        stops = first_level if dimer.id in mp2_only else None
        for level, trio in (stops or protocol).single_points(dimer).items():
            if dft_only and level != protocol.dft:
                continue
            found = [store.get(point.key) for point in trio]
            if verdict := judge(dimer, found):
                labels.wrong.setdefault(dimer.id, []).append(verdict)
                found = [None if record in verdict.records else record for record in found]
            records[level] = [record for record in found if record]
            missing |= {point.key: point for point, record in zip(trio, found, strict=True) if record is None}
        labels.records[dimer.id] = records
        if first_level and all(len(records[level]) == len(PARTS) for level in first_level.levels):
            found_at_mp2 = labelled(dimer, first_level, {level: records[level] for level in first_level.levels})
            labels.e_mp2[dimer.id] = cast(float, found_at_mp2.e_ref)
            if missing or stops:
                labels.at_mp2[dimer.id] = replace(found_at_mp2, e_ref=None)
        if failure := next((failures[key] for key in missing if key in failures), None):
            labels.set_aside[dimer.id] = failure
        elif missing:
            labels.waiting[dimer.id] = list(missing.values())
        elif not stops:
            labels.labelled[dimer.id] = labelled(dimer, protocol, records)
    return labels


def _replayed(study: Study, dimers: Iterable[Dimer], mp2_only: Container[str]) -> Labels:
    if not study.config.learning.two_levels:
        return Labels({dimer.id: dimer for dimer in dimers})
    labels, known = Labels(), replayed_mp2(study)
    for dimer in dimers:
        labels.e_mp2[dimer.id] = known[dimer.id]
        if dimer.id in mp2_only or dimer.e_ref is None:
            labels.at_mp2[dimer.id] = replace(dimer, e_ref=None)
        else:
            labels.labelled[dimer.id] = dimer
    return labels


def components(records: Records) -> dict[str, Components]:
    return {str(level): interaction(*(record.energies for record in trio)) for level, trio in records.items()}


def warn_of_versions(level: Level, records: Iterable[Record], what: str) -> None:
    versions = sorted({record.energies.engine_version.split(".")[0] for record in records})
    if len(versions) > 1:
        warn(f"{level}: some {what} mix {level.engine} {' and '.join(versions)}, whose defaults differ.")


def labelled(dimer: Dimer, protocol: Protocol, records: Records) -> Dimer:
    for level, trio in records.items():
        warn_of_versions(level, trio, "dimers")
    parts = components(records)
    given = None if protocol.reference.levels else dimer.e_ref
    e_ref = round(protocol.reference.energy(parts), _DECIMALS) if len(records) > 1 else given
    e_dft, moved = round(sum(parts[str(protocol.dft)]), _DECIMALS), records[protocol.dft][0].energies.moved_charge
    return replace(dimer, e_dft=e_dft, e_ref=e_ref, moved_charge=moved)


def require_progress(study: Study, labels: Labels, ids: list[str], needed: int, what: str = "dimers") -> None:
    """Stop the study where so many dimers failed that the fault cannot lie with them."""
    failures = [labels.set_aside[id] for id in ids if id in labels.set_aside]
    if failures and len(set(ids) - labels.set_aside.keys()) < needed:
        raise InputError(
            f"{len(failures)} of {len(ids)} {what} failed, too many to go on. The first: {failures[0].cause} "
            f"(log: {failures[0].log}). Mend the cause, then run again with `--config retry={study.config.retry + 1}`."
        )
