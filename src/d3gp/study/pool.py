"""The pool: every dimer that the config's sets describe."""

from dataclasses import replace
from pathlib import Path

from d3gp.common.errors import located
from d3gp.common.files import write_atomically
from d3gp.common.limits import MAX_POOL, require_at_most
from d3gp.config import sets
from d3gp.datasets.public_sets import PublicSet, chosen_mirror, official_name
from d3gp.datasets.s66x8 import s13x8_compositions
from d3gp.structures import set_checks
from d3gp.structures.dimer import Dimer
from d3gp.structures.read import read_dimers, read_own_dimers
from d3gp.structures.sampling import Sampler
from d3gp.structures.xyz import xyz_text
from d3gp.study.kept_geometries import note_origin, source_of
from d3gp.study.monomers import geometries_of
from d3gp.study.reference_data import read_reference_data
from d3gp.study.structures import pair_dimers
from d3gp.study.study import Study

Sampled = sets.RotaSet | sets.ConfSet | sets.CurveSet


def public_set(study: Study, entry: sets.PublicSet) -> PublicSet:
    return PublicSet(official_name(entry.name), study.config.dft.functional if study.replays else None, entry.revision)


def public_sets(study: Study) -> list[PublicSet]:
    return [public_set(study, entry) for entry in study.config.dimers if isinstance(entry, sets.PublicSet)]


def build_pool(study: Study) -> list[Dimer]:
    """Needs the public sets in the cache. Keeps sampled geometries in the store."""
    note_origin(study)
    return _gathered(study, draft=False)[0]


def draft_pool(study: Study) -> tuple[list[Dimer], list[str]]:
    """The pool as far as it is known offline, and the public sets that it lacks. Writes nothing.

    A monomer that is not relaxed yet has a rough geometry, which is enough for checks and the budget.
    """
    if study.pool_file.exists():
        return read_own_dimers(study.pool_file), []
    return _gathered(study, draft=True)


def _gathered(study: Study, draft: bool) -> tuple[list[Dimer], list[str]]:
    planned = sum(getattr(entry, "count", 0) for entry in study.config.dimers)
    require_at_most(planned, MAX_POOL, "dimers in the pool", "Lower the counts.")
    pool, absent = [], []
    for number, entry in enumerate(study.config.dimers, 1):
        with located(f"dimers, entry {number}"):
            if isinstance(entry, sets.PublicSet):
                dimers = _public(study, public_set(study, entry), draft)
                absent += [] if dimers else [entry.name]
            elif isinstance(entry, sets.FileSet):
                found = read_dimers(entry.path, entry.energies, entry.unit)
                dimers = [replace(d, subset=entry.name or d.subset or Path(entry.path).stem) for d in found]
            elif isinstance(entry, sets.PairsSet):
                dimers = pair_dimers(entry)
            elif isinstance(entry, sets.DataSet):
                dimers = read_reference_data(Path(entry.path)).dimers
            else:
                dimers = _sampled(study, entry, keep=not draft)
        pool += dimers
    require_at_most(len(pool), MAX_POOL, "dimers in the pool", "Split the study.")
    with located("dimers"):
        set_checks.require_unique_ids(pool)
    return pool, absent


def _public(study: Study, public: PublicSet, draft: bool) -> list[Dimer]:
    if not draft:
        return public.read(study.downloads)
    mirror = chosen_mirror(study.config.mirror)
    for folder in (
        study.downloads,
        *([Path(mirror)] if mirror else []),
    ):  # a mirror is laid out like the cache
        if public.is_cached(folder) and not study.replays:
            return public.read(folder)
    return s13x8_compositions() if public.name == "S13x8" and not study.replays else []


def _sampled(study: Study, entry: Sampled, keep: bool) -> list[Dimer]:
    """RDKit's conformers differ between platforms and versions, so geometries once made are kept."""
    kept, monomers = source_of(study, entry)
    if kept.exists():
        return read_own_dimers(kept)
    sampler = Sampler(entry.name, f"{entry.a}-{entry.b}", study.config.seed, entry.min_contact)
    (a, conformers_a), (b, conformers_b) = (
        geometries_of(name, monomers[name], study.store.folder, draft=not keep) for name in (entry.a, entry.b)
    )
    if isinstance(entry, sets.RotaSet):
        dimers = sampler.rota(a, b, entry.distances, entry.count)
    elif isinstance(entry, sets.ConfSet):
        dimers = sampler.conf(conformers_a, conformers_b, entry.distance, entry.count)
    else:
        dimers = sampler.curve(a, b, entry.distances)
    if keep:
        write_atomically(kept, xyz_text(dimers))
    return dimers
