"""Progress on standard error: a bar on a terminal, and elsewhere a plain line now and then."""

import os
import sys
import time
from collections.abc import Iterator
from typing import Self

from d3gp.common.errors import say

_FIRST_LINE_SECONDS, _LINE_SECONDS = 60, 3600  # between plain lines; the gap doubles from the one to the other


def duration(seconds: float) -> str:
    """Rounded as a forecast deserves."""
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 48 * 3600 else f"{seconds / 86400:.1f} days"


class Progress:
    """Counts items, and tells the time left from their work, in any unit; by default each is one.

    The bar goes when it is closed, and what is said meanwhile appears above it.
    """

    def __init__(
        self, what: str, items: int, work: float | None = None, expected_seconds: float | None = None, bar: bool = True
    ) -> None:
        self.what, self.items, self.work, self.expected_seconds = what, items, work or items or 1, expected_seconds
        self.items_done, self.work_done = 0, 0.0
        self._start = self._last_advance = self._last_line = time.monotonic()
        self._gap = _FIRST_LINE_SECONDS
        self._bar = None
        if bar and sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown"):
            from rich import progress
            from rich.console import Console

            columns = (
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(bar_width=30),
                progress.TextColumn("{task.fields[state]}", markup=False),
            )
            self._bar = progress.Progress(
                *columns,
                console=Console(stderr=True, soft_wrap=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task(what, total=self.work, state=self._state())
            self._bar.start()

    def advance(self, items: int = 1, work: float | None = None) -> None:
        """With no items, it only brings the time left up to date."""
        now = time.monotonic()
        if items:
            self.items_done += items
            self.work_done += items if work is None else work
            self._last_advance = now
        if self._bar:
            self._bar.update(self._task, completed=self.work_done, state=self._state(), refresh=True)
        elif items and self.items_done < self.items and now - self._last_line >= self._gap:
            say(f"{self.what}: {self._state()}")
            self._last_line, self._gap = now, min(2 * self._gap, _LINE_SECONDS)

    def _state(self) -> str:
        count, whole = f"{self.items_done:,} of {self.items:,}", self.expected_seconds
        if self.work_done:
            measured = (self._last_advance - self._start) * self.work / self.work_done
            trust = min(4 * self.work_done / self.work, 1)  # the first few items say little
            whole = measured if whole is None else trust * measured + (1 - trust) * whole
        if whole is None:
            return count
        left = whole - (time.monotonic() - self._start)
        return f"{count}, about {duration(left)} left" if left > -30 else f"{count}, slower than expected"

    def close(self) -> None:
        if self._bar:
            self._bar.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def in_blocks(what: str, size: int, length: int) -> Iterator[slice]:
    """The slices of a pass through `size` items, which reports its progress if it takes minutes."""
    with Progress(what, size, bar=False) as progress:
        for start in range(0, size, length):
            yield slice(start, start + length)
            progress.advance(min(length, size - start))
