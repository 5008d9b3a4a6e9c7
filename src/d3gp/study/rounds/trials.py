"""Each pick is predicted before it is computed, so its label tests sigma."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from d3gp.learning import metrics
from d3gp.model.few_labels.correction import FewLabelCorrection
from d3gp.model.few_labels.levels import gap_of
from d3gp.model.model import Model
from d3gp.molecules.dimer import Dimer
from d3gp.study.history import Pick
from d3gp.study.labels.lookup import Labels


@dataclass(frozen=True, eq=False)
class Trials:
    model: Model
    labels: Labels

    def expected(self, batch: Mapping[Dimer, bool]) -> list[Pick]:
        """What each label should give, less DFT-D. `batch` says whether it stops at MP2."""
        described = self.model.featurizer.describe([dimer.without_energies for dimer in batch])
        predicted = self.model.predict_described(described)
        picks = [Pick(*values) for values in predicted[["id", "correction", "sigma"]].itertuples(index=False)]
        if not self.labels.e_mp2:
            return picks
        gaps = gap_of(cast(FewLabelCorrection, self.model.correction), described.parts)
        return list(map(self._at_its_level, picks, batch.values(), *gaps))

    def _at_its_level(self, pick: Pick, mp2_only: bool, gap: float, sigma: float, covariance: float) -> Pick:
        if mp2_only:
            variance = max(pick.sigma**2 - 2 * covariance + sigma**2, 0.0)
            return Pick(pick.id, pick.correction - gap, float(np.sqrt(variance)), mp2_only=True)
        if pick.id in self.labels.at_mp2:
            return Pick(pick.id, self._found([replace(pick, mp2_only=True)])[0] + gap, sigma)
        return pick

    def of_last_batch(self, batches: Sequence[Sequence[Pick]]) -> dict[str, Any]:
        picks = [pick for batch in batches[-1:] for pick in batch if self._has_label(pick)]
        if not picks:
            return {"batch_size": 0, "batch_mae": None, "batch_within_2_sigma": None, "batch_agrees": None}
        errors, sigma = self._errors(picks)
        return {
            "batch_size": len(picks),
            "batch_mae": float(np.abs(errors).mean()),
            "batch_within_2_sigma": metrics.coverage(errors, 2 * sigma),
            "batch_agrees": metrics.errors_agree(errors, sigma),
        }

    def full_labels_agree(self, batches: Sequence[Sequence[Pick]]) -> bool | None:
        """MP2 cannot test the full reference's sigma. The latest batch with full labels does, if there is one."""
        for batch in reversed(batches):
            if picks := [pick for pick in batch if not pick.mp2_only and self._has_label(pick)]:
                return metrics.errors_agree(*self._errors(picks))
        return None

    def _has_label(self, pick: Pick) -> bool:
        return pick.id in (self.labels.e_mp2 if pick.mp2_only else self.labels.labelled)

    def _found(self, picks: Sequence[Pick]) -> np.ndarray:
        known = self.model.featurizer.describe(self.labels.at_any_level(pick.id for pick in picks))
        labels = [self.labels.e_mp2[p.id] if p.mp2_only else e_ref for p, e_ref in zip(picks, known.e_ref, strict=True)]
        return np.array(labels) - known.e_dft - known.e_disp

    def _errors(self, picks: Sequence[Pick]) -> tuple[np.ndarray, np.ndarray]:
        """With their sigmas."""
        errors = self._found(picks) - [pick.correction for pick in picks]
        return errors, np.sqrt(np.square([pick.sigma for pick in picks]) + self.model.correction.noise)
