"""One Bayesian linear model for all served settings, on plain arrays. Each is a sum of the same few components."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

_ROUNDS = 5
_ROUNDING = 0.005  # kcal/mol, from grids and fitting sets
_TAILS = 5  # degrees of freedom of Student's t, so that one odd dimer does not bend the rest
_LEANING = 1.0  # a block's variance leans on its start as if that many weights had shown it


class Gaps(NamedTuple):
    """Energy differences of one kind, which have one level of noise."""

    components: np.ndarray  # how much of each the difference has
    features: np.ndarray
    values: np.ndarray

    def among(self, rows: np.ndarray) -> "Gaps":
        return self._replace(features=self.features[rows], values=self.values[rows])


class Fitted(NamedTuple):
    """One sum of components."""

    weights: np.ndarray
    covariance: np.ndarray
    prior: np.ndarray  # the variance of each weight

    @property
    def size(self) -> np.ndarray:
        """As a covariance: how large such a difference tends to be. What the features miss grows with it."""
        return np.diag(self.prior) + np.outer(self.weights, self.weights)


class Posterior(NamedTuple):
    """The first axis of `weights` and `prior` is the component."""

    weights: np.ndarray
    covariance: np.ndarray
    prior: np.ndarray

    def of(self, components: np.ndarray) -> Fitted:
        covariance = self.covariance.reshape(self.weights.shape * 2)
        mixed = np.einsum("a,aibj,b->ij", components, covariance, components)
        return Fitted(components @ self.weights, mixed, components**2 @ self.prior)


def spread(features: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.sum((features @ covariance) * features, axis=1))


def fit(data: list[Gaps], blocks: np.ndarray, start: np.ndarray) -> Posterior:
    """`blocks` numbers the features that share a variance, and `start` has its root by component and block.

    MacKay's iteration (Neural Comput. 4, 415) moves the variances towards the largest evidence.
    """
    variances, members = start**2, np.eye(start.shape[1])[blocks]
    noises = [0.1 * np.sqrt(gaps.features**2 @ (gaps.components**2 @ variances[:, blocks])) for gaps in data]
    for _ in range(_ROUNDS):
        found = _posterior(data, [np.hypot(noise, _ROUNDING) for noise in noises], variances[:, blocks])
        settled = 1 - np.diag(found.covariance).reshape(found.prior.shape) / found.prior
        variances = (found.weights**2 @ members + _LEANING * start**2) / (settled @ members + _LEANING)
        noises = [_noise(gaps, found.of(gaps.components), noise) for gaps, noise in zip(data, noises, strict=True)]
    return found


def _posterior(data: list[Gaps], noises: list[np.ndarray], prior: np.ndarray) -> Posterior:
    precision, pull = np.diag(1 / prior.ravel()), np.zeros(prior.size)
    for gaps, noise in zip(data, noises, strict=True):
        scaled = gaps.features / noise[:, None]
        precision += np.kron(np.outer(gaps.components, gaps.components), scaled.T @ scaled)
        pull += np.kron(gaps.components, scaled.T @ (gaps.values / noise))
    covariance = cho_solve(cho_factor(precision), np.eye(prior.size))
    return Posterior((covariance @ pull).reshape(prior.shape), covariance, prior)


def _noise(gaps: Gaps, fitted: Fitted, before: np.ndarray) -> np.ndarray:
    sizes = np.hypot(spread(gaps.features, fitted.size), 10 * _ROUNDING)
    used = np.sum(np.square(spread(gaps.features, fitted.covariance) / np.hypot(before, _ROUNDING)))
    misfits = (gaps.values - gaps.features @ fitted.weights) / sizes
    share = misfits @ misfits / max(len(sizes) - used, 1)
    return sizes * np.sqrt((_TAILS * share + misfits**2) / (_TAILS + 1))
