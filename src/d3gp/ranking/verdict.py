"""A ranking as a table, and in words: what limits it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from d3gp.common.errors import some, warn
from d3gp.ranking.differences import Differences
from d3gp.ranking.forms import Form
from d3gp.ranking.sources import CONFORMERS, CROWDING, PACKING

_MATTERS = 1.0  # kJ/mol
_NO_POLYMORPH = 100.0  # kJ/mol above the lowest form


def table_of(forms: Sequence[Form], found: Differences) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "id": [form.id for form in forms],
            "molecules": [len(form.molecules) for form in forms],
            "relative_dft_kj": found.dft - found.dft[found.lowest],
            "relative_kj": found.energies - found.energies[found.lowest],
            "sigma_kj": found.sigma,
            "p_lowest": found.p_lowest(),
        }
    )
    return table.sort_values("relative_kj", kind="stable", ignore_index=True)


def warn_of_conformers(forms: Sequence[Form], found: Differences) -> None:
    ids, lowest = np.array([form.id for form in forms]), forms[found.lowest].id
    of_conformers = found.sigmas[CONFORMERS]
    if (limited := (of_conformers >= np.max(list(found.sigmas.values()), axis=0)) & (of_conformers > _MATTERS)).any():
        warn(
            f"the conformers limit this ranking: those of {some(ids[limited], 3)} differ from those of {lowest} and "
            f"have no label, which adds up to {of_conformers[limited].max():.1f} kJ/mol to sigma. A study with "
            "stop.ranking_kj labels them; see docs/settling.md."
        )


def warn_of_remote(forms: Sequence[Form], found: Differences) -> None:
    ids, lowest = np.array([form.id for form in forms]), forms[found.lowest].id
    if (remote := found.energies - found.energies[found.lowest] > _NO_POLYMORPH).any():
        warn(
            f"{some(ids[remote], 3)} would lie over {_NO_POLYMORPH:.0f} kJ/mol above {lowest}. Check that all energies "
            "are totals of the whole cell, in the stated unit, and from the same settings."
        )


def remarks_on(forms: Sequence[Form], found: Differences) -> list[str]:
    gaps, remarks = found.energies - found.energies[found.lowest], []
    rivals = (gaps < 2 * found.sigma) & (found.sigma > 0)
    if rivals.any():
        shares = {name: np.square(sigma[rivals]).sum() for name, sigma in found.sigmas.items()}
        shares["the error beyond pairs"] = shares.pop(CROWDING) + shares.pop(PACKING)
        limit = max(shares, key=shares.__getitem__)
        names = some((forms[row].id for row in np.argsort(gaps, kind="stable") if rivals[row]), 3)
        remarks.append(f"Within two sigma of {forms[found.lowest].id}: {names}. Its largest part is {limit}.")
    withheld = np.abs(found.correction - found.applied)
    if (count := np.count_nonzero(withheld > 0.05)) > 0:
        remarks.append(
            f"For {count:,} of {len(forms):,} forms, up to {withheld.max():.1f} kJ/mol of the correction is withheld "
            "and joins sigma, since errors that are not corrected could cancel it."
        )
    return remarks
