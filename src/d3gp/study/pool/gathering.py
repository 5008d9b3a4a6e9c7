"""The pool: every dimer that the config's sets describe."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from d3gp.common.errors import located, say, warn
from d3gp.common.limits import MAX_POOL, require_at_most
from d3gp.config import sets
from d3gp.datasets.public_sets import PublicSet, chosen_mirror, official_name
from d3gp.datasets.s66x8 import s13x8_compositions
from d3gp.formats.dimer_file import DimerFile
from d3gp.formats.read import read_into
from d3gp.molecules import set_checks
from d3gp.molecules.dimer import Dimer
from d3gp.monomers.sampling import Sampler
from d3gp.study.labels.reference_data import read_at_any_level
from d3gp.study.pool.kept_geometries import note_origin, source_of
from d3gp.study.pool.monomers import geometries_of
from d3gp.study.pool.structures import pair_dimers
from d3gp.study.study import Study

Sampled = sets.RotaSet | sets.ConfSet | sets.CurveSet

_DIMERS_PER_LINE, _WORTH_KEEPING = 200_000, 50_000


def public_set(study: Study, entry: sets.PublicSet) -> PublicSet:
    return PublicSet(official_name(entry.name), study.config.dft.functional if study.replays else None, entry.revision)


def public_sets(study: Study) -> list[PublicSet]:
    return [public_set(study, entry) for entry in study.config.dimers if isinstance(entry, sets.PublicSet)]


def build_pool(study: Study) -> DimerFile:
    """Needs the public sets in the cache. Keeps sampled geometries in the store."""
    note_origin(study)
    return _gathered(study, draft=False)[0]


def draft_pool(study: Study) -> tuple[DimerFile, list[str]]:
    """The pool as far as it is known offline, and the public sets that it lacks. Keeps nothing.

    A monomer that is not relaxed yet has a rough geometry, which is enough for checks and the budget.
    """
    if study.pool_file.exists():
        return DimerFile.open(study.pool_file), []
    return _gathered(study, draft=True)


def keep_if_final(study: Study, draft: DimerFile) -> None:
    """A large pool from the user's own files takes minutes to gather, and its draft lacks nothing."""
    if len(draft) > _WORTH_KEEPING and all(entry.kind in ("file", "pairs") for entry in study.config.dimers):
        note_origin(study)
        draft.save(study.pool_file)


def _gathered(study: Study, draft: bool) -> tuple[DimerFile, list[str]]:
    planned = sum(getattr(entry, "count", 0) for entry in study.config.dimers)
    require_at_most(planned, MAX_POOL, "dimers in the pool", "Lower the counts.")
    parts, absent = [], []
    for number, entry in enumerate(study.config.dimers, 1):
        with located(f"dimers, entry {number}"):
            if isinstance(entry, sets.PublicSet):
                dimers = _filed(_public(study, public_set(study, entry), draft))
                absent += [] if dimers else [entry.name]
            elif isinstance(entry, sets.FileSet):
                dimers = _from_file(entry)
            elif isinstance(entry, sets.PairsSet):
                dimers = _filed(pair_dimers(study, entry))
            elif isinstance(entry, sets.DataSet):
                dimers = _filed(_exported(study, Path(entry.path)))
            else:
                dimers = _sampled(study, entry, keep=not draft)
        parts.append(dimers)
        require_at_most(sum(map(len, parts)), MAX_POOL, "dimers in the pool", "Split the study.")
    pool = DimerFile.joined(parts)
    with located("dimers"):
        set_checks.require_unique_ids(pool.ids)
    return pool, absent


def _filed(dimers: Iterable[Dimer]) -> DimerFile:
    def counted() -> Iterator[Dimer]:
        for done, dimer in enumerate(dimers):
            if done and not done % _DIMERS_PER_LINE:
                say(f"gathering the pool: {done:,} dimers so far")
            yield dimer

    return DimerFile.of(counted())


def _from_file(entry: sets.FileSet) -> DimerFile:
    path = Path(entry.path)

    def named(dimers: Iterable[Dimer]) -> DimerFile:
        return _filed(replace(dimer, subset=entry.name or dimer.subset or path.stem) for dimer in dimers)

    return read_into(named, path, entry.energies, entry.unit)


def _exported(study: Study, folder: Path) -> list[Dimer]:
    dimers = read_at_any_level(folder)
    usable = dimers if study.config.learning.two_levels else _with_references(study, dimers)
    if left_out := len(dimers) - len(usable):
        remedy = " With learning.two_levels, a replay uses them too." * study.replays
        warn(f"{left_out} dimers of {folder} stop at MP2, and are left out.{remedy}")
    return usable


def _public(study: Study, public: PublicSet, draft: bool) -> list[Dimer]:
    if not draft:
        return _with_references(study, public.read(study.downloads))
    mirror = chosen_mirror(study.config.mirror)
    for folder in (
        study.downloads,
        *([Path(mirror)] if mirror else []),
    ):  # a mirror is laid out like the cache
        if public.is_cached(folder) and not study.replays:
            return _with_references(study, public.read(folder))
    return s13x8_compositions() if public.name == "S13x8" and study.computes_references else []


def _with_references(study: Study, dimers: list[Dimer]) -> list[Dimer]:
    return dimers if study.computes_references else [dimer for dimer in dimers if dimer.e_ref is not None]


def _sampled(study: Study, entry: Sampled, keep: bool) -> DimerFile:
    """RDKit's conformers differ between platforms and versions, so geometries once made are kept."""
    kept, monomers = source_of(study, entry)
    if kept.exists():
        return DimerFile.open(kept)
    sampler = Sampler(entry.name, f"{entry.a}-{entry.b}", study.config.seed, entry.min_contact)
    (a, conformers_a), (b, conformers_b) = (
        geometries_of(name, monomers[name], study.store.folder, draft=not keep) for name in (entry.a, entry.b)
    )
    if isinstance(entry, sets.RotaSet):
        dimers = _filed(sampler.rota(a, b, entry.distances, entry.count))
    elif isinstance(entry, sets.ConfSet):
        dimers = _filed(sampler.conf(conformers_a, conformers_b, entry.distance, entry.count))
    else:
        dimers = _filed(sampler.curve(a, b, entry.distances))
    if keep:
        dimers.save(kept)
    return dimers
