"""One Snakemake job: see that one single point of a ticket is in the store, or is set aside.

Exit code 0 means settled, either way. Anything else asks Snakemake for another attempt.
"""

import argparse
import os
import signal
import sys
import tempfile
import traceback
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path

from d3gp.common.errors import InputError, say
from d3gp.common.files import write_atomically
from d3gp.qm.calculation import calculate
from d3gp.qm.single_point import CalculationError, Machine, SetupError, SinglePoint
from d3gp.qm.store import Record, Store, read_record
from d3gp.qm.ticket import Failure, Faults, Ticket, read_ticket

_KILLED = "the job was killed (time limit, memory limit, or cancelled)"
_DIMERS_THAT_PROVE_A_FAULT = 5


class Job:
    def __init__(self, ticket: Ticket, key: str) -> None:
        self.ticket, self.key, self.order = ticket, key, ticket.orders[key]
        self.point = SinglePoint.from_dict(self.order.point)
        self.store = Store(Path(ticket.store))
        self.faults = Faults(Path(ticket.run_folder), ticket.retry)
        self.scratch = Path(os.path.expandvars(ticket.scratch or tempfile.gettempdir())).expanduser().absolute()
        # Where a result goes when the store cannot take it.
        self.refuges = [folder / "d3gp-rescued" / f"{key}.json" for folder in (self.faults.run_folder, self.scratch)]

    def settle(self, attempt: int, threads: int, memory_mb: int) -> bool:
        if self.faults.halt_file.exists():
            return False
        with self.store.claim(self.key):
            if self.store.get(self.key) or self._store_rescued() or self._pointless():
                return True
            if attempt > self.ticket.attempts:  # the last real attempt died without a word
                self._note(_KILLED, final=True)
                return True
            try:
                self._keep(self._calculate(threads, memory_mb))
            except CalculationError as error:
                self._note(str(error), final=attempt == self.ticket.attempts)
                self._require_working_level(str(error))
                return attempt == self.ticket.attempts
        self.faults.path(self.key).unlink(missing_ok=True)
        return True

    def _pointless(self) -> bool:
        """Whether every dimer that needs this single point has been set aside."""
        set_aside = {id for note in self.faults.notes().values() if note.final for id in note.dimers}
        return set_aside.issuperset(self.order.dimers)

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
            # The numerical libraries read these once, when they are first imported.
            os.environ.update({f"{name}_NUM_THREADS": str(threads) for name in ("OMP", "OPENBLAS", "MKL")})
            os.environ["PYSCF_TMPDIR"] = scratch
            machine = Machine(threads, memory_mb, Path(scratch), self.store.archive(self.key), self.ticket.orca)
            try:
                return calculate(self.point, machine)
            except (CalculationError, SetupError, InputError, OSError, ImportError):
                raise
            except Exception as error:  # the engine crashed on this geometry
                traceback.print_exc()
                raise CalculationError(f"{type(error).__name__}: {error}") from None

    def _keep(self, record: Record) -> None:
        try:
            self.store.put(record)
        except OSError:
            for refuge in self.refuges:
                with suppress(OSError):
                    write_atomically(refuge, record.to_json())
            say(f"the store cannot take this result; it belongs in {self.store.path(self.key)}:\n{record.to_json()}")
            raise

    def _store_rescued(self) -> bool:
        record = next(filter(None, map(read_record, self.refuges)), None)
        if record:
            self.store.put(record)
        return record is not None

    def _note(self, cause: str, final: bool) -> None:
        say(f"{self.point.level} for {', '.join(self.order.dimers[:3])} failed: {cause}")
        log = str(self.faults.log(self.key))
        failure = Failure(self.order.dimers, str(self.point.level), cause, log, self.ticket.retry, final)
        self.faults.note(self.key, failure)

    def _require_working_level(self, cause: str) -> None:
        level = str(self.point.level)
        failed = {note.dimers[0] for note in self.faults.notes().values() if note.level == level}
        if level not in self.ticket.unproven_levels or len(failed) < _DIMERS_THAT_PROVE_A_FAULT:
            return
        alike = (key for key, order in self.ticket.orders.items() if order.point["level"] == self.order.point["level"])
        if not any(self.store.path(key).exists() for key in alike):
            raise SetupError(f"{level} has failed for {len(failed)} dimers and worked for none: {cause}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ticket", type=Path)
    parser.add_argument("key")
    for option in ("--attempt", "--threads", "--memory-mb"):
        parser.add_argument(option, type=int, required=True)
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))  # so that scratch is cleared
    job = Job(read_ticket(arguments.ticket), arguments.key)
    try:
        return 0 if job.settle(arguments.attempt, arguments.threads, arguments.memory_mb) else 1
    except (SetupError, InputError, OSError, ImportError) as error:
        say(f"error: {error}")
        with suppress(OSError):
            job.faults.halt_file.write_text(f"{error}\n")
        return 1


if __name__ == "__main__":
    sys.exit(main())
