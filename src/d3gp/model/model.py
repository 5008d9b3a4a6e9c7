"""A trained correction: features, a Gaussian process, and what it was trained on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from d3gp.common.errors import InputError, some, warn
from d3gp.common.progress import in_blocks
from d3gp.dispersion.damping import Damping
from d3gp.dispersion.functionals import table_entry
from d3gp.features.described import Described, Featurizer
from d3gp.features.kinds import featurizer_for
from d3gp.features.pair import PairFeatures
from d3gp.learning import bvs
from d3gp.learning.gp import chunks
from d3gp.learning.matern import KERNELS, PAPER_NOISE
from d3gp.model import file, ready, training
from d3gp.model.basis import settings
from d3gp.model.basis.ready import terms
from d3gp.model.basis.term import BasisTerm
from d3gp.model.conformers.term import ConformerTerm
from d3gp.model.correction import FALLBACK, Correction
from d3gp.model.few_labels import fitting
from d3gp.model.few_labels.correction import FewLabelCorrection
from d3gp.model.label_checks import require_labels
from d3gp.model.origin import DftSetting, Origin
from d3gp.model.pair_correction import PairCorrection
from d3gp.model.sums import PairSum
from d3gp.model.terms import moved_charge
from d3gp.molecules.dimer import Dimer
from d3gp.molecules.stacks import stacked

DESCRIBED_AT_ONCE = 8192  # enough for dimers of one size to share their arrays
_PREDICTED_AT_ONCE = 256  # few enough for the processor's cache
_PICKED_AT_ONCE = 50_000  # BVS is exact up to here; these take about 2 GB
_PRIORS = (PairCorrection, FewLabelCorrection)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Make one with `train` or `load`.

    Public: `train`, `load`, `save`, `predict`, `select`, `features`, `damping`, `functional`,
    `reference`, `data_digest`, `digest`, and the text that `str` gives.
    """

    featurizer: Featurizer
    correction: Correction
    origin: Origin
    basis_term: BasisTerm | None = None  # from the DFT of `origin` to the DFT that `correction` is for
    conformers: ConformerTerm | None = None
    dft_is_stated: bool = False  # by the user, so that no default replaces it

    @property
    def features(self) -> str:
        return self.featurizer.kind

    @property
    def damping(self) -> Damping:
        return self.featurizer.damping

    @property
    def functional(self) -> str:
        return self.origin.functional

    @property
    def reference(self) -> str:
        return self.origin.reference

    @property
    def data_digest(self) -> str:
        return self.origin.data_digest

    @cached_property
    def digest(self) -> str:
        """Names the fitted numbers, so that an output can be traced to the model that gave it."""
        return file.digest(self.featurizer, self.correction, self.basis_term, self.conformers)

    @property
    def dft(self) -> DftSetting:
        return self.origin.dft

    def __str__(self) -> str:
        credits = "".join(f"\n  {name}: {credit}" for name, credit in self.origin.credits.items())
        what = f"{self.origin}. It also {self.conformers}" if self.conformers and self.conformers.count else self.origin
        return f"A {self.features} model on {self.damping}, which {what}. Its digest is {self.digest}.{credits}"

    @classmethod
    def load(cls, path: str | Path, *, basis: str | None = None, counterpoise: bool | None = None) -> "Model":
        """From a file, or by the name of a ready model. It adapts to DFT with that `basis` and `counterpoise`."""
        model = cls(*file.read(ready.locate(path))).adapted(basis, counterpoise)
        model.warn_if_unserved()
        return model

    def adapted(self, basis: str | None, counterpoise: bool | None, functional: str | None = None) -> "Model":
        """What is None stays as it is. As the prior of another `functional`, it takes that one's basis term."""
        if basis is None and counterpoise is None:
            return self
        users = settings.stated(basis, counterpoise, self.dft)
        if not settings.is_served(self.dft):
            self.origin.warn_if_other(users, "Sigma does not cover the difference; `d3gp train --prior` learns it.")
            return replace(self, dft_is_stated=True)
        term = terms().between(self.dft, users, functional or self.functional)
        if self.basis_term:
            term = self.basis_term.plus(term) if term else self.basis_term
        elif term and isinstance(self.correction, _PRIORS) and self.correction.prior:
            term = replace(term, fallback=0 * term.fallback)  # its labels have made up for what its prior withholds
        seen = self.origin.seen.without_polyanions() if settings.unbinds(self.dft, users) else self.origin.seen
        return replace(self, origin=replace(self.origin, dft=users, seen=seen), basis_term=term, dft_is_stated=True)

    @cached_property
    def at_the_limit(self) -> "Model":
        """Kept, since the calculator asks for it at every step."""
        return self.adapted(settings.LIMIT.basis, None)

    def save(self, path: str | Path) -> None:
        file.write(Path(path), self.featurizer, self.correction, self.origin, self.basis_term, self.conformers)

    @classmethod
    def train(
        cls,
        dimers: Sequence[Dimer],
        *,
        features: str = "pair",
        functional: str | None = None,
        damping: Damping | None = None,
        reference: str = "unspecified",
        kernel: str = "matern12",
        prior: "Model | str | Path | None" = None,
        basis: str | None = None,
        counterpoise: bool | None = None,
    ) -> "Model":
        """Fit to the dimers that have `e_dft` and `e_ref`. `kernel` applies to hist and eig features.

        With a `prior`, it learns what that model still gets wrong, and by default takes its functional and damping.
        """
        if kernel not in KERNELS:
            raise InputError(f"{kernel!r} is not a kernel. Use one of {', '.join(KERNELS)}.")
        labelled = require_labels(dimers)
        training.require_trainable(len(labelled), features)
        start = prior if prior is None or isinstance(prior, Model) else cls.load(prior)
        functional = (functional or (start.functional if start else "pbe")).lower()
        if start:
            start.require_fit_as_prior(features, functional, damping)
            featurizer = start.featurizer_for(functional, damping)
            if settings.is_served(start.dft):
                start = start.adapted(basis, counterpoise, functional)
                start.warn_if_unserved()
        else:
            featurizer = featurizer_for(labelled, features, damping or Damping.customary(functional))
        origin = Origin(functional, reference, settings.stated(basis, counterpoise, DftSetting()))
        if start and (start.dft_is_stated or start.basis_term):
            origin = replace(origin, dft=settings.stated(basis, counterpoise, start.dft))
        if start and functional == start.functional:
            origin = replace(origin, program=start.origin.program)
        return cls.fit(featurizer, featurizer.describe(labelled), origin, start, kernel)

    @classmethod
    def fit(
        cls,
        featurizer: Featurizer,
        labelled: Described,
        origin: Origin,
        prior: "Model | None" = None,
        kernel: str = "matern12",
        noise: float = PAPER_NOISE,
        *,
        e_mp2: np.ndarray | None = None,
        sparse: bool = False,
    ) -> "Model":
        """With `e_mp2`, a dimer may lack `e_ref`. `sparse` keeps to the GP for many kinds of molecule."""
        below = prior.correction if prior and isinstance(prior.correction, _PRIORS) else None
        foreign = prior is not None and not prior.corrects(origin.functional)
        term = prior.basis_term if prior else None
        shifted = term.applied_to(labelled)[0] if term else labelled
        correction: Correction
        if featurizer.kind != "pair":
            correction = training.fit_exact(shifted, kernel, noise)
        elif e_mp2 is not None or (not sparse and fitting.suits(labelled, below, foreign)):
            doubts = prior.sigma_from_geometry(labelled) if prior and not foreign else None
            correction = fitting.fit_few(shifted, below, foreign, doubts, e_mp2)
        else:
            correction = training.fit_pair(shifted, fitting.sparse_part(below), foreign)
        inherited = prior.origin if prior else origin
        origin = replace(
            origin,
            credits=inherited.credits | origin.credits,
            data_digest=fitting.labels_digest(labelled.dimers, e_mp2),
            dimers=inherited.dimers + len(labelled),
            lacks=tuple(name for name in inherited.lacks if name not in origin.credits),
            seen=inherited.seen.including(labelled.dimers),
        )
        conformers = prior.conformers if prior and not foreign else None
        return cls(featurizer, correction, origin, term and term.with_labels(labelled.parts), conformers)

    def require_fit_as_prior(self, features: str, functional: str, damping: Damping | None) -> None:
        if not isinstance(self.correction, _PRIORS):
            raise InputError("a prior must be a ready model, or a pair model in format 2. Train that model anew.")
        if features != "pair":
            raise InputError(f"a prior needs pair features, not {features}. Leave out one of the two.")
        if self.corrects(functional) and damping not in (None, self.damping):
            raise InputError(f"the prior brings its own damping, {self.damping}. Leave out yours.")

    def corrects(self, functional: str) -> bool:
        """In any of its spellings and flavours."""
        return (table_entry(functional) or functional) == (table_entry(self.functional) or self.functional)

    def featurizer_for(self, functional: str, damping: Damping | None) -> Featurizer:
        """For a model on top of this one. Another functional has its own damping, on which no feature depends."""
        if self.corrects(functional):
            return self.featurizer
        return replace(cast(PairFeatures, self.featurizer), damping=damping or Damping.customary(functional))

    def predict(self, dimers: Sequence[Dimer]) -> pd.DataFrame:
        """Columns id, e_disp, correction, sigma and e_int (NaN without `e_dft`), in kcal/mol."""
        self.warn_of_unseen(dimers)
        moved_charge.warn_of_moved_charge(dimers)
        blocks = (dimers[rows] for rows in in_blocks("predictions", len(dimers), DESCRIBED_AT_ONCE))
        return pd.concat(map(self.predict_block, blocks), ignore_index=True)

    def predict_block(self, dimers: Sequence[Dimer]) -> pd.DataFrame:
        return self.predict_described(self.featurizer.describe(dimers))

    def predict_described(self, described: Described) -> pd.DataFrame:
        correction, sigma = np.empty(len(described)), np.empty(len(described))
        shifted, of_basis, its_sigma = self.basis_term.applied_to(described) if self.basis_term else (described, 0, 0)
        for rows in chunks(len(described), _PREDICTED_AT_ONCE):
            correction[rows], sigma[rows] = self.correction.predict(shifted.subset(rows))
        _, kept, widening = self._strangers(described)
        correction = kept * correction + (1 - kept) * shifted.parts.get(FALLBACK, 0.0) + of_basis
        widening = np.hypot(np.hypot(widening, its_sigma), moved_charge.doubts(described.dimers))
        return pd.DataFrame(
            {
                "id": [dimer.id for dimer in described.dimers],
                "e_disp": described.e_disp,
                "correction": correction,
                "sigma": np.hypot(sigma, widening),
                "e_int": described.e_dft + described.e_disp + correction,
            }
        )

    def sigma_from_geometry(self, described: Described) -> np.ndarray:
        blind = replace(described, dimers=[dimer.without_energies for dimer in described.dimers])
        return self.predict_described(blind)["sigma"].to_numpy(copy=True)

    def total(self, dimers: Sequence[Dimer], weights: Sequence[float]) -> tuple[float, float]:
        """The weighted sum of the corrections from geometry, and its sigma."""
        total = self.pair_sum()
        for rows, first, second in stacked(dimers):
            total.add(first, second, np.asarray(weights, dtype=float)[rows])
        return total.correction, total.sigma

    def pair_sum(self) -> PairSum:
        return PairSum(self.featurizer, self.correction, self.origin.seen, self.basis_term)

    def select(self, dimers: Sequence[Dimer], count: int) -> pd.DataFrame:
        """The next `count` dimers to label, by geometry alone, with the sigma of each when picked."""
        if count < 1:
            raise InputError(f"cannot select {count} dimers. Ask for at least one.")
        self.warn_of_unseen(dimers)
        chosen = self.batch(dimers, count)
        return pd.DataFrame({"id": [dimers[row].id for row, _ in chosen], "sigma": [sigma for _, sigma in chosen]})

    def batch(
        self, pool: Sequence[Dimer], count: int, excluded: np.ndarray | None = None, scales: np.ndarray | None = None
    ) -> list[tuple[int, float]]:
        """The first `count` of `picks`, for a pool of any size: a row, and its sigma when it was picked."""

        def picks_among(rows: np.ndarray) -> Iterator[tuple[int, float]]:
            described = self.featurizer.describe([pool[row] for row in rows])
            return self.picks(described, scales=1.0 if scales is None else scales[rows])

        free = np.arange(len(pool)) if excluded is None else np.flatnonzero(~excluded)
        blocks = (free[rows] for rows in in_blocks("selecting", len(free), _PICKED_AT_ONCE))
        return bvs.batch_by_blocks(blocks, picks_among, count)

    def picks(
        self, pool: Described, excluded: np.ndarray | None = None, scales: np.ndarray | float = 1.0
    ) -> Iterator[tuple[int, float]]:
        """By sigma times `scales`."""
        covariance, sigma_of = self.correction.covariance(pool)
        strangers, _, widening = self._strangers(pool)
        of_basis = self.basis_term.doubts(pool) if self.basis_term else None

        def spread(variance: np.ndarray, picked: list[int]) -> np.ndarray:
            covered = set().union(*(strangers.get(row, ()) for row in picked))
            rows = [row for row, news in strangers.items() if not news <= covered]
            sigma = sigma_of(variance)
            sigma[rows] = np.hypot(sigma[rows], widening[rows])
            return np.hypot(sigma, of_basis(picked)) if of_basis else sigma

        return bvs.pivots(covariance, excluded, lambda *state: scales * spread(*state))

    def _strangers(self, described: Described) -> tuple[dict[int, set[str]], np.ndarray, np.ndarray]:
        """What is new in each row that has news, the share of each correction to keep, and what joins each sigma."""
        news = {row: new for row, dimer in enumerate(described.dimers) if (new := self.origin.seen.news_in(dimer))}
        kept, widening, rows = np.ones(len(described)), np.zeros(len(described)), np.array(list(news), dtype=int)
        for some_rows in (rows[chunk] for chunk in chunks(len(rows))):
            parts, in_rows = described.subset(some_rows).parts, [news[row] for row in some_rows]
            kept[some_rows], widening[some_rows] = self.correction.for_strangers(parts, in_rows)
        return news, kept, widening

    def warn_if_unserved(self) -> None:
        if self.dft_is_stated and self.basis_term and not len(self.basis_term.labelled):
            settings.warn_if_unserved(self.dft)

    def warn_of_unseen(self, dimers: Sequence[Dimer]) -> None:
        if not dimers:
            raise InputError("there are no dimers to work on. Give at least one.")
        if unseen := {dimer.id: news for dimer in dimers if (news := self.origin.seen.news_in(dimer))}:
            self.warn_of(set().union(*unseen.values()), some(unseen, 3))

    def warn_of(self, news: set[str], places: str) -> None:
        warn(
            f"training never saw {', '.join(sorted(news))}, found in {places}; {self.correction.stranger_effect}. "
            "Label some such dimers before you rely on them."
        )
