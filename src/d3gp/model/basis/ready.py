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

    def _of(self, setting: DftSetting, functional: str) -> BasisTerm:
        """The energy in the ready models' setting less that in a served one."""
        nothing = np.zeros_like(self.pbe[LIMIT].weights)
        if setting == OWN:
            return BasisTerm(nothing, np.diag(nothing), nothing)
        fitted, shares = self.pbe[setting], self.shares[setting]
        entry = table_entry(functional)
        factor, misfit = next((own for name, own in shares.items() if table_entry(name) == entry), shares[OTHER])
        return BasisTerm(factor * fitted.weights, factor**2 * fitted.covariance + misfit**2 * fitted.size, nothing)

    def between(self, own: DftSetting, users: DftSetting, functional: str) -> BasisTerm | None:
        """The energy in `own`, which is served, less that in `users`. None if they are the same."""
        start, (end, widening) = nearest(own).setting, nearest(users)
        if start == end and not widening:
            return None
        gap = self.pbe[LIMIT].weights - self.pbe[TZVP].weights
        of_start, of_end, of_limit = (self._of(setting, functional) for setting in (start, end, LIMIT))
        doubt = widening**2 * self.pbe[TZVP]._replace(weights=gap).size
        term = BasisTerm(0 * gap, doubt, of_start.weights - of_limit.weights)
        return term if start == end else term.plus(of_end).plus(of_start, -1.0)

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
