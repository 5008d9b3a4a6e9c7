"""Which file of a folder of calculations is the output of each form."""

import re
import unicodedata
from pathlib import Path

from d3gp.common.errors import InputError, some, warn
from d3gp.common.files import unpacked_name
from d3gp.common.limits import MAX_RANKED, require_at_most
from d3gp.formats.calculations import outcar, vasprun
from d3gp.formats.calculations.table import PROGRAMS, reader_of

_OF_A_RUN = re.compile(r"(?i)(incar|poscar|outcar|vasprun).*|.*\.(in|pwi|out|pwo|gpw|gpo)(\.\w+)?")


def outputs_in(path: Path) -> dict[str, Path]:
    """By id: the name of a subfolder, or of an output that lies in the folder itself. Empty if there is none."""
    if not path.is_dir():
        return {_id(Path(unpacked_name(path)).stem): path} if path.is_file() and reader_of(path) else {}
    entries = _entries(path)
    folders = [entry for entry in entries if entry.is_dir()]
    require_at_most(len(folders), MAX_RANKED, f"folders in {path}", "Keep those within reach of the lowest energy.")
    found = {folder: _output_of(folder) for folder in folders}
    outputs = {_id(folder.name): output for folder, output in found.items() if output}
    loose = _without_copies([entry for entry in entries if entry.is_file() and reader_of(entry)])
    if outputs and loose:
        warn(f"{path}: ignored {some(file.name for file in loose)}, since the forms are its subfolders.")
    elif loose:
        stems = [Path(unpacked_name(file)).stem for file in loose]
        names = stems if len(set(stems)) == len(stems) else [file.name for file in loose]
        outputs = dict(zip(map(_id, names), loose, strict=True))
    empty = [folder for folder, output in found.items() if not output]
    if outputs and (begun := [folder for folder in empty if _is_begun(folder)]):
        raise InputError(
            f"{some(begun)}: the run is unfinished, or its output lies elsewhere: found none of {PROGRAMS}, plain or "
            "as .gz, .bz2 or .xz. Put it there, or move the folder away."
        )
    others = [file for file in entries if loose and file not in loose and re.search(r"\.(out|pwo)\b", file.name)]
    if outputs and (ignored := empty + others):
        warn(f"{path}: ignored {some(entry.name for entry in ignored)}, with no output of {PROGRAMS}.")
    return outputs


def _entries(folder: Path) -> list[Path]:
    return sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "__")))


def _id(name: str) -> str:
    return unicodedata.normalize("NFC", name.encode(errors="replace").decode())


def _output_of(folder: Path) -> Path | None:
    """VASP's own names are those of its last run. Between other outputs, nothing tells."""
    files = [entry for entry in _entries(folder) if entry.is_file()]
    for name in ("outcar", "vasprun.xml"):
        if own := [file for file in files if unpacked_name(file).lower() == name]:
            files = own
            break
    outputs = _without_copies([file for file in files if reader_of(file)])
    if len(outputs) > 1:
        raise InputError(f"{folder} holds the outputs {some(file.name for file in outputs)}. Keep the final one alone.")
    return outputs[0] if outputs else None


def _without_copies(outputs: list[Path]) -> list[Path]:
    """One OUTCAR and one vasprun.xml are of the same run."""
    if len(outputs) == 2 and {*map(reader_of, outputs)} == {outcar, vasprun}:
        return [file for file in outputs if reader_of(file) is outcar]
    return outputs


def _is_begun(folder: Path) -> bool:
    names = [entry.name for entry in folder.rglob("*")]
    return not names or any(map(_OF_A_RUN.fullmatch, names))
