"""The correction by an exact GP: for the paper's features, and for the pair models of format 1."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from d3gp.common.limits import MAX_EXACT_TRAINING, require_at_most
from d3gp.features.described import Described, Parts
from d3gp.learning import bvs
from d3gp.learning.committee import Committee
from d3gp.learning.gp import GaussianProcess, chunks
from d3gp.model.correction import Sigma

# About what DFT-D gets wrong when nothing corrects it, as shares of the dispersion and the classical energies.
_UNSEEN_DISPERSION, _UNSEEN_CLASSICAL = 0.5, 0.2


@dataclass(frozen=True, eq=False)
class ExactCorrection:
    geometric: Committee  # of one GP, which reads geometry alone
    informed: Committee | None = None  # pair features only: that GP, and one that also reads the DFT energy

    @property
    def process(self) -> GaussianProcess:
        return self.geometric.processes[0]

    @property
    def noise(self) -> float:
        return self.process.kernel.noise

    @property
    def stranger_effect(self) -> str:
        return "sigma is widened" if self.informed else "sigma does not show it"

    def predict(self, described: Described) -> tuple[np.ndarray, np.ndarray]:
        informed = ~np.isnan(described.e_dft) & (self.informed is not None)
        correction, sigma = np.empty(len(described)), np.empty(len(described))
        for committee, uses_dft in ((self.geometric, False), (self.informed, True)):
            if committee and len(rows := np.flatnonzero(informed == uses_dft)):
                part = described.subset(rows)
                correction[rows], sigma[rows] = committee.predict(_with_dft(part) if uses_dft else part.x)
        return correction, sigma

    def covariance(self, pool: Described) -> tuple[bvs.Covariance, Sigma]:
        prior = self.process.kernel.variance(pool.x)
        return bvs.covariance_of(self.process, pool.x), lambda left: self.geometric.calibration.sigma(left, prior)

    def tally(self) -> "_Tally":
        return _Tally(self.geometric)

    def for_strangers(self, parts: Parts, news: Sequence[set[str]]) -> tuple[np.ndarray, np.ndarray]:
        if not self.informed:  # hist and eig keep the paper's sigma
            return np.ones(len(news)), np.zeros(len(news))
        prior, classical = np.sqrt(self.process.kernel.variance(parts["x"])), np.abs(parts["classical"]).sum(axis=1)
        uncorrected = _UNSEEN_DISPERSION * np.abs(parts["dispersion"]) + _UNSEEN_CLASSICAL * classical
        return np.ones(len(news)), prior + uncorrected


@dataclass
class _Tally:
    committee: Committee
    rows: list[np.ndarray] = field(default_factory=list)
    scales: list[np.ndarray] = field(default_factory=list)

    def add(self, parts: Parts, weights: np.ndarray) -> np.ndarray:
        x = parts["x"]
        self.rows.append(x)
        remedy = "Use a ready model, or train a pair model anew."
        require_at_most(sum(map(len, self.rows)), MAX_EXACT_TRAINING, "pairs of molecules for an exact GP", remedy)
        mean, variance = self.committee.processes[0].predict(x)
        sigma = self.committee.calibration.sigma(variance, self.committee.prior_variance(x))
        self.scales.append(weights * sigma / np.sqrt(variance + 1e-300))
        return mean

    def sigma(self) -> float:
        if not self.rows:
            return 0.0
        process, width = self.committee.processes[0], max(x.shape[1] for x in self.rows)
        x = np.vstack([np.pad(x, ((0, 0), (0, width - x.shape[1]))) for x in self.rows])
        scales, variance, explained = np.concatenate(self.scales), 0.0, np.zeros(len(process.x))
        for rows in chunks(len(x)):
            prior = process.kernel(x[rows], x)
            np.fill_diagonal(prior[:, rows], process.kernel.variance(x[rows]))
            variance += scales[rows] @ prior @ scales
            explained += scales[rows] @ process.whitened(process.kernel(x[rows], process.x))
        return float(np.sqrt(np.maximum(variance - explained @ explained, 0.0)))


def _with_dft(described: Described) -> np.ndarray:
    """Three more columns: e_dft, the size of DFT and dispersion together, and DFT's share of that."""
    size = np.hypot(described.e_dft, described.e_disp)
    return np.column_stack([described.x, described.e_dft, size, described.e_dft / np.hypot(size, 0.01)])
