"""One single point of a ticket: bring it into the store, or note why that failed."""

import math
import os
import tempfile
import traceback
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path

from d3gp.common.errors import InputError, say
from d3gp.common.files import write_atomically
from d3gp.jobs.ticket import Failure, Ticket
from d3gp.qm.engines.table import calculate
from d3gp.qm.single_point import CalculationError, Machine, SetupError, SinglePoint
from d3gp.qm.store import Record, Store, read_record

# What would hit every single point, and so stops the study.
SETUP_FAULTS = (SetupError, InputError, OSError, ImportError)

_DIMERS_THAT_PROVE_A_FAULT = 5


class Task:
    """Its caller holds the store's claim on the key."""

    def __init__(self, ticket: Ticket, key: str) -> None:
        self.ticket, self.key, self.order = ticket, key, ticket.orders[key]
        self.point = SinglePoint.from_dict(self.order.point)
        self.store, self.faults = Store(Path(ticket.store)), ticket.faults
        self.scratch = Path(os.path.expandvars(ticket.scratch or tempfile.gettempdir())).expanduser().absolute()
        # Where a result goes when the store cannot take it.
        self.refuges = [folder / "d3gp-rescued" / f"{key}.json" for folder in (self.faults.run_folder, self.scratch)]

    @property
    def failed_attempts(self) -> int:
        note = self.faults.get(self.key)
        return note.attempts if note else 0

    def is_settled(self) -> bool:
        """Whether it is in the store, or every dimer that needs it has been set aside."""
        if self.store.get(self.key) or self._store_rescued():
            return True
        return self.ticket.set_aside().issuperset(self.order.dimers)

    def run(self, threads: int, memory_mb: int) -> None:
        try:
            self._keep(self._calculate(threads, memory_mb))
        except CalculationError as error:
            self.note_failure(str(error))
            self._require_working_level(str(error))
        else:
            self.faults.path(self.key).unlink(missing_ok=True)

    def note_failure(self, cause: str) -> None:
        attempts, level, log = self.failed_attempts + 1, str(self.point.level), str(self.faults.log(self.key))
        final = attempts >= self.ticket.attempts
        self.faults.note(self.key, Failure(self.order.dimers, level, cause, log, self.ticket.retry, final, attempts))

    def _calculate(self, threads: int, memory_mb: int) -> Record:
        if "$" in str(self.scratch):
            raise SetupError(f"the scratch folder {self.scratch} names a variable that is not set on this node.")
        log = self.faults.log(self.key)
        for folder in (self.scratch, log.parent):
            folder.mkdir(parents=True, exist_ok=True)
        with (
            tempfile.TemporaryDirectory(prefix="d3gp-", dir=self.scratch, ignore_cleanup_errors=True) as scratch,
            log.open("a", buffering=1, encoding="utf-8") as handle,
            redirect_stdout(handle),
            redirect_stderr(handle),
        ):
            print(f"{self.point.level} for {self.order.dimers}, {threads} threads, {memory_mb} MB")
            machine = Machine(threads, memory_mb, Path(scratch), self.store.archive(self.key), self.ticket.orca)
            try:
                return calculate(self.point, machine)
            except (CalculationError, *SETUP_FAULTS):
                raise
            except Exception as error:  # the engine crashed on this geometry
                traceback.print_exc()
                raise CalculationError(f"{type(error).__name__}: {error}") from None

    def _keep(self, record: Record) -> None:
        """A result that is of no use is a failure. Otherwise it would be computed again and again, at no attempt."""
        for name, energy in vars(record.energies).items():
            if isinstance(energy, float) and not math.isfinite(energy):
                raise CalculationError(f"the engine gave {energy} as the {name} energy")
        try:
            self.store.put(record)
        except OSError:
            for refuge in self.refuges:
                with suppress(OSError):
                    write_atomically(refuge, record.to_json())
            say(f"the store cannot take this result; it belongs in {self.store.path(self.key)}:\n{record.to_json()}")
            raise
        if not self.store.get(self.key):
            self.store.path(self.key).unlink(missing_ok=True)
            with self.faults.log(self.key).open("a", encoding="utf-8") as log:
                log.write(record.to_json())
            raise CalculationError(f"the result, now in the log, does not read back from {self.store.path(self.key)}")

    def _store_rescued(self) -> bool:
        record = next(filter(None, map(read_record, self.refuges)), None)
        if record:
            self.store.put(record)
        return bool(record and self.store.get(self.key))

    def _require_working_level(self, cause: str) -> None:
        level = str(self.point.level)
        notes = (note for note in self.faults.notes().values() if note.level == level)
        # What lacked memory proves nothing until it has had its larger jobs.
        failed = {note.dimers[0] for note in notes if note.final or "memory" not in note.cause.lower()}
        if level not in self.ticket.unproven_levels or len(failed) < _DIMERS_THAT_PROVE_A_FAULT:
            return
        alike = (key for key, order in self.ticket.orders.items() if order.point["level"] == self.order.point["level"])
        if not any(self.store.path(key).exists() for key in alike):
            raise SetupError(f"{level} has failed for {len(failed)} dimers and worked for none: {cause}")
