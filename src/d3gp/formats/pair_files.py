"""From files of clusters, crystals and frames to their pairs of molecules, and from those to XYZ."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from d3gp.common.errors import InputError, located
from d3gp.formats.structures import AS_GIVEN, CheckedStructure, Preparation, read_structures
from d3gp.formats.xyz import frame_text
from d3gp.molecules.pairs import DEFAULT_CUTOFF, PairCutter, PairSet


def cut_pairs(
    path: str | Path, cutoff: float = DEFAULT_CUTOFF, prefix: str = "", preparation: Preparation = AS_GIVEN
) -> PairSet:
    """From a structure file or a folder of them. `prefix` goes before the ids of the dimers."""
    return pairs_of(read_structures(path, preparation), cutoff, prefix, path)


def pairs_of(structures: Iterable[CheckedStructure], cutoff: float, prefix: str, path: str | Path) -> PairSet:
    cutter = PairCutter(cutoff, prefix)
    for id, atoms, molecules in structures:
        with located(path):
            cutter.add(atoms, molecules, id)
    if not cutter.pairs:
        raise InputError(f"{path}: no two molecules are within {cutoff:g} Å of each other. Raise the cutoff.")
    return cutter.found


def xyz_frames(pairs: PairSet) -> Iterator[str]:
    """With `count`, and a `weight` such that the weighted sum is per molecule, averaged over the structures."""
    counts: Counter[str] = Counter()
    weights = dict.fromkeys(pairs.dimers, 0.0)
    for structure in pairs.structures.values():
        counts.update(structure.counts)
        for id, count in structure.counts.items():
            weights[id] += count / structure.molecules / len(pairs.structures)
    for id, dimer in pairs.dimers.items():
        distance = f"{dimer.contact_distances.min():.3f}"
        yield frame_text(dimer, {"count": counts[id], "weight": f"{weights[id]:.8g}", "distance": distance})
