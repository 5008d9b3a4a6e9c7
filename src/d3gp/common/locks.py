"""Locks on files. They die with their process, and can be looked at without being taken."""

import errno
import os
from pathlib import Path

_HELD_BY_ANOTHER = (errno.EACCES, errno.EAGAIN)


def take(descriptor: int, wait: bool) -> bool:
    """False where another process has the lock. A file system without locks grants every one."""
    try:
        os.lockf(descriptor, os.F_LOCK if wait else os.F_TLOCK, 0)
    except OSError as error:
        return error.errno not in _HELD_BY_ANOTHER
    return True


def is_taken(path: Path) -> bool:
    """By another process. The holder must not ask: closing the file would release its lock."""
    try:
        handle = path.open("rb")
    except OSError:
        return False
    with handle:
        try:
            os.lockf(handle.fileno(), os.F_TEST, 0)
        except OSError as error:
            return error.errno in _HELD_BY_ANOTHER
    return False
