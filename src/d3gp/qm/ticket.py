"""A ticket: the single points that one step of a study waits for, and the notes of those that fail."""

from dataclasses import asdict, dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from d3gp.common.errors import InputError
from d3gp.common.files import read_json, write_json


@dataclass(frozen=True)
class Order:
    """One single point, and what its first attempt asks for."""

    point: dict[str, Any]
    dimers: list[str]
    threads: int
    memory_mb: int
    minutes: int


@dataclass(frozen=True)
class Ticket:
    """It holds all that a job needs, so that editing the config does not disturb running jobs."""

    store: str
    run_folder: str
    scratch: str | None
    orca: str
    attempts: int
    retry: int
    orders: dict[str, Order] = field(default_factory=dict)
    unproven_levels: list[str] = field(default_factory=list)  # that have never succeeded in this study
    stop: str | None = None

    def save(self, path: Path) -> None:
        write_json(path, asdict(self))


def read_ticket(path: str | Path) -> Ticket:
    return _read_ticket(Path(path), Path(path).stat().st_mtime_ns)


@lru_cache(maxsize=64)
def _read_ticket(path: Path, _version: int) -> Ticket:
    content = read_json(path)
    return Ticket(**content | {"orders": {key: Order(**order) for key, order in content["orders"].items()}})


@dataclass(frozen=True)
class Failure:
    dimers: list[str]
    level: str
    cause: str
    log: str
    retry: int
    final: bool  # whether all attempts are used up


@dataclass(frozen=True)
class Faults:
    """The failures of one run. Raising `retry` makes it forget the earlier ones."""

    run_folder: Path
    retry: int

    @property
    def halt_file(self) -> Path:
        return self.run_folder / "halted.txt"

    def log(self, key: str) -> Path:
        return self.run_folder / "logs" / "single_points" / f"{key}.log"

    def path(self, key: str) -> Path:
        return self.run_folder / "failures" / f"{key}.json"

    def note(self, key: str, failure: Failure) -> None:
        write_json(self.path(key), asdict(failure))

    def notes(self) -> dict[str, Failure]:
        notes = {}
        for path in sorted(self.run_folder.glob("failures/*.json")):
            try:
                notes[path.stem] = Failure(**read_json(path))
            except (InputError, TypeError):  # removed or damaged: the single point is simply tried again
                continue
        return {key: note for key, note in notes.items() if note.retry >= self.retry}
