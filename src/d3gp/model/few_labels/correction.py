"""The correction by an exact GP on what its prior, if it has one, gets wrong."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from d3gp.features.described import Described, Featurizer, Parts
from d3gp.features.pair import PairFeatures
from d3gp.learning.bvs import Covariance
from d3gp.learning.few_labels.kernel import Kernel, Points
from d3gp.learning.few_labels.process import NOISE, Process
from d3gp.learning.gp import chunks
from d3gp.model.correction import LoadedTally, Sigma, Summands
from d3gp.model.few_labels.inputs import Expected, points_of, slopes_by_parts
from d3gp.model.pair_correction import PairCorrection, side_of

_UNCORRECTED = 0.25  # about what DFT-D gets wrong, over the length of the amplitudes


@dataclass(frozen=True, eq=False)
class Labelled:
    """The training dimers. The residuals are the reference, or MP2, less DFT-D, and NaN where unknown."""

    parts: Parts
    side: np.ndarray
    residuals: np.ndarray
    mp2_residuals: np.ndarray


@dataclass(frozen=True, eq=False)
class FewLabelCorrection:
    """Each pair of kernels is for the GP from geometry, then for the one that also reads the DFT energy."""

    labelled: Labelled
    kernels: tuple[Kernel, ...]
    gap_kernels: tuple[Kernel, ...]  # of the coupled-cluster correction; none with labels at one level
    prior: "Prior" = None
    share: float = 1.0  # of the prior's correction before any label; less for that of another functional
    noise = NOISE
    stranger_effect = PairCorrection.stranger_effect

    @cached_property
    def processes(self) -> tuple[Process, ...]:
        known = self.labelled
        below, found = expected_of(self.prior, known.parts, known.side), []
        for informed, kernel in enumerate(self.kernels):
            points = points_of(known.parts, below, known.side if informed else None)
            start = self._taken_over(below, bool(informed))
            gap_kernel = self.gap_kernels[informed] if self.gap_kernels else None
            found.append(Process(kernel, gap_kernel, points, known.residuals - start, known.mp2_residuals - start))
        return tuple(found)

    def _taken_over(self, below: Expected, informed: bool) -> np.ndarray:
        """A prior of another functional would misread the DFT energy."""
        return below.informed if informed and self.share == 1 else self.share * below.plain

    def points(self, parts: Parts) -> Points:
        """For the GP from geometry."""
        return points_of(parts, expected_of(self.prior, parts, None))

    def _estimate(self, parts: Parts, side: np.ndarray | None) -> tuple[Expected, Points, np.ndarray, np.ndarray]:
        """With the points, their variance and their explained rows, all from geometry."""
        below = expected_of(self.prior, parts, side)
        points = points_of(parts, below)
        plain, variance, explained = self.processes[0].posterior(points)
        informed, informed_variance = np.full((2, len(plain)), np.nan)
        if side is not None and len(rows := np.flatnonzero(~np.isnan(side).any(axis=1))):
            with_dft = points_of(parts, below, side).among(rows)
            informed[rows], informed_variance[rows], _ = self.processes[1].posterior(with_dft)

        def sigma(uses_dft: bool) -> np.ndarray:
            own = np.sqrt(informed_variance if uses_dft else variance)
            # Labels of other molecules are no reason to be surer than before them.
            unseen = ~np.isin(parts["molecules"], self.labelled.parts["molecules"])
            return (
                np.where(unseen, np.hypot(own, below.sigma(uses_dft and self.share == 1)), own) if unseen.any() else own
            )

        def slopes(by_sketch: np.ndarray, factor: float) -> Parts:
            by = self.processes[0].slopes(points)
            own = {name: factor * slope for name, slope in slopes_by_parts(parts, below, by).items()}
            rest = below.slopes(by_sketch + factor * by.vectors[1], factor * (self.share + by.vectors[2][0]))
            return rest | {name: slope + rest.get(name, 0.0) for name, slope in own.items()}

        means = plain + self._taken_over(below, False), informed + self._taken_over(below, True)
        return Expected(*means, below.sketch, sigma, slopes), points, variance, explained

    def predict(self, described: Described) -> tuple[np.ndarray, np.ndarray]:
        found = self._estimate(described.parts, side_of(described))[0]
        blind = np.isnan(found.informed)
        sigma = found.sigma(False) if blind.all() else np.where(blind, found.sigma(False), found.sigma(True))
        return np.where(blind, found.plain, found.informed), sigma

    def covariance(self, pool: Described) -> tuple[Covariance, Sigma]:
        batches = []
        for rows in chunks(len(pool)):
            found, own, variance, explained = self._estimate(pool.subset(rows).parts, None)
            batches.append((found.sigma(False), variance, explained, own.direction, own.amplitudes, *own.vectors[1:]))
        sigma, variance, explained, direction, amplitudes, *vectors = map(np.concatenate, zip(*batches, strict=True))
        points = Points((pool.x, *vectors), direction, amplitudes)  # x is most of a round's memory, and is not copied

        def column(pick: int) -> np.ndarray:
            one = points.among(np.array([pick]))
            prior = np.concatenate([self.kernels[0](points.among(rows), one)[:, 0] for rows in chunks(len(pool))])
            found = prior - explained @ explained[pick]
            found[pick] = variance[pick]
            return found

        return Covariance(variance, column, NOISE), lambda left: sigma * np.sqrt(left / (variance + 1e-300))

    def tally(self, featurizer: Featurizer) -> LoadedTally:
        return LoadedTally(cast(PairFeatures, featurizer), self._summands)

    def _summands(self, parts: Parts) -> Summands:
        found, points, _, explained = self._estimate(parts, None)
        loadings, by_sketch = self.processes[0].loadings(points, explained), np.zeros_like(found.sketch)
        return Summands(found.plain, found.sigma(False), loadings, lambda: found.slopes(by_sketch, 1.0))

    def for_strangers(self, parts: Parts, news: Sequence[set[str]]) -> tuple[np.ndarray, np.ndarray]:
        return PairCorrection.for_strangers(parts, news)


Prior = PairCorrection | FewLabelCorrection | None


def expected_of(prior: Prior, parts: Parts, side: np.ndarray | None) -> Expected:
    if isinstance(prior, FewLabelCorrection):
        return prior._estimate(parts, side)[0]
    if prior is None:
        zeros = np.zeros(len(parts["x"]))
        nothing = Expected(zeros, zeros, np.zeros((len(zeros), 0)), lambda _: zeros, lambda *_: {})
        sigma = _UNCORRECTED * np.linalg.norm(points_of(parts, nothing).amplitudes, axis=1)
        return nothing._replace(sigma=lambda _: sigma)
    found = prior.estimate(parts, side)
    return Expected(
        found.plain,
        found.informed,
        found.posterior.sketch,
        lambda informed: prior.sigma(parts, found, informed),
        lambda by_sketch, factor: prior.slopes(parts, found, by_sketch, factor),
    )
