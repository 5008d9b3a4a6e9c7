"""Forms from any structure files, with total energies from a table or from their comment lines."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from d3gp.common.errors import InputError, located, some, warn
from d3gp.common.limits import MAX_RANKED, require_at_most
from d3gp.common.tables import parse_unit
from d3gp.dispersion.damping import Damping
from d3gp.dispersion.whole import dispersion_of
from d3gp.formats.calculations.table import PROGRAMS
from d3gp.formats.energy_table import TOTALS, normal_id, read_energies
from d3gp.formats.folders import structure_files
from d3gp.formats.frame import Frame
from d3gp.formats.read import named_frames, read_each
from d3gp.formats.structures import Preparation, checked
from d3gp.molecules.set_checks import require_unique_ids
from d3gp.ranking.forms import Form

_FEWER = "Keep those within reach of the lowest energy."


def read_forms(
    path: Path, table: Path | None, unit: str | None, says_dispersion: bool, preparation: Preparation
) -> list[Form]:
    """Only e_dft is known to be without dispersion. Of any other energy, the user must have said what it holds."""
    energies = read_energies(table, unit, TOTALS) if table else {}
    require_at_most(len(energies), MAX_RANKED, f"rows in {table}", _FEWER)
    files = structure_files(path, table, cells=True)
    ids = [normal_id(id) for id in islice(_ids(files), MAX_RANKED + 1)]  # this is quick, unlike finding the molecules
    with located(path):
        if not ids:
            raise InputError(f"found no structures, nor outputs of {PROGRAMS}. Give a file or a folder of them.")
        require_at_most(len(ids), MAX_RANKED, "or more structures", _FEWER)
        require_unique_ids(ids)
    if table and (absent := [id for id in ids if not energies.get(id)]):
        raise InputError(f"{table} has no energy for {some(absent)}; its ids are {some(energies, 3)}. Add those rows.")
    if unmatched := sorted(energies.keys() - set(ids)):
        warn(f"{table}: no structure matches {some(unmatched)}, so those rows are not ranked.")

    def form(frame: Frame, name: str) -> Form:
        id = normal_id(frame.keys.get("id") or name)
        given = energies[id] if table else _in_comment(frame, unit)
        if "e_dft" not in given and not says_dispersion:
            raise InputError(
                "its energy may hold a dispersion term. Say which with --dispersion none, d3bj, d3zero or d4, "
                "or call the energy e_dft if it has none."
            )
        return Form(id, *checked(frame, preparation), given["e_dft" if "e_dft" in given else "energy"])

    return list(read_each(files, form))


def without_dispersion(form: Form, damping: Damping) -> Form:
    included = dispersion_of(form.atoms, int(form.molecules.charges.sum()), damping, slopes=False).energy
    return replace(form, energy=form.energy - included)


def _ids(files: list[Path]) -> Iterator[str]:
    return (frame.keys.get("id") or name for name, frame in chain.from_iterable(map(named_frames, files)))


def _in_comment(frame: Frame, unit: str | None) -> dict[str, float]:
    stated = frame.keys.get("unit") or unit
    if not (key := next((key for key in TOTALS.headers if frame.keys.get(key)), None)):
        raise InputError(f"it has no energy. Give a table of id and e_dft with --energies, or outputs of {PROGRAMS}.")
    if not stated and key == "e_dft":
        warn(TOTALS.without_unit)
    elif not stated:  # ASE writes eV under that key, and xtb hartree
        raise InputError("its energy has no unit. State it with --unit, such as --unit eV.")
    return {key: frame.energy(key, parse_unit(stated or "kcal/mol")) or 0.0}
