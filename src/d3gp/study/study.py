"""A study: its config, and where its files lie."""

import hashlib
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any, cast

from d3gp import __version__
from d3gp.common.errors import InputError, plain_messages
from d3gp.common.files import digest, opened
from d3gp.common.installation import workflow_folder
from d3gp.config.schema import Config, Learning
from d3gp.config.sets import DataSet, FileSet, PairsSet
from d3gp.formats.readers.beside import files_beside
from d3gp.jobs.ticket import Faults
from d3gp.qm.store import Store

MP2_FOLDER = "mp2"  # within reference data of two levels

# Changing any of these starts the selection afresh. All other keys continue it.
_DEFINING_KEYS = {
    "seed": True,
    "monomers": True,
    "dimers": True,
    "labels": True,
    "counterpoise": True,
    "dft": True,
    "reference": True,
    "conformers": True,
    "dispersion": True,
    "refit": True,
    "learning": set(Learning.model_fields) - {"batch_size"},
}


@dataclass(frozen=True)
class Study:
    config: Config

    @property
    def results(self) -> Path:
        return Path("results", self.config.name)

    @cached_property
    def work(self) -> Path:
        """Named by all that decides which dimers are picked, so that nothing stale is ever reused."""
        defining = self.config.model_dump(include=_DEFINING_KEYS, exclude_defaults=True)  # type: ignore[arg-type]
        inputs = [_fingerprint(path) for path in self._input_paths]
        if self.ranks:
            forms = cast(PairsSet, self.config.dimers[0])
            inputs.append("" if forms.energies else _fingerprint_of_outputs(Path(forms.path)))
        return self.results / "work" / digest([defining, inputs])[:12]

    @cached_property
    def leg(self) -> Path:
        """The tickets under today's settings. New settings make a new leg, which continues the history."""
        return self.work / "legs" / digest([self.config.model_dump(exclude={"figures"}), __version__])[:8]

    @property
    def pool_file(self) -> Path:
        return self.work / "pool.xyz"

    @property
    def history_file(self) -> Path:
        return self.work / "history.json"

    @property
    def latest_model(self) -> Path:
        return self.work / "latest_model.npz"

    @property
    def kept_prior(self) -> Path:
        return self.work / "prior.npz"

    @property
    def rough_energies(self) -> Path:
        return self.work / "rough_energies.npz"

    @property
    def features_folder(self) -> Path:
        return self.work / "features"

    @property
    def store(self) -> Store:
        return Store(Path(self.config.store).expanduser())

    @property
    def downloads(self) -> Path:
        return Path(self.config.downloads).expanduser()

    @property
    def faults(self) -> Faults:
        return Faults(self.results, self.config.retry)

    @property
    def replays(self) -> bool:
        return self.config.labels == "replay"

    @property
    def computes_references(self) -> bool:
        return self.config.labels == "compute"

    @property
    def ranks(self) -> bool:
        return self.config.stop.ranking_kj is not None

    @property
    def uses_public_sets(self) -> bool:
        return any(entry.kind == "public" for entry in self.config.dimers)

    @property
    def _input_paths(self) -> list[Path]:
        names = [monomer.file for monomer in self.config.monomers.values()] + [self.config.dispersion.damping]
        for entry in self.config.dimers:
            names += [entry.path] if isinstance(entry, FileSet | PairsSet | DataSet) else []
            names += [entry.energies] if isinstance(entry, FileSet | PairsSet) else []
            if isinstance(entry, DataSet) and Path(entry.path, MP2_FOLDER).exists():
                names.append(str(Path(entry.path, MP2_FOLDER)))
        if (prior := self.config.learning.prior) and Path(prior).is_file():
            names.append(prior)
        if self.replays and any(
            e.kind == "public" and e.name.lower() in ("s66x8", "s13x8") for e in self.config.dimers
        ):
            names.append(str(workflow_folder() / "data/s66x8/far_points.csv"))  # it decides their DFT energies
        structures = [monomer.file for monomer in self.config.monomers.values()]
        structures += [entry.path for entry in self.config.dimers if isinstance(entry, FileSet | PairsSet)]
        beside = [file for name in structures if name for file in files_beside(Path(name))]
        return [Path(name) for name in names if name] + beside


def _fingerprint(path: Path) -> str:
    if not path.exists():
        raise InputError(f"the config names {path}, which does not exist. Paths start from the study's folder.")
    files = sorted(f for f in path.glob("[!.]*") if f.is_file() and f.suffix != ".md") if path.is_dir() else [path]
    return digest([(file.name, _sha256(file)) for file in files])


def _fingerprint_of_outputs(path: Path) -> str:
    """They lie in subfolders, beside wave functions that decide nothing."""
    from d3gp.formats.calculations.folder import outputs_in

    with warnings.catch_warnings(action="ignore"):  # reading the forms shows them
        return digest({id: _sha256(file) for id, file in outputs_in(path).items()})


def _sha256(file: Path) -> str:
    with opened(file) as handle:
        return hashlib.file_digest(handle, "sha256").hexdigest()  # type: ignore[arg-type]


class _Tee:
    def __init__(self, *streams: IO[str]) -> None:
        self.streams = streams

    def write(self, text: str) -> int:
        for stream in self.streams:
            stream.write(text)
        return len(text)

    def flush(self) -> None:
        for stream in self.streams:
            stream.flush()

    def isatty(self) -> bool:
        return False  # one stream is a log, which takes no control codes


@contextmanager
def running(config: dict[str, Any], log: str) -> Iterator[Study]:
    """The frame of every script: messages go to standard error and to the log, without tracebacks."""
    with (
        Path(log).open("w", encoding="utf-8") as handle,
        redirect_stderr(_Tee(sys.stderr, handle)),
        plain_messages(),
    ):
        try:
            yield Study(Config.model_validate(config))
        except InputError as error:
            handle.write(f"error: {error}\n")
            raise
