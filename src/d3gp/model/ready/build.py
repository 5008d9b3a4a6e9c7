"""Train the ready models on the public sets: `python -m d3gp.model.ready.build DOWNLOADS`."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from d3gp.common.errors import plain_messages, say
from d3gp.datasets.nciatlas import SETS as ATLAS
from d3gp.datasets.programs import public_program
from d3gp.datasets.public_sets import PublicSet
from d3gp.datasets.sources import BASIS, CREDITS
from d3gp.dispersion.damping import Damping
from d3gp.dispersion.pair_terms import interaction_energies
from d3gp.features.pair import PairFeatures
from d3gp.model import file, ready
from d3gp.model.model import Model
from d3gp.model.novelty import Seen
from d3gp.model.origin import DftSetting, Origin
from d3gp.model.pair_correction import PairCorrection
from d3gp.model.training import Member, data_digest, fit_family
from d3gp.molecules.dimer import Dimer

SETS = (*ATLAS, "SSI", "S66x8")
# SSI's references are of a lower level. As a share of the kernel's standard deviation, this is about 0.02 kcal/mol
# for two neutral side chains, and 0.1 for a salt bridge.
_DOUBTS = {"SSI": 0.015}
_ALIKE = {"D1200": "D442x10", "S66x8": "SSI"}  # sets that share a specialist
# S66x8 has the only stacked nucleobases. Counted once, they stay overbound by 0.2 kcal/mol even in training.
_OF_STACKS = 10.0


def public_dimers(name: str, functional: str | None, downloads: Path, revision: str = "2016") -> list[Dimer]:
    public = PublicSet(name, functional, revision)
    public.fetch(downloads)
    return public.read(downloads)


def _training_dimers(name: str, functional: str, downloads: Path) -> list[Dimer]:
    """S66x8 with its revised references, but the old ones for pi stacks, which the revision binds more than S22."""
    dimers = public_dimers(name, functional, downloads)
    if name != "S66x8":
        return dimers
    both = zip(public_dimers(name, functional, downloads, "2011"), dimers, strict=True)
    return [old if _is_stack(old) else revised for old, revised in both]


def _is_stack(dimer: Dimer) -> bool:
    return "pi-pi" in dimer.id


def gather(functionals: Sequence[str], downloads: Path, sets: Sequence[str] = SETS) -> dict[str, Member]:
    """The first functional must have every set. A dimer counts if all that have its set have its energy."""
    present: dict[str, list[bool]] = {functional: [] for functional in functionals}
    dimers: dict[str, list[Dimer]] = {functional: [] for functional in functionals}
    for name in sets:
        PublicSet(name, functionals[0]).fetch(downloads)
        having = [functional for functional in functionals if PublicSet(name, functional).has_dft(downloads)]
        found = {functional: _training_dimers(name, functional, downloads) for functional in having}
        common = set.intersection(*({dimer.id for dimer in own} for own in found.values()))
        for functional in functionals:
            present[functional] += [functional in found] * len(common)
            dimers[functional] += [replace(d, subset=name) for d in found.get(functional, []) if d.id in common]
    return {
        name: Member(np.array(present[name]), own, interaction_energies(own, Damping.customary(name)))
        for name, own in dimers.items()
    }


def family(members: Mapping[str, Member]) -> dict[str, Model]:
    """A model for each functional, on the features and the kernel of the first."""
    leader = next(iter(members))
    once = _first_occurrences(members[leader].dimers)
    members = {functional: member.among(once) for functional, member in members.items()}
    dimers = members[leader].dimers
    features = PairFeatures.spanning(dimers, Damping.customary(leader))
    doubts = np.array([_DOUBTS.get(dimer.subset, 0.0) for dimer in dimers])
    emphasis = np.array([_OF_STACKS if _is_stack(dimer) else 1.0 for dimer in dimers])
    kinds = np.array([_kind(dimer) for dimer in dimers])
    corrections = fit_family(features.describe(dimers), list(members.values()), doubts, emphasis, kinds)
    return {
        name: Model(replace(features, damping=Damping.customary(name)), correction, _origin(name, own.dimers, dimers))
        for (name, own), correction in zip(members.items(), corrections, strict=True)
    }


def _kind(dimer: Dimer) -> str:
    """Whose specialist learns from it."""
    return "ions" if dimer.charge_a or dimer.charge_b else _ALIKE.get(dimer.subset, dimer.subset)


def _first_occurrences(dimers: Sequence[Dimer]) -> np.ndarray:
    """D1200 repeats the equilibrium points of D442x10."""
    keys = np.array([hash((dimer.numbers.tobytes(), dimer.positions.tobytes())) for dimer in dimers])
    return np.isin(np.arange(len(keys)), np.unique(keys, return_index=True)[1])


def _origin(functional: str, own: Sequence[Dimer], of_all: Sequence[Dimer]) -> Origin:
    credits = {dimer.subset: CREDITS[dimer.subset] for dimer in own}
    return Origin(
        functional,
        "CCSD(T)/CBS",
        DftSetting(BASIS, counterpoise=False),
        credits,
        data_digest(own),
        len(own),
        Seen().including(own),
        public_program(functional),
        lacks=tuple(dict.fromkeys(dimer.subset for dimer in of_all if dimer.subset not in credits)),
    )


def with_doubt_about_references(models: Mapping[str, Model], downloads: Path) -> dict[str, Model]:
    """Users compare with other groups' CCSD(T)/CBS. S66x8 has two such values per dimer, and their gap joins sigma."""
    old, new = (public_dimers("S66x8", None, downloads, revision) for revision in ("2011", "2016"))
    gaps = np.diff(np.array([[dimer.e_ref for dimer in dimers] for dimers in (old, new)], dtype=float), axis=0)
    amplitudes = next(iter(models.values())).featurizer.describe(old).parts["amplitudes"]

    def widened(model: Model) -> Model:
        correction = model.correction
        assert isinstance(correction, PairCorrection)
        floor = np.sqrt(np.mean(gaps**2 / (amplitudes**2 @ correction.process.weights.amplitudes**2)))
        return replace(model, correction=replace(correction, bars=replace(correction.bars, floor=float(floor))))

    return {name: widened(model) for name, model in models.items()}


def save(models: Mapping[str, Model]) -> None:
    """The first file is whole. Each later one leaves out the large arrays that an earlier one holds."""
    holders: file.Holders = {}
    for name, model in models.items():
        file.write(ready.file_of(name), model.featurizer, model.correction, model.origin, holders=holders)
        say(f"{name} {model.origin}.")


if __name__ == "__main__":
    with plain_messages():
        folder = Path(sys.argv[1])
        save(with_doubt_about_references(family(gather(ready.NAMES, folder)), folder))
