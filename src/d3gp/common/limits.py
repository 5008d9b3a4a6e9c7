"""Sizes beyond which d3gp refuses at once, before memory runs out."""

from d3gp.common.errors import InputError

MAX_ATOMS = 500
MAX_POOL = 200_000
MAX_TRAINING = 10_000  # the GP holds about ten square matrices of this size


def require_at_most(count: int, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} exceed the limit of {limit:,}. {remedy}")
