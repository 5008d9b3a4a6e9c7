"""One interface to the three kinds of feature."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from d3gp.common.errors import InputError
from d3gp.dispersion.damping import Damping
from d3gp.dispersion.pair_terms import interaction_energy
from d3gp.features import paper as paper_features
from d3gp.features.pair_v1 import AMPLITUDES, PairFeatures
from d3gp.structures.dimer import Dimer

KINDS = ("pair", "hist", "eig")

_LARGE_SET = 10_000  # above it, single precision halves the memory of the pair features


@dataclass(frozen=True, eq=False)
class Described:
    """Dimers with their features (one row each) and dispersion interaction energies."""

    dimers: Sequence[Dimer]
    x: np.ndarray
    e_disp: np.ndarray

    def subset(self, rows: Sequence[int], dimers: Sequence[Dimer] | None = None) -> "Described":
        """`dimers` stands in for those rows' own, to bring in their energies."""
        chosen = [self.dimers[row] for row in rows] if dimers is None else dimers
        return Described(chosen, np.asarray(self.x[list(rows)]), self.e_disp[list(rows)])

    @property
    def e_dft(self) -> np.ndarray:
        """NaN where unknown."""
        return np.array([dimer.e_dft for dimer in self.dimers], dtype=float)

    @property
    def e_ref(self) -> np.ndarray:
        return np.array([dimer.e_ref for dimer in self.dimers], dtype=float)

    @property
    def residual(self) -> np.ndarray:
        """What the GP learns."""
        return self.e_ref - self.e_dft - self.e_disp


@dataclass(frozen=True, eq=False)
class Featurizer:
    kind: str
    damping: Damping
    hist_edges: tuple[float, ...] = paper_features.HIST_EDGES
    eig_spectrum: str = "subtracted"
    pair: PairFeatures | None = None

    @classmethod
    def for_dimers(
        cls,
        dimers: Sequence[Dimer],
        kind: str,
        damping: Damping,
        hist_edges: Sequence[float] | None = None,
        eig_spectrum: str = "subtracted",
    ) -> "Featurizer":
        if kind not in KINDS:
            raise InputError(f"{kind!r} is not a kind of feature. Use one of {', '.join(KINDS)}.")
        pair = PairFeatures.spanning(dimers) if kind == "pair" else None
        return cls(kind, damping, tuple(sorted(hist_edges or paper_features.HIST_EDGES)), eig_spectrum, pair)

    def describe(self, dimers: Sequence[Dimer]) -> Described:
        compact = self.pair is not None and len(dimers) > _LARGE_SET
        x = np.zeros((len(dimers), self._width(dimers)), dtype=np.float32 if compact else float)
        for row, dimer in zip(x, dimers, strict=True):
            features = self._features(dimer)
            row[: len(features)] = features
        if self.kind == "hist":  # its bins add up to the energy
            return Described(dimers, x, x.sum(axis=1))
        return Described(dimers, x, np.array([interaction_energy(dimer, self.damping) for dimer in dimers]))

    def _width(self, dimers: Sequence[Dimer]) -> int:
        if self.pair:
            return sum(self.pair.blocks) + AMPLITUDES
        return len(self.hist_edges) + 1 if self.kind == "hist" else max(len(dimer.numbers) for dimer in dimers)

    def _features(self, dimer: Dimer) -> np.ndarray:
        if self.pair:
            return self.pair(dimer)
        if self.kind == "hist":
            return paper_features.histogram(dimer, self.damping, self.hist_edges)
        if self.eig_spectrum == "subtracted":
            return paper_features.subtracted_spectra(dimer, self.damping)
        return paper_features.difference_spectrum(dimer, self.damping)

    def to_parts(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """What JSON can hold, and the arrays."""
        settings = {name: getattr(self, name) for name in ("kind", "hist_edges", "eig_spectrum")}
        arrays = {"centres": self.pair.centres, "projection": self.pair.projection} if self.pair else {}
        return settings | {"damping": self.damping.to_dict()}, arrays

    @classmethod
    def from_parts(cls, settings: dict[str, Any], arrays: dict[str, np.ndarray]) -> "Featurizer":
        pair = PairFeatures(arrays["centres"], arrays["projection"]) if settings["kind"] == "pair" else None
        damping, edges = Damping(**settings["damping"]), tuple(settings["hist_edges"])
        return cls(settings["kind"], damping, edges, settings["eig_spectrum"], pair)
