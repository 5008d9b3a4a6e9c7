"""Sizes beyond which d3gp refuses at once, before memory runs out."""

from d3gp.common.errors import InputError

MAX_ATOMS = 500
MAX_SITES = 2_000_000  # of a crystal, times its symmetry operators
MAX_POOL = 2_000_000
MAX_COMPUTED = 200_000  # dimers whose single points are ordered at once, in one ticket
MAX_TRAINING = 200_000
MAX_EXACT_TRAINING = 10_000  # hist and eig: their GP holds about ten square matrices of this size
MAX_FEW_LABELS = 2000  # for the exact GP of one pair of molecules, or of two levels
MAX_STRUCTURE_ATOMS = 12_000  # in the calculator; dftd3's own memory grows with the square
MAX_RANKED = 10_000  # forms in one ranking


def require_at_most(count: int, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} exceed the limit of {limit:,}. {remedy}")
