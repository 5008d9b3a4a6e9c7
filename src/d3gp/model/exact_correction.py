"""The correction by an exact GP: for the paper's features, and for the pair models of format 1."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from d3gp.common.limits import MAX_EXACT_TRAINING, require_at_most
from d3gp.features.described import Described, Featurizer, Parts
from d3gp.learning import bvs
from d3gp.learning.committee import Committee
from d3gp.learning.gp import GaussianProcess, chunks
from d3gp.model.correction import Added, Sigma
from d3gp.molecules.stacks import Stack, dimers_of

# About what DFT-D gets wrong when nothing corrects it, as shares of the dispersion and the classical energies.
_UNSEEN_DISPERSION, _UNSEEN_CLASSICAL = 0.5, 0.2
_STEP = 2e-3  # Å; smaller steps drown in the rounding of an exact GP's large weights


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

    def tally(self, featurizer: Featurizer) -> "_Tally":
        return _Tally(self.geometric, featurizer)

    def for_strangers(self, parts: Parts, news: Sequence[set[str]]) -> tuple[np.ndarray, np.ndarray]:
        if not self.informed:  # hist and eig keep the paper's sigma
            return np.ones(len(news)), np.zeros(len(news))
        prior, classical = np.sqrt(self.process.kernel.variance(parts["x"])), np.abs(parts["classical"]).sum(axis=1)
        uncorrected = _UNSEEN_DISPERSION * np.abs(parts["dispersion"]) + _UNSEEN_CLASSICAL * classical
        return np.ones(len(news)), prior + uncorrected


@dataclass
class _Tally:
    committee: Committee
    featurizer: Featurizer
    rows: list[np.ndarray] = field(default_factory=list)
    scales: list[np.ndarray] = field(default_factory=list)

    def add(self, first: Stack, second: Stack, weights: np.ndarray, fallback: np.ndarray, slopes: bool) -> Added:
        parts = self._parts(first, second)
        x = parts["x"]
        self.rows.append(x)
        remedy = "Use a ready model, or train a pair model anew."
        require_at_most(sum(map(len, self.rows)), MAX_EXACT_TRAINING, "pairs of molecules for an exact GP", remedy)
        mean, variance = self.committee.processes[0].predict(x)
        sigma = self.committee.calibration.sigma(variance, self.committee.prior_variance(x))
        self.scales.append(weights * sigma / np.sqrt(variance + 1e-300))
        return Added(parts, mean, partial(self._differences, first, second))

    def _parts(self, first: Stack, second: Stack) -> Parts:
        return self.featurizer.describe(dimers_of(first, second)).parts

    def _differences(self, first: Stack, second: Stack, factors: np.ndarray) -> list[np.ndarray]:
        """Central differences, for features that rest on dftd4's charges, which come without derivatives."""
        positions, size = np.hstack([first.positions, second.positions]), first.numbers.shape[1]
        gradient = np.zeros_like(positions)
        for atom, axis in np.ndindex(positions.shape[1:]):
            for step in (_STEP, -_STEP):
                moved = positions.copy()
                moved[:, atom, axis] += step
                parts = self._parts(
                    first._replace(positions=moved[:, :size]), second._replace(positions=moved[:, size:])
                )
                gradient[:, atom, axis] += factors * self.committee.processes[0].mean(parts["x"]) / (2 * step)
        return [*np.split(gradient, [size], axis=1), 0 * factors]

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
