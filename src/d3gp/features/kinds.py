"""The table of the kinds of feature."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from d3gp.common.errors import InputError
from d3gp.dispersion.damping import Damping
from d3gp.features.described import Featurizer
from d3gp.features.eig import Spectrum
from d3gp.features.hist import EDGES, Histogram
from d3gp.features.legacy import FirstPairFeatures, SecondPairFeatures
from d3gp.features.pair import PairFeatures
from d3gp.molecules.dimer import Dimer

# By the name in stored files. A name keeps its meaning for good, so changed features need a new one.
_STORED: dict[str, type[Featurizer]] = {
    "hist": Histogram,
    "eig": Spectrum,
    "pair": FirstPairFeatures,
    "pair2": SecondPairFeatures,
    "pair3": PairFeatures,
}


def featurizer_for(
    dimers: Sequence[Dimer],
    kind: str,
    damping: Damping,
    hist_edges: Sequence[float] | None = None,
    eig_spectrum: str = "subtracted",
) -> Featurizer:
    """Features that resolve `dimers`. It reads their geometry alone."""
    makers: dict[str, Callable[[], Featurizer]] = {
        "pair": lambda: PairFeatures.spanning(dimers, damping),
        "hist": lambda: Histogram(damping, tuple(sorted(hist_edges or EDGES))),
        "eig": lambda: Spectrum(damping, eig_spectrum),
    }
    if kind not in makers:
        raise InputError(f"{kind!r} is not a kind of feature. Use one of {', '.join(makers)}.")
    return makers[kind]()


def to_parts(featurizer: Featurizer) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    settings, arrays = featurizer.to_parts()
    name = next(name for name, kind in _STORED.items() if type(featurizer) is kind)
    return settings | {"kind": name, "damping": featurizer.damping.to_dict()}, arrays


def from_parts(settings: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Featurizer:
    return _STORED[settings["kind"]].from_parts(Damping(**settings["damping"]), settings, arrays)
