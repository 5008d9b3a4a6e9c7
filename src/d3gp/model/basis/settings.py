"""The settings of DFT that the basis term serves, and the nearest of them to any other."""

import re
from typing import NamedTuple

from d3gp.common.errors import warn
from d3gp.datasets.sources import BASIS
from d3gp.model.origin import DftSetting
from d3gp.qm.basis_names import cardinal_number

OWN = DftSetting(BASIS, counterpoise=False)  # of the public sets, and so of the ready models
TZVP = DftSetting("def2-tzvp", counterpoise=False)
TZVPD = DftSetting("def2-tzvpd", counterpoise=True)
QZVP = DftSetting(BASIS, counterpoise=True)
LIMIT = DftSetting("limit")
SERVED = (OWN, TZVP, TZVPD, QZVP, LIMIT)

_SAME = {"def2-qzvpp": BASIS}  # but for the metals
_POPLE = re.compile(r"6-31(1?)(\+*)g(.*)")
_DIFFUSE = re.compile(r"^(d-)?(aug|jul|jun|ma)-|^def2-.*pd$|^6-311?\+")


class Nearest(NamedTuple):
    setting: DftSetting
    widening: float  # in multiples of what def2-TZVP without counterpoise tends to differ from the limit


# By cardinal number, diffuse functions and counterpoise. docs/benchmarks.md has the calculations behind the widenings.
_NEAREST = {
    (2, False, False): Nearest(TZVP, 3.2),
    (3, False, False): Nearest(TZVP, 0.6),
    (4, False, False): Nearest(OWN, 0.5),
    (2, True, False): Nearest(LIMIT, 0.9),
    (3, True, False): Nearest(LIMIT, 0.45),
    (4, True, False): Nearest(LIMIT, 0.1),
    (2, False, True): Nearest(QZVP, 1.2),
    (3, False, True): Nearest(QZVP, 0.4),
    (4, False, True): Nearest(QZVP, 0.2),
    (2, True, True): Nearest(TZVPD, 0.35),
    (3, True, True): Nearest(TZVPD, 0.05),
    (4, True, True): Nearest(LIMIT, 0.02),
}
_UNKNOWN = Nearest(TZVP, 6.0)


def stated(basis: str | None, counterpoise: bool | None, otherwise: DftSetting) -> DftSetting:
    """What is left open is as `otherwise` has it. Gaussian's Def2TZVP is def2-tzvp."""
    name = re.sub(r"^def2[-_ ]?", "def2-", basis.strip().lower()) if basis else otherwise.basis
    if name == LIMIT.basis:
        return LIMIT
    own = False if otherwise == LIMIT else otherwise.counterpoise
    return DftSetting(name, own if counterpoise is None else counterpoise)


def is_served(setting: DftSetting) -> bool:
    return not nearest(setting).widening


def unbinds(own: DftSetting, users: DftSetting) -> bool:
    """Without counterpoise, a dianion's loose electron binds it to its partner's functions, by up to 10 kcal/mol.

    What a model learned of that says nothing of DFT that lacks this error.
    """
    return nearest(own).setting in (OWN, TZVP) and nearest(users).setting not in (OWN, TZVP)


def warn_if_unserved(setting: DftSetting) -> None:
    if not is_served(setting):
        warn(
            f"no basis term serves {setting}, so that of {nearest(setting).setting} stands in, with a wider sigma. "
            "`d3gp models` lists those that are served, and a study with `labels: dft` makes a model for any other."
        )


def nearest(setting: DftSetting) -> Nearest:
    name = _SAME.get(setting.basis or "", setting.basis or "")
    if (same := DftSetting(name, setting.counterpoise)) in SERVED:
        return Nearest(same, 0.0)
    diffuse, cardinal = bool(_DIFFUSE.search(name)), cardinal_number(name)
    if (pople := _POPLE.fullmatch(name)) and pople[3]:
        cardinal = 2  # 6-311G is no better than that here
    return _NEAREST[min(cardinal, 4), diffuse, bool(setting.counterpoise)] if cardinal else _UNKNOWN
