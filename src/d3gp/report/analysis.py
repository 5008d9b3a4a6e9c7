"""What all figures share: the labelled dimers, the paper's features of them, and their roles."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from d3gp.common import archive
from d3gp.common.errors import InputError
from d3gp.config.schema import Figures
from d3gp.dispersion.damping import Damping
from d3gp.dispersion.refit import refit
from d3gp.features.described import Described
from d3gp.features.kinds import featurizer_for
from d3gp.learning.gp import GaussianProcess
from d3gp.learning.matern import MaternKernel, fit_matern
from d3gp.molecules.dimer import Dimer
from d3gp.study.history import History
from d3gp.study.labels.reference_data import ReferenceData, read_reference_data
from d3gp.study.study import MP2_FOLDER, Study

PAPER_FEATURES = ("hist", "eig")
INITIAL_POINTS = 8

_FORMAT = 1
_FEWEST_DIMERS = 16
_FEWEST_TO_TRAIN = 6
_PAPER_REFIT_SIZE = 66
_MANY_SYSTEMS = 10
_TEST_SHARE = 0.12


@dataclass(frozen=True, eq=False)
class Analysis:
    """`sets` maps refit, train, near and far to rows. Dimers of the refit are never scored."""

    study: Study
    data: ReferenceData
    damping: Damping
    features: dict[str, Described]
    sets: dict[str, np.ndarray]
    set_names: dict[str, str]

    @classmethod
    def load(cls, study: Study, data_folder: Path, path: Path) -> "Analysis":
        data = _labels_in(data_folder)
        with archive.opened(path, _FORMAT, "analysis") as (header, arrays):
            features = {kind: Described(data.dimers, {"x": arrays[kind]}, arrays["e_disp"]) for kind in PAPER_FEATURES}
            sets = {role: arrays[role] for role in ("refit", "train", "near", "far")}
            return cls(study, data, Damping(**header["damping"]), features, sets, header["names"])

    @property
    def dimers(self) -> list[Dimer]:
        return self.data.dimers

    @property
    def settings(self) -> Figures:
        return self.study.config.figures

    @cached_property
    def e_ref(self) -> np.ndarray:
        return self.features["hist"].e_ref

    @cached_property
    def residual(self) -> np.ndarray:
        return self.features["hist"].residual

    @cached_property
    def subsets(self) -> np.ndarray:
        return np.array([dimer.subset for dimer in self.dimers])

    @cached_property
    def closest_contacts(self) -> np.ndarray:
        return np.array([dimer.contact_distances.min() for dimer in self.dimers])

    @cached_property
    def scored(self) -> np.ndarray:
        return ~np.isin(np.arange(len(self.dimers)), self.sets["refit"])

    @property
    def batch_size(self) -> int:
        """The paper's 40, scaled down for a pool too small to hold a dozen such batches."""
        return int(np.clip(len(self.dimers) // 13, 2, 40))

    @property
    def source(self) -> str:
        origin = self.data.provenance
        levels = f"{origin['dft']} against {origin['reference']}"
        return f"Data: {self.study.config.name}, {len(self.dimers)} dimers; {levels}"

    def rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.study.config.seed, *purpose])

    def initial_rows(self) -> list[int]:
        return self.rng(0).permutation(len(self.dimers))[:INITIAL_POINTS].tolist()

    def fit(self, kind: str, kernel: str, rows: Any, earlier: GaussianProcess | None = None) -> GaussianProcess:
        """`earlier` is a starting point, once it has enough data to be a good one."""
        start = earlier.kernel if earlier and len(earlier.y) >= 60 else None
        assert start is None or isinstance(start, MaternKernel)
        return fit_matern(
            self.features[kind].x[rows], self.residual[rows], kernel, self.study.config.learning.noise, start
        )


def _labels_in(folder: Path) -> ReferenceData:
    """A study at two levels may have enough only at MP2. Each figure names its reference."""
    full = read_reference_data(folder)
    at_mp2 = len(full.dimers) < _FEWEST_DIMERS and (folder / MP2_FOLDER).exists()
    return read_reference_data(folder / MP2_FOLDER) if at_mp2 else full


def save_analysis(study: Study, data_folder: Path, study_damping: Damping, path: Path) -> None:
    dimers, config = _labels_in(data_folder).dimers, study.config
    if len(dimers) < _FEWEST_DIMERS:
        raise InputError(
            f"the figures need {_FEWEST_DIMERS} labelled dimers, and this study has {len(dimers)}. "
            "Run more rounds, or set label_pool: true."
        )
    rng = np.random.default_rng([config.seed, 1])
    if config.refit.enabled:
        ids = set(History.load(study.history_file).roles.refit)
        refit_rows, damping = np.flatnonzero([dimer.id in ids for dimer in dimers]), study_damping
    else:  # the paper's analysis starts from a refit, so the figures make their own
        refit_rows = np.sort(rng.permutation(len(dimers))[: min(_PAPER_REFIT_SIZE, len(dimers) // 3)])
        found = refit([dimers[row] for row in refit_rows], "capped_mare", config.refit.cap, config.seed)
        damping = Damping(a1=found["a1"], a2=found["a2"], s8=found["s8"])
    if len(dimers) - len(refit_rows) < _FEWEST_TO_TRAIN:
        raise InputError("the figures need labelled dimers beyond those of the refit. Lower refit.size, or label more.")
    learning = config.learning
    hist, eig = (
        featurizer_for(dimers, kind, damping, learning.hist_edges, learning.eig_spectrum).describe(dimers)
        for kind in PAPER_FEATURES
    )
    sets, names = _split(hist, refit_rows, config.figures, rng)
    arrays = {"hist": hist.x, "eig": eig.x, "e_disp": hist.e_disp, "refit": refit_rows}
    archive.save(path, _FORMAT, {"damping": damping.to_dict(), "names": names}, arrays | sets)


def _split(
    hist: Described, refit_rows: np.ndarray, settings: Figures, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The sets that the config names. Where it names none, they are carved out of the training set."""
    subsets = np.array([dimer.subset for dimer in hist.dimers])
    scored = ~np.isin(np.arange(len(subsets)), refit_rows)
    train_name = settings.train or Counter(subsets.tolist()).most_common(1)[0][0]
    train = subsets == train_name
    systems = np.array([dimer.system for dimer in hist.dimers])
    by_system = len(set(systems[train])) >= _MANY_SYSTEMS
    units = np.unique(systems, return_inverse=True)[1] if by_system else np.arange(len(systems))
    oddness = np.bincount(units, np.linalg.norm(hist.x - hist.x[train].mean(axis=0), axis=1)) / np.bincount(units)
    sets, names = {}, {"train": train_name}
    for role in ("far", "near"):
        rows, names[role] = (subsets == getattr(settings, role)) & scored & ~train, getattr(settings, role)
        if not rows.any():
            candidates = np.unique(units[train & scored])
            order = np.argsort(-oddness[candidates]) if role == "far" else rng.permutation(len(candidates))
            rows = np.isin(units, candidates[order[: max(round(_TEST_SHARE * len(candidates)), 2)]]) & train & scored
            names[role] = f"{'outlying' if role == 'far' else 'left-out'} {'systems' if by_system else 'dimers'}"
        sets[role], train = np.flatnonzero(rows), train & ~rows
    if (train & scored).sum() < 2 or train.sum() < _FEWEST_TO_TRAIN:
        raise InputError(f"too few dimers of {train_name} are labelled for learning curves. Set label_pool: true.")
    return sets | {"train": np.flatnonzero(train)}, names
