"""This correction's part of a model file. It holds the labelled dimers' features, and the GP is solved on loading."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from d3gp.learning.few_labels.kernel import Kernel
from d3gp.model.few_labels.correction import FewLabelCorrection, Labelled, Prior

_PART = "part."


def to_layer(correction: FewLabelCorrection) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    known = correction.labelled
    residuals = np.array([known.residuals, known.mp2_residuals])
    arrays = {_PART + name: part.astype(np.float32 if name == "x" else float) for name, part in known.parts.items()}
    arrays |= {"side": known.side, "residuals": np.nan_to_num(residuals), "known": ~np.isnan(residuals)}
    kernels = {
        name: [{term: variances.tolist() for term, variances in vars(kernel).items()} for kernel in kernels]
        for name, kernels in (("kernels", correction.kernels), ("gap_kernels", correction.gap_kernels))
    }
    return kernels | {"share": correction.share}, arrays


def from_layer(layer: dict[str, Any], arrays: Mapping[str, np.ndarray], prior: Prior) -> FewLabelCorrection:
    parts = {name.removeprefix(_PART): part.astype(float) for name, part in arrays.items() if name.startswith(_PART)}
    labelled = Labelled(parts, arrays["side"], *np.where(arrays["known"], arrays["residuals"], np.nan))
    kernels, gap_kernels = (
        tuple(Kernel(**{term: np.array(variances) for term, variances in kernel.items()}) for kernel in layer[name])
        for name in ("kernels", "gap_kernels")
    )
    return FewLabelCorrection(labelled, kernels, gap_kernels, prior, layer["share"])
