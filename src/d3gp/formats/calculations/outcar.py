"""VASP's OUTCAR. Every IVDW adds its term after the SCF, so the SCF's last step has the energy without it."""

import re

import numpy as np
from ase import Atoms

from d3gp.formats.calculations import vasp
from d3gp.formats.calculations.calculation import (
    NUMBER,
    Calculation,
    inseparable,
    last,
    lines_after,
    require_closed_shell,
    unconverged,
    unfinished,
    unrelaxed,
    vectors,
)

MARK = re.compile(r"^ ?vasp\.\d.*\n(?:.*\n){0,12}? *executed on", re.M)
_RESULT = "FREE ENERGIE OF THE ION-ELECTRON SYSTEM"
_FREE, _AT_ZERO = rf"free  energy +TOTEN += *({NUMBER})", rf"energy\(sigma->0\) *= *({NUMBER})"
_FREE_IN_SCF = _FREE.replace("  ", " ")


def read(text: str) -> Calculation:
    text = text[max(match.start() for match in MARK.finditer(text)) :]
    if "General timing and accounting" not in text[text.rfind("Iteration") :]:
        raise unfinished()
    head = re.split(r"-+ Iteration", text, maxsplit=1)[0]
    tags = _tags(head, text)
    vasp.require_suitable(tags)
    if _RESULT not in text:
        raise unfinished()
    *_, step, result = text.rsplit(_RESULT, 2)
    step = step.partition("LOOP+")[2] or step  # past the result of the step before
    _require_converged(tags, step)
    if tags.relaxes and "reached required accuracy" not in result:
        raise unrelaxed()
    require_closed_shell(last(rf"number of electron +\S+ magnetization +({NUMBER})", step))

    counts = [int(count) for count in last(r"ions per type = *(.*)", head, "count of ions").split()]
    potentials = re.findall(r"^ *POTCAR: +(\S.*)", head, re.M)[: len(counts)]
    atoms = Atoms(
        np.repeat([vasp.element_of(title) for title in potentials], counts).tolist(),
        vectors(lines_after("TOTAL-FORCE", step, sum(counts), skip=1)),
        cell=vectors(lines_after("direct lattice vectors", head + step, 3)),
        pbc=True,
    )
    valences = re.findall(r"\d+\.\d\d", last(r"^ *ZVAL += *(.*)", head, "ZVAL"))
    charge = float(np.array(valences, dtype=float) @ counts) - tags.number("NELECT")
    return vasp.calculation_of(tags, atoms, potentials, charge, *_energies(tags, step, result))


def _tags(head: str, text: str) -> vasp.Tags:
    """VASP 6 repeats the INCAR. All versions list the values that they used, but not of every tag."""
    incar = head.partition(" INCAR:")[2].partition(" POTCAR:")[0]
    tags = vasp.Tags((tag.upper(), value) for tag, value in re.findall(r"(?m)^ *(\w+) *= *([^!#(\n]*)", incar))
    used = head.partition("Startparameter")[2]
    tags.update(reversed(re.findall(r"(?m)(?:^|;) *(?!XC\b|XC_C|LIBXC\d)([A-Z][A-Z\d_]*) *= *([^\s;]+)", used)))
    # Beside its name stands an older switch of the same spelling, which is F or T.
    metas = {word.upper().strip(".") for word in re.findall(r"(?mi)^ *METAGGA *= *(\S+)", head)}
    tags["METAGGA"] = max(metas - {"F", "FALSE", "NONE", "--"}, key=len, default="")
    tags["POTCAR_XC"] = last(r"^ *LEXCH += *(\w\w)\b", head.partition("Startparameter")[0])
    if "LDA+U is selected" in head or "LDAUTYPE" in used:
        tags["LDAU"] = "T"
    if kind := last(r"^ *IVDW *= *(\d+)", text) or "1" * ("Estimated vdW energy" in text):
        tags["IVDW"] = kind
    return tags


def _require_converged(tags: vasp.Tags, step: str) -> None:
    """VASP 5 says that EDIFF is reached even where NELM ended the loop."""
    if "EDIFF was not reached" in step or "hard stop" in step:
        raise unconverged("EDIFF was not reached")
    iterations = int(last(r"Iteration +\d+\( *(\d+)\)", step) or 0)
    change = last(rf"total energy-change \(2\. order\) *: *({NUMBER})", step)
    if iterations >= tags.number("NELM", 60) and abs(float(change or "inf")) > tags.number("EDIFF"):
        raise unconverged(f"it stopped at NELM = {iterations}")
    if change and "EDIFF is reached" not in step:
        raise unconverged("it does not say that EDIFF is reached")
    if change and abs(float(change)) > max(10 * tags.number("EDIFF"), 1e-3):
        raise unconverged(f"its energy still changed by {float(change):.2g} eV")


def _energies(tags: vasp.Tags, step: str, result: str) -> tuple[float, float]:
    free, at_zero = (float(re.findall(pattern, result)[0]) for pattern in (_FREE, _AT_ZERO))
    if of_scf := last(_FREE_IN_SCF, step):
        added = free - float(of_scf)
    elif printed := last(rf"Edisp \(eV\):? *({NUMBER})", step):  # a low NWRITE leaves out the SCF's steps
        added = float(printed)
    elif tags.number("IVDW"):
        raise inseparable(f"IVDW = {tags['IVDW']}")
    else:
        added = 0.0
    return at_zero - added, added
