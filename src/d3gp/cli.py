"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import argparse
import json
import re
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from d3gp import __version__
from d3gp.common.errors import InputError, located, plain_messages, say

if TYPE_CHECKING:
    from d3gp.formats.structures import Preparation
    from d3gp.model.model import Model
    from d3gp.molecules.dimer import Dimer


_MODELS = "a ready model such as pbe (see `d3gp models`), or a model.npz"
_BASIS = "of the DFT, such as def2-tzvp, or limit for plane waves (default: the model's; def2-qzvp for a ready one)"
_COUNTERPOISE = "whether the DFT has it (default: as the model's; a ready one's has none)"
_DISORDER = "major: keep the major component of a disordered crystal (default: refuse it)"
_FORMS = "a folder with each form's output of VASP, FHI-aims, Quantum ESPRESSO or GPAW; or structures, with --energies"
_HYDROGENS = "neutron: set the bonds to hydrogen to their neutron lengths (default: keep them)"


def init(arguments: argparse.Namespace) -> None:
    from d3gp.study.folder import initialise

    initialise(arguments.folder)
    say(f"Made {arguments.folder}. In it, edit config/config.yaml, then run `snakemake -n` and `snakemake --cores 2`.")


def train(arguments: argparse.Namespace) -> None:
    from d3gp.dispersion.damping import Damping
    from d3gp.model.model import Model

    if arguments.output.is_dir() or any(arguments.output.resolve() == p.resolve() for p in _inputs(arguments)):
        raise InputError(f"{arguments.output} is a folder or one of the inputs. Name a new file, such as model.npz.")
    functional, damping = arguments.functional, None
    if arguments.damping:
        damping = Damping.load(arguments.damping, arguments.dispersion or "d3bj")
        if arguments.dispersion not in (None, damping.model):
            raise InputError(f"{arguments.damping} holds {damping.model} damping. Leave out --dispersion.")
    elif arguments.dispersion and not (arguments.prior and arguments.dispersion == "d3bj"):
        damping = Damping.published(functional or "pbe", arguments.dispersion)
    names = ("features", "functional", "reference", "kernel", "prior", "basis", "counterpoise")
    options = {name: getattr(arguments, name) for name in names}
    model = Model.train(_dimers(arguments), damping=damping, **options)
    model.save(arguments.output)
    say(f"Wrote {arguments.output}: {model.features} features on {model.functional}, {model.damping}.")


def predict(arguments: argparse.Namespace) -> None:
    from d3gp.common.tables import csv_text
    from d3gp.model import ready

    model, dimers = _model(arguments), _dimers(arguments)
    if ready.is_ready(arguments.model):
        say(f"The ready model {model.origin}.")
    say(f"The digest of {arguments.model} is {model.digest}.")
    _write(csv_text(model.predict(dimers)))


def energy(arguments: argparse.Namespace) -> None:
    from d3gp.common.tables import csv_text
    from d3gp.study.results import energy_command

    table, failure = energy_command.energies(
        arguments.structures, arguments.model, arguments.basis, arguments.counterpoise
    )
    _write(csv_text(table))
    if failure:
        raise InputError(failure)


def pairs(arguments: argparse.Namespace) -> None:
    from d3gp.formats.pair_files import cut_pairs, xyz_frames

    found = cut_pairs(arguments.structures, arguments.cutoff, preparation=_preparation(arguments))
    sys.stdout.buffer.writelines(frame.encode() for frame in xyz_frames(found))
    say(f"{len(found.dimers):,} distinct pairs within {arguments.cutoff:g} Å.")


def rank(arguments: argparse.Namespace) -> None:
    from d3gp.common.tables import csv_text
    from d3gp.ranking import rank

    options = {name: getattr(arguments, name) for name in ("energies", "unit", "dispersion", "basis", "counterpoise")}
    ranking = rank.rank(arguments.structures, arguments.model, cell=_cell(arguments), **options)
    say("\n".join(ranking.attrs["remarks"]))
    _write(csv_text(ranking, "%.4f"))


def models(_: argparse.Namespace) -> None:
    from d3gp.model.ready import listing

    _write(listing.table().to_string(index=False) + "\n")
    say("+cp is with counterpoise. For any other setting, the nearest stands in, with a wider sigma.")


def status(arguments: argparse.Namespace) -> None:
    from d3gp.study import status

    found = status.status(arguments.name)
    _write(found.to_json() if arguments.json else str(found))


def select(arguments: argparse.Namespace) -> None:
    from d3gp.common.tables import csv_text

    model = _model(arguments)
    _write(csv_text(model.select(_dimers(arguments), arguments.n)))
    say(f"The digest of {arguments.model} is {model.digest}.")


def refit(arguments: argparse.Namespace) -> None:
    from d3gp.dispersion import refit
    from d3gp.model.label_checks import require_labels

    if not arguments.cap > 0 or arguments.seed < 0:
        raise InputError("--cap must be positive, and --seed must not be negative.")
    found = refit.refit(require_labels(_dimers(arguments)), arguments.objective, arguments.cap, arguments.seed)
    _write(json.dumps(found, indent=1) + "\n")


def inspect(arguments: argparse.Namespace) -> None:
    from d3gp.common.files import read_text
    from d3gp.qm.engines.orca import output as orca_output

    output = orca_output.parse(read_text(arguments.output, quiet=True))
    usable = output.status == "ok"
    # The energies of a failed run stay hidden, so that no script picks them up.
    shown = {key: value for key, value in asdict(output).items() if usable or not key.endswith("_energy")}
    _write(json.dumps(shown, indent=1) + "\n")
    if not usable:
        raise InputError(f"{arguments.output} is unusable: {output.reason}. Mend the cause and run ORCA again.")


def _inputs(arguments: argparse.Namespace) -> list[Path]:
    return [Path(path) for path in (arguments.dimers, arguments.energies, arguments.damping, arguments.prior) if path]


def _model(arguments: argparse.Namespace) -> "Model":
    from d3gp.model.model import Model

    return Model.load(arguments.model, basis=arguments.basis, counterpoise=arguments.counterpoise)


def _dimers(arguments: argparse.Namespace) -> "list[Dimer]":
    from d3gp.formats.read import read_dimers

    return read_dimers(arguments.dimers, arguments.energies, arguments.unit)


def _preparation(arguments: argparse.Namespace) -> "Preparation":
    from d3gp.formats.structures import Preparation

    return Preparation(_cell(arguments), arguments.disorder, arguments.hydrogens)


def _cell(arguments: argparse.Namespace) -> tuple[float, ...] | None:
    from d3gp.formats.cells import cell_numbers, cell_of

    cell = None
    if arguments.cell is not None:
        with located("--cell"):
            cell_of(cell := cell_numbers(arguments.cell))
    return cell


def _write(text: str) -> None:
    sys.stdout.buffer.write(text.encode())  # UTF-8, whatever the terminal's locale
    sys.stdout.flush()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="d3gp", description="Gaussian-process corrections to dispersion-corrected DFT, in kcal/mol."
    )
    parser.add_argument("--version", action="version", version=f"d3gp {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, purpose: str, model: bool = False, dimers: bool = True) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose)
        added.set_defaults(run=globals()[name])
        if model:
            added.add_argument("model", metavar="MODEL", help=_MODELS)
        if dimers:
            added.add_argument("dimers", type=Path, metavar="DIMERS", help="a structure file, or a folder of them")
            added.add_argument("--energies", type=Path, metavar="TABLE", help="CSV or xlsx with id, e_dft, e_ref")
            added.add_argument("--unit", help="of the energies: kcal/mol (default), kJ/mol, eV or hartree")
        return added

    command("init", "make a study folder for snakemake", dimers=False).add_argument("folder", type=Path, metavar="DIR")

    def with_dft_setting(added: argparse.ArgumentParser) -> argparse.ArgumentParser:
        added.add_argument("--basis", type=str.lower, help=_BASIS)
        added.add_argument("--counterpoise", action=argparse.BooleanOptionalAction, help=_COUNTERPOISE)
        return added

    add = with_dft_setting(
        command("energy", "run a model's DFT on dimers, and print their corrected energies as CSV", dimers=False)
    ).add_argument
    add("structures", type=Path, metavar="STRUCTURES", help="a structure file, or a folder of them")
    add("--model", default="pbe", help=f"{_MODELS} (default: pbe)")

    add = with_dft_setting(command("train", "fit a model to dimers with e_dft and e_ref")).add_argument
    add("--prior", metavar="MODEL", help=f"learn only what this model gets wrong: {_MODELS}")
    add("-o", "--output", type=Path, metavar="MODEL", required=True)
    add("--features", type=str.lower, choices=("pair", "hist", "eig"), default="pair")
    add("--functional", help="that gave e_dft (default: the prior's, or pbe)")
    add("--dispersion", type=str.lower, choices=("d3bj", "d3zero", "d4"), help="default: d3bj")
    add("--damping", type=Path, metavar="FILE", help="JSON, as from `d3gp refit` (default: published damping)")
    add("--reference", default="unspecified", metavar="TEXT", help="the level of e_ref, for the record")
    add(
        "--kernel",
        type=str.lower,
        choices=("matern12", "matern32"),
        default="matern12",
        help="for hist and eig",
    )

    with_dft_setting(
        command("predict", "print dispersion, correction, sigma and interaction energy as CSV", model=True)
    )

    add = with_dft_setting(command("select", "print the dimers to compute next as CSV", model=True)).add_argument
    add("-n", type=int, required=True, metavar="L", help="how many")

    add = command("refit", "refit a1, a2 and s8 of D3(BJ), and print them as JSON").add_argument
    add("--objective", type=str.lower, choices=("mare", "capped_mare", "mae"), default="mare")
    add("--cap", type=float, default=0.5, help="of capped_mare, in kcal/mol (default: 0.5)")
    add("--seed", type=int, default=1)

    def with_structures(added: argparse.ArgumentParser) -> argparse.ArgumentParser:
        add = added.add_argument
        add("structures", type=Path, metavar="STRUCTURES", help="CIF, POSCAR, XYZ or another such file, or a folder")
        add("--cell", metavar="A B C ALPHA BETA GAMMA", help="for frames without one, in Å and degrees")
        add("--disorder", type=str.lower, choices=("refuse", "major"), default="refuse", help=_DISORDER)
        add("--hydrogens", type=str.lower, choices=("keep", "neutron"), default="keep", help=_HYDROGENS)
        return added

    add = with_structures(
        command("pairs", "print the distinct pairs of molecules in clusters, crystals or frames", dimers=False)
    ).add_argument
    add("--cutoff", type=float, default=6.0, help="between the closest atoms, in Å (default: 6)")

    add = with_dft_setting(
        command("rank", "rank polymorphs or clusters in kJ/mol, with error bars on the differences", dimers=False)
    ).add_argument
    add("structures", type=Path, metavar="STRUCTURES", help=_FORMS)
    add("--model", help=f"{_MODELS} (default: that of the outputs' functional; pbe for a table)")
    add("--energies", type=Path, metavar="TABLE", help="CSV or xlsx with id and e_dft, the total without dispersion")
    add("--unit", help="of the energies: kcal/mol (default), kJ/mol, eV or hartree")
    add("--dispersion", type=str.lower, choices=("none", "d3bj", "d3zero", "d4"), help="that the table's totals hold")
    add("--cell", metavar="A B C ALPHA BETA GAMMA", help="for frames without one, in Å and degrees")

    command("models", "list the ready models, with the DFT that each serves", dimers=False)

    add = command("status", "print how far the study in this folder has come", dimers=False).add_argument
    add("name", nargs="?", metavar="NAME", help="of the study (default: the one that runs, or was started last)")
    add("--json", action="store_true")

    add = command("inspect", "print the energies of an ORCA output, or why it is unusable", dimers=False).add_argument
    add("output", type=Path, metavar="OUTPUT")
    return parser


def _with_one_cell(words: Sequence[str]) -> list[str]:
    """Joins the numbers after --cell. An option with a free count of values would swallow the file's name."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1].partition("=")[0] == "--cell" and re.fullmatch(r"-?\.?\d[-+\d.,eE ]*", word):
            joined[-1] += f" {word}" if "=" in joined[-1] else f"={word}"
        else:
            joined.append(word)
    return joined


def main(argv: Sequence[str] | None = None) -> None:
    arguments = _parser().parse_args(_with_one_cell(sys.argv[1:] if argv is None else argv))
    with plain_messages():
        arguments.run(arguments)
