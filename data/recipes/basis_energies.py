"""Extends basis/energies.csv: `python data/recipes/basis_energies.py FOLDER FUNCTIONAL BASIS yes|no COUNT [MOST]`.

It runs the DFT of a study with `labels: dft`, with counterpoise or without, on the first COUNT of basis/dimers.csv,
or on those of them with at MOST so many functions in def2-TZVP.
A row is written as soon as it is known, and never computed again.
"""

import csv
import io
import sys
import tempfile
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path

from d3gp.common.errors import InputError
from d3gp.config.schema import Config
from d3gp.datasets.programs import public_program
from d3gp.datasets.public_sets import PublicSet
from d3gp.formats.read import read_own_dimers
from d3gp.model.basis.build import IONS
from d3gp.qm.engines.table import calculate
from d3gp.qm.protocol import interaction
from d3gp.qm.scaling import basis_functions
from d3gp.qm.single_point import CalculationError, Machine
from d3gp.study.labels.levels import protocol_of
from d3gp.study.labels.verdicts import judge

FOLDER = Path(__file__).parents[1] / "basis"
GRID, MEMORY_MB = 2, 5000


def functions(dimer):
    return sum(basis_functions("def2-tzvp", symbol) for symbol in dimer.whole.symbols)


def rows_of(name):
    return list(csv.reader((FOLDER / name).read_text().splitlines()))[1:]


@cache
def dimers_of(name):
    ours = name == IONS
    dimers = read_own_dimers(FOLDER / "ions.xyz") if ours else PublicSet(name, functional=None).read(Path(sys.argv[1]))
    return {dimer.id: dimer for dimer in dimers}


@cache
def has_dft(name, functional):
    """Without the set's own energy, there is no difference to learn."""
    return functional == "pbe" if name == IONS else PublicSet(name, functional).has_dft(Path(sys.argv[1]))


def energy(dimer, functional, basis, counterpoise):
    program = public_program(functional)
    dft = {"functional": program.functional, "fitting_basis": program.fit, "basis": basis, "grid": GRID}
    protocol = protocol_of(Config(dimers=[{"kind": "file", "path": ""}], dft=dft, counterpoise=counterpoise))
    return interaction_at(dimer, protocol, protocol.dft)


def interaction_at(dimer, protocol, level):
    with tempfile.TemporaryDirectory() as scratch, redirect_stdout(io.StringIO()):
        machine = Machine(1, MEMORY_MB, Path(scratch), Path(scratch))
        trio = [calculate(point, machine) for point in protocol.single_points(dimer)[level]]
    if verdict := judge(dimer, trio):
        raise CalculationError(verdict.cause)
    return sum(interaction(*(record.energies for record in trio)))


def extend(functional, basis, counterpoise, count, most="inf"):
    for name, id, _ in rows_of("dimers.csv")[: int(count)]:
        row = [name, id, functional, basis, counterpoise]
        wanted = has_dft(name, functional) and functions(dimers_of(name)[id]) <= float(most)
        if wanted and row not in (known[:-1] for known in rows_of("energies.csv")):
            try:
                row.append(f"{energy(dimers_of(name)[id], functional, basis, counterpoise == 'yes'):.4f}")
            except (CalculationError, InputError) as error:  # the second, where the basis lacks an element
                print(f"{name} {id}: {error}", file=sys.stderr)
                continue
            with (FOLDER / "energies.csv").open("a") as table:
                print(*row, sep=",", file=table)


if __name__ == "__main__":
    extend(*sys.argv[2:])
