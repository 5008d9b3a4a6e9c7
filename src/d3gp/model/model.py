"""A trained correction: features, Gaussian processes, and what they were trained on."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ase.data import chemical_symbols

from d3gp import __version__
from d3gp.common import archive
from d3gp.common.errors import InputError, some, warn
from d3gp.common.files import digest
from d3gp.common.limits import MAX_TRAINING, require_at_most
from d3gp.dispersion.damping import Damping
from d3gp.features.featurizer import Described, Featurizer
from d3gp.features.pair_v1 import AMPLITUDES
from d3gp.learning import bvs
from d3gp.learning.calibration import Calibration, Committee, calibrated
from d3gp.learning.gp import GaussianProcess, chunks
from d3gp.learning.matern import KERNELS, PAPER_NOISE, MaternKernel, fit_matern
from d3gp.learning.mixture import MixtureKernel, fit_mixture, splits_of
from d3gp.model.label_checks import require_labels
from d3gp.structures.dimer import Dimer
from d3gp.structures.xyz import xyz_text

FORMAT = 1

# For chemistry that training never saw, these shares of the dispersion and of the classical
# energies join the error bar: about what DFT-D gets wrong when nothing corrects it.
_UNSEEN_DISPERSION, _UNSEEN_CLASSICAL = 0.5, 0.2
_INFORMED_SHARES = (0.25, 0.75)  # the GP that reads the DFT energy is the better one; the other steadies it


@dataclass(frozen=True, eq=False)
class Model:
    """Make one with `train` or `load`.

    Public: `train`, `load`, `save`, `predict`, `select`, `features`, `damping`, `functional`,
    `reference` and `data_digest`.
    """

    featurizer: Featurizer
    geometric: Committee  # of one GP, which reads geometry alone
    informed: Committee | None  # pair features only: that GP, and one that also reads the DFT energy
    functional: str
    reference: str
    data_digest: str
    seen: frozenset[str]

    @property
    def features(self) -> str:
        return self.featurizer.kind

    @property
    def damping(self) -> Damping:
        return self.featurizer.damping

    @property
    def process(self) -> GaussianProcess:
        """The GP that reads geometry alone."""
        return self.geometric.processes[0]

    @classmethod
    def train(
        cls,
        dimers: Sequence[Dimer],
        *,
        features: str = "pair",
        functional: str = "pbe",
        damping: Damping | None = None,
        reference: str = "unspecified",
        kernel: str = "matern12",
    ) -> "Model":
        """Fit to the dimers that have `e_dft` and `e_ref`. `kernel` applies to hist and eig features."""
        if kernel not in KERNELS:
            raise InputError(f"{kernel!r} is not a kernel. Use one of {', '.join(KERNELS)}.")
        labelled = require_labels(dimers)
        require_trainable(len(labelled))
        featurizer = Featurizer.for_dimers(labelled, features, damping or Damping.published(functional))
        return cls.fit(featurizer, featurizer.describe(labelled), functional.lower(), reference, kernel)

    @classmethod
    def fit(
        cls,
        featurizer: Featurizer,
        training: Described,
        functional: str,
        reference: str,
        kernel: str = "matern12",
        noise: float = PAPER_NOISE,
    ) -> "Model":
        informed = None
        if featurizer.pair:
            systems = np.array([dimer.system for dimer in training.dimers])
            x = _with_dft(training).astype(np.float32).astype(float)  # as the model file will hold it
            shapes = (MixtureKernel(featurizer.pair.blocks, AMPLITUDES + dft, dft) for dft in (False, True))
            processes = tuple(fit_mixture(shape, x, training.residual, systems) for shape in shapes)
            committees = Committee(processes[:1]), Committee(processes, _INFORMED_SHARES)
            geometric, informed = (calibrated(committee, splits_of(systems)) for committee in committees)
        else:
            geometric = Committee((fit_matern(training.x, training.residual, kernel, noise),))
        seen = frozenset().union(*map(_chemistry, training.dimers))
        return cls(featurizer, geometric, informed, functional, reference, data_digest(training.dimers), seen)

    def predict(self, dimers: Sequence[Dimer]) -> pd.DataFrame:
        """Columns id, e_disp, correction, sigma and e_int (NaN without `e_dft`), in kcal/mol."""
        self.warn_of_unseen(dimers)
        parts = [self.predict_described(self.featurizer.describe(dimers[rows])) for rows in chunks(len(dimers))]
        return pd.concat(parts, ignore_index=True)

    def predict_described(self, described: Described) -> pd.DataFrame:
        e_dft = described.e_dft
        informed = ~np.isnan(e_dft) & (self.informed is not None)
        correction, sigma = np.empty(len(e_dft)), np.empty(len(e_dft))
        for rows in chunks(len(e_dft)):
            for committee, uses_dft in ((self.geometric, False), (self.informed, True)):
                at = np.flatnonzero(informed[rows] == uses_dft) + rows.start
                if committee and len(at):
                    part = described.subset(at.tolist())
                    correction[at], sigma[at] = committee.predict(_with_dft(part) if uses_dft else part.x)
        unfamiliar = [bool(self._unseen(dimer)) for dimer in described.dimers]
        return pd.DataFrame(
            {
                "id": [dimer.id for dimer in described.dimers],
                "e_disp": described.e_disp,
                "correction": correction,
                "sigma": np.hypot(sigma, self._widening(described) * unfamiliar) if any(unfamiliar) else sigma,
                "e_int": e_dft + described.e_disp + correction,
            }
        )

    def select(self, dimers: Sequence[Dimer], count: int) -> pd.DataFrame:
        """The next `count` dimers to label, by geometry alone, with the sigma of each when picked."""
        if count < 1:
            raise InputError(f"cannot select {count} dimers. Ask for at least one.")
        self.warn_of_unseen(dimers)
        chosen = list(islice(self.picks(self.featurizer.describe(dimers)), count))
        return pd.DataFrame({"id": [dimers[row].id for row, _ in chosen], "sigma": [sigma for _, sigma in chosen]})

    def picks(self, pool: Described, excluded: np.ndarray | None = None) -> Iterator[tuple[int, float]]:
        process, calibration = self.process, self.geometric.calibration
        prior, widening = process.kernel.variance(pool.x), self._widening(pool)
        unseen = {row: news for row, dimer in enumerate(pool.dimers) if (news := self._unseen(dimer))}

        def spread(variance: np.ndarray, picked: list[int]) -> np.ndarray:
            covered = set().union(*(unseen.get(row, ()) for row in picked))
            rows = [row for row, news in unseen.items() if not news <= covered]
            sigma = calibration.sigma(variance, prior)
            sigma[rows] = np.hypot(sigma[rows], widening[rows])
            return sigma

        return bvs.picks(process, pool.x, excluded, spread)

    def _unseen(self, dimer: Dimer) -> set[str]:
        return _chemistry(dimer) - self.seen

    def _widening(self, described: Described) -> np.ndarray:
        if not self.featurizer.pair:  # hist and eig keep the paper's sigma
            return np.zeros(len(described.x))
        classical = np.abs(described.x[:, -AMPLITUDES:]).sum(axis=1)
        prior = np.sqrt(self.process.kernel.variance(described.x))
        return prior + _UNSEEN_DISPERSION * np.abs(described.e_disp) + _UNSEEN_CLASSICAL * classical

    def warn_of_unseen(self, dimers: Sequence[Dimer]) -> None:
        if not dimers:
            raise InputError("there are no dimers to work on. Give at least one.")
        if unseen := {dimer.id: news for dimer in dimers if (news := self._unseen(dimer))}:
            effect = "their sigma is widened" if self.featurizer.pair else "their sigma does not show it"
            warn(
                f"training never saw {', '.join(sorted(set().union(*unseen.values())))}, found in "
                f"{some(unseen, 3)}; {effect}. Label some of these dimers before you rely on them."
            )

    def save(self, path: str | Path) -> None:
        settings, arrays = self.featurizer.to_parts()
        committees = [committee for committee in (self.geometric, self.informed) if committee]
        header = {
            "d3gp_version": __version__,
            "features": settings,
            "kernels": [vars(process.kernel) for process in committees[-1].processes],
            "committees": [{"shares": c.shares, "calibration": asdict(c.calibration)} for c in committees],
            "functional": self.functional,
            "reference": self.reference,
            "data_digest": self.data_digest,
            "seen": sorted(self.seen),
        }
        x, y = self.process.x, self.process.y
        archive.save(Path(path), FORMAT, header, arrays | {"x": x.astype(np.float32) if self.informed else x, "y": y})

    @classmethod
    def load(cls, path: str | Path) -> "Model":
        with archive.opened(Path(path), FORMAT, "model") as (header, arrays):
            featurizer = Featurizer.from_parts(header["features"], arrays)
            kernel: Any = MixtureKernel if featurizer.pair else MaternKernel
            x, y = arrays["x"].astype(float), arrays["y"].reshape(len(arrays["x"]))
            processes = tuple(GaussianProcess(kernel(**fields), x, y) for fields in header["kernels"])
            geometric, *informed = (
                Committee(processes[: len(c["shares"])], tuple(c["shares"]), Calibration(**c["calibration"]))
                for c in header["committees"]
            )
            functional, reference, trained_on = (header[key] for key in ("functional", "reference", "data_digest"))
            seen = frozenset(header["seen"])
            return cls(featurizer, geometric, next(iter(informed), None), functional, reference, trained_on, seen)


def require_trainable(count: int) -> None:
    require_at_most(count, MAX_TRAINING, "training dimers", "Train on fewer; `d3gp select` finds the ones that count.")


def data_digest(dimers: Sequence[Dimer]) -> str:
    """Names labelled data by its ids, geometries and energies, in any order."""
    plain = (Dimer(d.id, d.numbers, d.positions, d.in_a, d.charge_a, d.charge_b) for d in dimers)
    energies = (f"{dimer.e_dft:.6f} {dimer.e_ref:.6f}" for dimer in dimers)
    return digest(sorted(xyz_text([dimer]) + both for dimer, both in zip(plain, energies, strict=True)))


def _with_dft(described: Described) -> np.ndarray:
    """Three more columns: e_dft, the size of DFT and dispersion together, and DFT's share of that."""
    size = np.hypot(described.e_dft, described.e_disp)
    return np.column_stack([described.x, described.e_dft, size, described.e_dft / np.hypot(size, 0.01)])


def _chemistry(dimer: Dimer) -> set[str]:
    elements = {f"the element {chemical_symbols[number]}" for number in set(dimer.numbers.tolist())}
    return elements | {f"a net charge of {charge:+d}" for charge in (dimer.charge_a, dimer.charge_b) if charge}
