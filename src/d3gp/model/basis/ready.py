"""The fitted basis terms, which `make models` writes beside the ready models, and the term between two settings."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from d3gp.common import archive
from d3gp.dispersion.functionals import table_entry
from d3gp.model.basis.fitting import Fitted
from d3gp.model.basis.settings import LIMIT, OWN, SERVED, TZVP, nearest
from d3gp.model.basis.term import BasisTerm
from d3gp.model.origin import DftSetting

FILE = Path(__file__).with_name("terms.npz")
OTHER = "other"  # any functional that has no factor of its own
_FORMAT = 1


class Share(NamedTuple):
    """A functional's term as a multiple of PBE's, and what that misses as a share of the term's usual size."""

    factor: float
    misfit: float


class Terms(NamedTuple):
    """For each served setting but the ready models' own."""

    pbe: dict[DftSetting, Fitted]
    shares: dict[DftSetting, dict[str, Share]]

    def of(self, setting: DftSetting, functional: str) -> BasisTerm:
        fitted, shares = self.pbe[setting], self.shares[setting]
        entry = table_entry(functional)
        factor, misfit = next((own for name, own in shares.items() if table_entry(name) == entry), shares[OTHER])
        return BasisTerm(factor * fitted.weights, factor**2 * fitted.covariance + misfit**2 * fitted.size)

    def between(self, own: DftSetting, users: DftSetting, functional: str) -> BasisTerm | None:
        """The energy in `own`, which is served, less that in `users`. None if they are the same."""
        start, (end, widening) = nearest(own).setting, nearest(users)
        if start == end and not widening:
            return None
        gap = self.pbe[LIMIT].weights - self.pbe[TZVP].weights
        term = BasisTerm(0 * gap, widening**2 * self.pbe[TZVP]._replace(weights=gap).size)
        for setting, sign in ((end, 1.0), (start, -1.0)):
            if setting != OWN and start != end:
                term = term.plus(self.of(setting, functional), sign)
        return term

    def save(self, path: Path = FILE) -> None:
        arrays = {
            f"{setting}: {name}": array for setting, own in self.pbe.items() for name, array in own._asdict().items()
        }
        arrays = {name: array.astype(np.float32) for name, array in arrays.items()}
        archive.save(path, _FORMAT, {str(setting): shares for setting, shares in self.shares.items()}, arrays)


@cache
def terms() -> Terms:
    with archive.opened(FILE, _FORMAT, "basis term") as (header, arrays):
        served = [setting for setting in SERVED if setting != OWN]
        return Terms(
            {each: Fitted(*(arrays[f"{each}: {name}"].astype(float) for name in Fitted._fields)) for each in served},
            {each: {name: Share(*share) for name, share in header[str(each)].items()} for each in served},
        )
