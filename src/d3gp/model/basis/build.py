"""Fit the basis terms to data/basis and SSI: `python -m d3gp.model.basis.build DOWNLOADS`."""

import math
import sys
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from d3gp.common.errors import plain_messages, say
from d3gp.common.files import digest
from d3gp.common.installation import workflow_folder
from d3gp.datasets import ssi
from d3gp.datasets.public_sets import PublicSet
from d3gp.formats.read import read_own_dimers
from d3gp.model.basis import features, fitting
from d3gp.model.basis.ready import OTHER, Share, Terms
from d3gp.model.basis.settings import LIMIT, QZVP, TZVP, TZVPD
from d3gp.model.basis.term import described
from d3gp.model.origin import DftSetting
from d3gp.molecules.dimer import Dimer

FOLDS = 5
IONS = "ions"  # our own set, in data/basis
# The components: def2-QZVP's superposition error, its lack of diffuse functions, and each triple-zeta set's own.
_COMPONENTS = {QZVP: (1, 0, 0, 0), LIMIT: (1, 1, 0, 0), TZVPD: (1, 1, 1, 0), TZVP: (-1, 0, 0, 1)}
# Where the weights' spreads start: by effect, and by component for neutral and for ionic features.
_OF_EFFECTS, _OF_COMPONENTS = (0.06, 0.06, 0.06, 0.02, 0.05, 0.01, 0.5, 2.0), ((1, 1), (0.1, 2), (0.3, 0.5), (2, 2))
_START = np.array([np.outer(_OF_EFFECTS, both).ravel() for both in _OF_COMPONENTS])
_FOR_THE_LIMIT = DftSetting("def2-qzvpd", counterpoise=True)
_WITHIN_TWO_SIGMA, _LEAST_MISFIT = 0.95, 0.03


class Sample(NamedTuple):
    """Dimers with their energies in the public sets' setting, and those less the energies in another."""

    dimers: list[Dimer]
    features: np.ndarray
    gaps: np.ndarray
    folds: np.ndarray


class Source(NamedTuple):
    functional: str
    setting: DftSetting
    published: bool = False  # by SSI's authors; its few molecules are fitted much more closely than the rest


Samples = Mapping[Source, Sample]


def fold_of(dimer: Dimer) -> int:
    """By the two formulas, so that a pair that several sets share has one fold. Fold 0 is the table's `test`."""
    return int(digest(sorted((monomer.formula, monomer.charge) for monomer in dimer.monomers)), 16) % FOLDS


def gather(downloads: Path) -> Samples:
    data = workflow_folder() / "data"

    @cache
    def dimers_of(name: str, functional: str, counterpoise: bool = False) -> dict[str, Dimer]:
        if name == IONS:
            return {dimer.id: dimer for dimer in read_own_dimers(data / "basis/ions.xyz")}
        (chosen := PublicSet(name, functional, counterpoise=counterpoise)).fetch(downloads)
        return {dimer.id: dimer for dimer in chosen.read(downloads)}

    found: dict[Source, list[tuple[Dimer, float]]] = defaultdict(list)
    for functional in ssi.FUNCTIONALS:
        plain, corrected = dimers_of("SSI", functional), dimers_of("SSI", functional, True)
        found[Source(functional, QZVP, True)] = [
            (d, _less(d, corrected[id].e_dft)) for id, d in plain.items() if id in corrected
        ]
    for name, id, functional, basis, counterpoise, energy in pd.read_csv(
        data / "basis/energies.csv", dtype={"id": str}
    ).values:
        setting, dimer = DftSetting(basis, counterpoise == "yes"), dimers_of(name, functional)[id]
        found[Source(functional, LIMIT if setting == _FOR_THE_LIMIT else setting)].append((dimer, _less(dimer, energy)))
    gains = pd.read_csv(data / "limits/superposition.csv", dtype={"id": str}).query("functional == 'pbe'")
    for (name, id), gain in gains.groupby(["set", "id"])["gain"].sum().items():
        found[Source("pbe", QZVP)].append((dimers_of(name, "pbe")[id], -gain))
    return {source: _sample(*map(list, zip(*rows, strict=True))) for source, rows in found.items()}


def _less(dimer: Dimer, energy: float | None) -> float:
    assert dimer.e_dft is not None
    assert energy is not None
    return dimer.e_dft - energy


def _sample(dimers: list[Dimer], gaps: list[float]) -> Sample:
    return Sample(dimers, described(dimers), np.array(gaps), np.array([fold_of(dimer) for dimer in dimers]))


def fitted(samples: Samples, without: int | None = None) -> Terms:
    """A fold that is left out takes no part, not even in the error bars."""
    samples = {source: _among(sample, sample.folds != without) for source, sample in samples.items()}
    whole, left_out = _pbe(samples, None), {fold: _pbe(samples, fold) for fold in range(FOLDS) if fold != without}

    def share(source: Source) -> Share:
        return _share(samples[source], lambda fold: left_out[fold][source.setting], source.functional == "pbe")

    own = {source: share(source) for source in samples if source.setting in _COMPONENTS}
    return Terms(whole, {setting: _shares(own, setting) for setting in _COMPONENTS})


def _among(sample: Sample, chosen: np.ndarray) -> Sample:
    return Sample([sample.dimers[row] for row in np.flatnonzero(chosen)], *(part[chosen] for part in sample[1:]))


def _pbe(samples: Samples, without: int | None) -> dict[DftSetting, fitting.Fitted]:
    data = [
        fitting.Gaps(np.array(_COMPONENTS[source.setting]), sample.features, sample.gaps).among(sample.folds != without)
        for source, sample in samples.items()
        if source.functional == "pbe" and source.setting in _COMPONENTS
    ]
    effects, ionic = features.groups()
    posterior = fitting.fit(data, 2 * effects + ionic, _START)
    return {setting: posterior.of(np.array(components)) for setting, components in _COMPONENTS.items()}


def _share(sample: Sample, without: Callable[[int], fitting.Fitted], is_pbe: bool) -> Share:
    """From predictions for left-out molecules. The misfit is the least that puts their errors within two sigma."""
    means, spreads, sizes = np.empty((3, len(sample.gaps)))
    for fold in np.unique(sample.folds):
        rows, pbe = sample.folds == fold, without(fold)
        means[rows] = sample.features[rows] @ pbe.weights
        spreads[rows], sizes[rows] = (
            fitting.spread(sample.features[rows], part) for part in (pbe.covariance, pbe.size)
        )
    sizes = np.hypot(sizes, 0.02)
    factor = 1.0 if is_pbe else float((means * sample.gaps) @ sizes**-2 / (means**2 @ sizes**-2))
    needed = ((sample.gaps - factor * means) ** 2 / 4 - (factor * spreads) ** 2) / sizes**2
    return Share(factor, float(np.sqrt(max(np.quantile(needed, _WITHIN_TWO_SIGMA), _LEAST_MISFIT**2))))


def _shares(measured: Mapping[Source, Share], setting: DftSetting) -> dict[str, Share]:
    """Each functional is measured in def2-TZVP, and SSI's also in def2-QZVP, which is closer to the other settings."""
    least = measured[Source("pbe", setting)].misfit
    found, closer = ({s.functional: v for s, v in measured.items() if s.setting == each} for each in (TZVP, QZVP))
    if setting != TZVP:
        gaps = [found[name].factor - share.factor for name, share in closer.items() if name != "pbe"]
        carried = float(np.sqrt(np.mean(np.square(gaps))))  # what carrying a factor over misses
        found = {name: Share(factor, math.hypot(misfit, carried)) for name, (factor, misfit) in found.items()} | closer
    shares = {name: Share(share.factor, math.hypot(least, share.misfit)) for name, share in found.items()}
    factors, misfits = np.array(list(shares.values())).T
    other = Share(float(factors.mean()), math.hypot(factors.std(), misfits.max()))
    return shares | {"pbe": Share(1.0, least), OTHER: other}


if __name__ == "__main__":
    with plain_messages():
        terms = fitted(gather(Path(sys.argv[1])))
        terms.save()
        for setting, shares in terms.shares.items():
            say(
                f"{setting}: "
                + ", ".join(f"{name} {factor:.2f} ± {misfit:.2f}" for name, (factor, misfit) in shares.items())
            )
