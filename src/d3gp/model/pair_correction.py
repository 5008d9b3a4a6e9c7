"""The correction by a sparse GP on pair features, alone or on top of a prior correction."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from d3gp.features.described import Described, Featurizer, Parts
from d3gp.features.pair import PairFeatures
from d3gp.learning.bvs import Covariance
from d3gp.learning.gp import chunks
from d3gp.learning.scaled_kernel import NOISE, Inputs, correlation
from d3gp.learning.sparse import Posterior, SparseProcess
from d3gp.model.correction import FALLBACK, LoadedTally, Sigma, Summands
from d3gp.model.error_bars import ErrorBars
from d3gp.model.novelty import TWO_IONS
from d3gp.model.trust import Shares, Trust

# What a prior still gets wrong varies faster than the correction itself, and from one pair of molecules to the next.
_SHARPER, _BETWEEN_PAIRS = 1.5, 1.5
_CODE = np.arange(1, 25) ** 1.5
_OF_WITHHELD, _OF_PRIOR = 0.5, 0.7  # shares of the withheld correction, and of the prior's sigma
# For chemistry that training never saw: about what DFT-D gets wrong, as multiples of the amplitudes.
_UNCORRECTED = np.array([0.5, 0.3, 0.1, 0.5, 0.0, 0.0])


class Estimate(NamedTuple):
    """For each dimer. The two corrections include the prior's; the rest is of this GP alone."""

    inputs: Inputs
    posterior: Posterior
    shares: Shares
    plain: np.ndarray
    informed: np.ndarray
    prior: "Estimate | None"


@dataclass(frozen=True, eq=False)
class PairCorrection:
    process: SparseProcess
    trust: Trust
    bars: ErrorBars
    prior: "PairCorrection | None" = None
    foreign_share: float | None = None  # where the prior is of another functional, the factor on its correction
    noise = NOISE
    stranger_effect = "the correction is left out (for two familiar ions, halved), and sigma is widened"

    @property
    def _refines(self) -> bool:
        return self.prior is not None and self.foreign_share is None

    def _fallback(self, parts: Parts) -> np.ndarray | float:
        """A GP on a prior fades to that prior."""
        return 0.0 if self.prior else parts.get(FALLBACK, 0.0)

    def estimate(self, parts: Parts, side: np.ndarray | None = None) -> Estimate:
        below = self.prior.estimate(parts, side) if self.prior else None
        inputs = inputs_of(parts, side, below.posterior.sketch if below else None, self._refines)
        posterior = self.process.posterior(inputs)
        shares = self.trust.shares(parts, posterior.variance, self.bars.knows(parts))
        plain, informed = shares.of(posterior.plain, posterior.informed, self._fallback(parts))
        if below:
            of_plain, of_informed = taken_over(below, self.foreign_share)
            plain, informed = plain + of_plain, informed + of_informed
        return Estimate(inputs, posterior, shares, plain, informed, below)

    def sigma(self, parts: Parts, found: Estimate, informed: bool = False) -> np.ndarray:
        return self._sigma_for(parts, found, informed)(found.posterior.variance)

    def _sigma_for(self, parts: Parts, found: Estimate, informed: bool = False) -> Sigma:
        posterior, now = found.posterior, found.posterior.variance + 1e-300
        doubt = (
            _OF_WITHHELD
            * (1 - found.shares.share(informed))
            * np.abs(posterior.informed if informed else posterior.plain)
        )
        least = np.zeros(len(now))
        if (
            self._refines and self.prior and found.prior
        ):  # labels of other molecules are no reason to be much surer than the prior
            least = _OF_PRIOR * self.prior.sigma(parts, found.prior, informed) * ~self.bars.knows(parts)

        def sigma(variance: np.ndarray) -> np.ndarray:
            left = np.sqrt(variance / now)
            return np.maximum(
                np.hypot(self.bars.sigma(parts, posterior, variance, informed), left * doubt), left * least
            )

        return sigma

    def predict(self, described: Described) -> tuple[np.ndarray, np.ndarray]:
        found = self.estimate(described.parts, side_of(described))
        blind, plain_sigma = np.isnan(found.informed), self.sigma(described.parts, found)
        sigma = plain_sigma if blind.all() else np.where(blind, plain_sigma, self.sigma(described.parts, found, True))
        return np.where(blind, found.plain, found.informed), sigma

    def covariance(self, pool: Described) -> tuple[Covariance, Sigma]:
        # These two are most of a round's memory, so nothing else of that size is kept.
        explained = np.empty((len(pool), len(self.process.centres.direction)))
        sketch = np.empty((len(pool), self.process.sketch.shape[1]))
        batches = []
        for rows in chunks(len(pool)):
            found = self.estimate(pool.subset(rows).parts)
            explained[rows], sketch[rows] = found.posterior.explained, found.posterior.sketch
            batches.append(_slimmed(found))
        small, found = {name: np.asarray(part) for name, part in pool.parts.items() if name != "x"}, _joined(batches)
        direction = _on_prior(small) if self._refines else small["direction"]
        amplitudes = small["amplitudes"] * self.process.weights.amplitudes

        def column(pick: int) -> np.ndarray:
            matern = amplitudes @ amplitudes[pick] * correlation(direction, direction[[pick]])[:, 0]
            return matern - explained @ explained[pick] + sketch @ sketch[pick]

        return Covariance(found.posterior.variance, column, NOISE), self._sigma_for(small, found)

    def tally(self, featurizer: Featurizer) -> LoadedTally:
        return LoadedTally(cast(PairFeatures, featurizer), self._summands)

    def _summands(self, parts: Parts) -> Summands:
        found = self.estimate(parts)
        loadings = self.process.loadings(found.inputs, found.posterior)
        return Summands(found.plain, self.sigma(parts, found), loadings, lambda: self.slopes(parts, found))

    @staticmethod
    def for_strangers(parts: Parts, news: Sequence[set[str]]) -> tuple[np.ndarray, np.ndarray]:
        """Two familiar ions keep half: each was learned as if it alone pulled on its partner."""
        kept = np.array([0.5 * (new == {TWO_IONS}) for new in news])
        return kept, (1 - kept) * (np.abs(parts["amplitudes"]) @ _UNCORRECTED)

    def slopes(self, parts: Parts, found: Estimate, by_sketch: np.ndarray | None = None, factor: float = 1.0) -> Parts:
        """Of `factor` times the correction from geometry, by each part. A GP on top adds its slopes `by_sketch`."""
        posterior, shares = found.posterior, found.shares
        by_sketch = np.zeros_like(posterior.sketch) if by_sketch is None else by_sketch
        mean = factor * (posterior.plain - self._fallback(parts))
        by = self.process.pull_back(found.inputs, posterior, factor * shares.kept, mean * shares.by_variance, by_sketch)
        by.amplitudes[:, : by.white.shape[1]] += by.white
        slopes = {
            "x": by.vectors[0],
            "direction": _SHARPER * by.direction[:, : -len(_CODE)] if self._refines else by.direction,
            "amplitudes": by.amplitudes,
            "breadth": mean * shares.by_breadth,
            "strangeness": mean * shares.by_strangeness,
        }
        if self.prior and found.prior:
            share = factor * (1.0 if self.foreign_share is None else self.foreign_share)
            below = self.prior.slopes(parts, found.prior, by.vectors[1], share)
            return below | {name: slope + below[name] for name, slope in slopes.items()}
        return slopes | {FALLBACK: factor * (1 - shares.kept)}


def _slimmed(found: Estimate) -> Estimate:
    nothing = np.empty((0, 0))
    return found._replace(
        inputs=Inputs((), nothing, nothing, nothing, nothing),
        posterior=found.posterior.slim(),
        prior=found.prior and _slimmed(found.prior),
    )


def _joined(batches: list[Estimate]) -> Estimate:
    inputs, posteriors, shares, plain, informed, priors = zip(*batches, strict=True)
    return Estimate(
        inputs[0],
        Posterior.joined(posteriors),
        Shares(*map(np.concatenate, zip(*shares, strict=True))),
        np.concatenate(plain),
        np.concatenate(informed),
        priors[0] and _joined(list(priors)),
    )


def taken_over(prior: Estimate, foreign_share: float | None) -> tuple[np.ndarray, np.ndarray]:
    """From geometry, and informed. A prior of another functional would misread the DFT energy."""
    if foreign_share is None:
        return prior.plain, prior.informed
    return foreign_share * prior.plain, foreign_share * prior.plain


def inputs_of(parts: Parts, side: np.ndarray | None, prior_sketch: np.ndarray | None, refines: bool = False) -> Inputs:
    """On top of a prior, the GP also learns along the directions in which that prior is unsure."""
    amplitudes = parts["amplitudes"]
    side = np.full((len(amplitudes), 3), np.nan) if side is None else side
    vectors = (parts["x"],) if prior_sketch is None else (parts["x"], prior_sketch)
    return Inputs(vectors, _on_prior(parts) if refines else parts["direction"], amplitudes, side, amplitudes[:, :2])


def _on_prior(parts: Parts) -> np.ndarray:
    """The direction, then a pseudo-random code of the two molecules."""
    code = np.cos(np.outer(parts["molecules"] % 1_000_003, _CODE)) * np.sqrt(2 / len(_CODE))
    return np.hstack([_SHARPER * parts["direction"], _BETWEEN_PAIRS * code])


def side_of(described: Described) -> np.ndarray:
    """What the informed GP reads beside geometry. DFT has no error in the attraction of two net charges."""
    e_dft = described.e_dft - described.parts["coulomb"]
    return np.column_stack([np.hypot(e_dft, described.e_disp), e_dft, described.e_disp])
