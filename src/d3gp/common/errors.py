"""What d3gp says to its users when something is wrong."""

import os
import sys
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_SHOWN = "D3GP_SHOWN_WARNINGS"
_MOST_SHOWN = 10_000  # characters; the environment has its limits


class InputError(ValueError):
    """A mistake that the user can mend. The message names the place and the remedy."""


class D3GPWarning(UserWarning):
    """A result was produced, but deserves a second look."""


def warn(message: str) -> None:
    warnings.warn(message, D3GPWarning, stacklevel=3)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def some(names: Iterable[object], limit: int = 5) -> str:
    """The first few of `names`, for a message."""
    listed = [str(name) for name in names]
    rest = f" and {len(listed) - limit} more" if len(listed) > limit else ""
    return ", ".join(listed[:limit]) + rest


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextmanager
def plain_messages(for_children: bool = False) -> Iterator[None]:
    """Show warnings as single lines, and end on a user's mistake without a traceback.

    With `for_children`, processes that start later do not repeat these warnings.
    """

    def show(message: object, *_: object, **__: object) -> None:
        mark, shown = f"{zlib.crc32(ascii(str(message)).encode()):08x} ", os.environ.get(_SHOWN, "")
        if mark not in shown:
            say(f"warning: {message}")
            if for_children:
                os.environ[_SHOWN] = (mark + shown)[:_MOST_SHOWN]

    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            yield
        except InputError as error:
            raise SystemExit(f"error: {error}") from None
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise SystemExit(f"error: {place}{error.strerror or error}") from None
