"""GPAW's text output, with the lists of its older releases or the tables of its newer ones.

A dispersion term that ASE adds is not in GPAW's energy. One that GPAW adds itself stands under "extensions".
"""

import re

from ase import Atoms

from d3gp.common.errors import InputError, warn
from d3gp.common.units import KCAL_PER_EV
from d3gp.formats.calculations.calculation import (
    NUMBER,
    Calculation,
    last,
    require_closed_shell,
    unconverged,
    unfinished,
    unsuitable,
    vectors,
)

MARK = re.compile(r"\|__ \|  _\|___\|_____\||\|__\|\|  \| \|\|/\\\|")  # the last line of either logo
_POSITIONS = r"(?m)^(?:Positions:|Atoms +#).*\n"


def read(text: str) -> Calculation:
    text = re.sub(r"\x1b\[[\d;]*m", "", text[max(match.start() for match in MARK.finditer(text)) :])
    *earlier, step = re.split(_POSITIONS, text)
    setup = "".join(earlier) + step.partition("iter:")[0]
    if "Did not converge" in step:
        raise unconverged("it says that it did not converge")
    # Its timings come last.
    if not earlier or not re.search(r"(?ms)^Converged (?:after|in) \d+.*^[Tt]iming:", step):
        raise unfinished()
    if len(earlier) > 1:
        warn("its last structure was taken. GPAW's log cannot tell whether ASE's relaxation converged.")
    require_closed_shell(last(rf"^[Tt]otal magnetic moment: *[(\[].*, *({NUMBER})[)\]]", step))

    rows = re.findall(r"(?m)^[| ]*\d+[| ]+([A-Z][a-z]?)[| ]+(.*)", step.partition("Unit cell")[0])
    axes = re.findall(r"(?m)^(?: *\d\. axis:|\|) *(yes|no)\b(.*)", step)[:3]
    atoms = Atoms(
        [symbol for symbol, _ in rows],
        vectors([row for _, row in rows]),
        cell=vectors([row for _, row in axes]),
        pbc=[periodic == "yes" for periodic, _ in axes],
    )
    result = step[step.rindex("Energy contributions") :].partition("Free energy")[0]
    extensions = dict(re.findall(rf"(?m)^ *(\S.*): *({NUMBER})$", result.partition("-extensions-")[2]))
    if others := [name for name in extensions if not re.match(r"D[34]\b", name)]:
        raise unsuitable(f"an energy with the extension {others[0]}")
    if float(last(rf"^ *External: *({NUMBER})", result) or 0) or "Solvation" in setup:
        raise unsuitable("an energy in an external field or a solvent")
    added = sum(map(float, extensions.values()))
    total = float(last(rf"^ *Extrapolated: *({NUMBER})", step, "total energy"))
    charge = float(last(rf"^ *(?:Total )?Charge: *({NUMBER})", setup) or 0)
    scheme = next((name[:2] for name in extensions), "")
    energies = (total - added) * KCAL_PER_EV, added * KCAL_PER_EV
    return Calculation("GPAW", atoms, _functional(setup), *energies, scheme, charge, *_settings(setup))


def _functional(setup: str) -> str:
    """The input names it. Without that, as after a restart, the description does."""
    given = last(r"^ +xc(?:: |=)((?:.*\n)(?: {4,}.*\n)*)", "".join(re.findall(r"Input parameters:\n(?: .*\n)*", setup)))
    name = (
        last(r"Using the (.*) Exchange-Correlation functional", setup)
        or last(r"name'?[:=] *'?([^\s,'}]+)", given)
        or given.strip(" ,'\n")
        or last(r"^ *name: (\S+) with \d+ nearest", setup)
        or "LDA"
    )
    if changed := re.findall(r"\b(?:fraction|omega)'?[:=] *[\d.]+", given):
        return f"{name} with {', '.join(changed)}"
    return name.replace("+", ",") + "+U" * bool(re.search(r"Hubbard|DFT\+U", setup))


def _settings(setup: str) -> tuple[dict[str, str], dict[str, str]]:
    if re.search(r"(?i)Wave functions: LCAO|\bmode *[:=] *'?lcao|name: lcao", setup):
        raise InputError(
            "it is in LCAO mode, whose basis has an error that d3gp does not know. Use plane waves or a grid."
        )
    cutoff = last(rf"^ *Cutoff(?: energy)?: *({NUMBER})", setup)
    settings = {"the basis": f"plane waves up to {float(cutoff):g} eV" if cutoff else "a grid"}
    settings |= {f"the setup of {name}": id[:8] for name, id in re.findall(r"name: +(\w+)\n +id: +(\w+)", setup)}
    spacing = last(rf"Effective grid spacing.*= *({NUMBER})", setup)
    return settings, {"the grid's spacing": f"{float(spacing):.3f} Å"} if spacing and not cutoff else {}
