"""What `d3gp models` shows."""

import pandas as pd

from d3gp.dispersion.damping import NAMES
from d3gp.model import ready
from d3gp.model.basis.settings import SERVED
from d3gp.model.model import Model
from d3gp.model.novelty import TWO_IONS


def table() -> pd.DataFrame:
    """One row for each ready model."""
    return pd.DataFrame([_row(name, Model.load(ready.file_of(name))) for name in ready.NAMES])


def _row(name: str, model: Model) -> dict[str, str | int]:
    origin = model.origin
    return {
        "model": name,
        "dispersion": NAMES[model.damping.model],
        "serves": ", ".join(f"{each.basis}{'+cp' * bool(each.counterpoise)}" for each in SERVED),
        "dimers": origin.dimers,
        "ions": "two" if TWO_IONS in origin.seen.names else "one" if any(origin.seen.charges) else "none",
        "lacks": " ".join(origin.lacks),
        "digest": model.digest[:12],
    }
