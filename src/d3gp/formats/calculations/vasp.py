"""What VASP's tags mean, for OUTCAR and vasprun.xml alike."""

import re
from collections.abc import Sequence

from ase import Atoms

from d3gp.common.errors import warn
from d3gp.common.units import KCAL_PER_EV
from d3gp.formats.calculations.calculation import UNDER_PRESSURE, Calculation, inseparable, unsuitable

_SCHEMES = {1: "D2", 10: "D2", 11: "D3(0)", 12: "D3(BJ)", 13: "D4", 14: "libMBD", 15: "D3", 3: "ulg", 4: "dDsC"}
_SCHEMES |= {2: "TS", 20: "TS", 21: "TS", 202: "MBD", 263: "MBD"}
_NAMES = {"PE": "PBE", "PBE_X,PBE_C": "PBE", "SCAN_X,SCAN_C": "SCAN", "TPSS_X,TPSS_C": "TPSS", "RTPSS": "revTPSS"}
_NAMES |= {"PS": "PBEsol", "RE": "revPBE", "RP": "RPBE", "91": "PW91", "CA": "LDA", "PZ": "LDA"}
_NON_LOCAL = {"revPBE": "vdW-DF", "ML": "vdW-DF2", "OR": "optPBE-vdW", "BO": "optB88-vdW"}
_OF_POTENTIALS = {"PAW_PBE": "PBE", "PAW_GGA": "PW91"}
_WEIGHTS = ("AEXX", "ALDAX", "AGGAX", "ALDAC", "AGGAC", "AMGGAX", "AMGGAC")
_B3LYP = {"AEXX": 0.2, "AGGAX": 0.72, "AGGAC": 0.81, "ALDAC": 0.19}
_HYBRIDS = {"PBE": ("PBE0", {"AEXX": 0.25}), "TPSS": ("TPSSh", {"AEXX": 0.1})}
_HYBRIDS |= dict.fromkeys(("B3", "B5"), ("B3LYP", _B3LYP))
_SWITCHES = {"LSOL": "in a solvent", "ML_LMLFF": "from a machine-learned force field", "LSORBIT": "with spin-orbit"}


class Tags(dict[str, str]):
    def word(self, tag: str) -> str:
        """Empty where the tag is off or unset."""
        word = next(iter(self.get(tag, "").upper().split()), "").strip(".;'\"")
        return "" if word in ("--", "F", "FALSE", "NONE") else word

    def number(self, tag: str, default: float = 0.0) -> float:
        return float(self[tag].lower().split()[0].replace("d", "e").rstrip(";")) if self.word(tag) else default

    @property
    def relaxes(self) -> bool:
        """One step moves no atom before its energy."""
        return self.number("NSW") > 1 and self.number("IBRION", -1) in (1, 2, 3)


def require_suitable(tags: Tags) -> None:
    fixed = tags.number("ICHARG") >= 10 or tags.number("IALGO") in (2, 3, 4)  # VASP 5 lists no ALGO
    if fixed or re.search("GW|G0W0|ACFDT|RPA|CHI|BSE|MP2|NONE|NOTHING|EIGENVAL", tags.get("ALGO", "").upper()):
        raise unsuitable("no self-consistent DFT energy, by its ICHARG or ALGO")
    motion = tags.number("IBRION", -1)
    if motion in (5, 6, 7, 8) or (motion == 0 and tags.number("NSW") > 1):
        raise unsuitable(f"a run of {'phonons' if motion else 'molecular dynamics'}")
    for tag, meaning in (_SWITCHES | {"EFIELD": "in an electric field"}).items():
        if tags.word(tag).strip("0."):
            raise unsuitable(f"an energy {meaning} ({tag})")


def calculation_of(
    tags: Tags, atoms: Atoms, potentials: Sequence[str], charge: float, energy: float, added: float
) -> Calculation:
    """`energy` is that of the last SCF step, and `added` what VASP added after it, in eV."""
    kind = int(tags.number("IVDW", bool(tags.word("LVDW"))))
    scheme = _SCHEMES.get(kind, f"IVDW = {kind}") if kind else "a term after the SCF" * (abs(added) > 1e-3)
    if kind and abs(added) < 1e-7 and len(atoms) > 1:
        raise inseparable(scheme)
    if tags.number("PSTRESS"):
        warn(UNDER_PRESSURE)
    if tags.relaxes and tags.number("ISIF") >= 3:
        warn("its cell was relaxed, so its plane waves are those of the first cell. A last single point is more exact.")
    settings = {
        "ENCUT": f"{tags.number('ENCUT'):.1f} eV",
        "POTCAR": ", ".join(sorted({" ".join(title.split()) for title in potentials})),
        "LASPH": tags.word("LASPH")[:1] or "F",
    }
    details = {"PREC": tags.word("PREC")[:1], "LREAL": "on" if tags.word("LREAL") else "off"}
    if tags.word("LHFCALC"):
        details["PRECFOCK"] = tags.word("PRECFOCK")[:1] or "N"
    functional = _functional(tags, potentials)
    return Calculation(
        "VASP", atoms, functional, energy * KCAL_PER_EV, added * KCAL_PER_EV, scheme, charge, settings, details
    )


def element_of(title: str) -> str:
    return re.findall("[A-Z][a-z]?", title.split()[1])[0]


def _functional(tags: Tags, potentials: Sequence[str]) -> str:
    name, hybrid = _semilocal(tags, potentials), bool(tags.word("LHFCALC"))
    if tags.word("LUSE_VDW"):
        usual = _NON_LOCAL.get(name) if tags.number("AGGAC") == 0 and not hybrid else None
        return f"{usual or name} with non-local correlation (LUSE_VDW)"
    if tags.word("LDAU"):
        return f"{name}+U"
    if hybrid and (tags.number("HFSCREEN") or any(map(tags.word, ("LRHFCALC", "LTHOMAS", "LMODELHF")))):
        return f"a screened hybrid of {name}, such as HSE06 (HFSCREEN = {tags.number('HFSCREEN'):g})"
    known, own = _HYBRIDS.get(name, ("", {})) if hybrid else (name, {"AEXX": 0.0})
    rest = 1 - own.get("AEXX", 0.0)
    expected = dict.fromkeys(_WEIGHTS, 1.0) | {"ALDAX": rest, "AGGAX": rest, "AMGGAX": rest} | own
    found = {tag: tags.number(tag) for tag in _WEIGHTS[not hybrid :] if tags.word(tag)}
    odd = [f"{tag} = {value:g}" for tag, value in found.items() if abs(value - expected[tag]) > 1e-3]
    odd += [f"XC_C = {tags['XC_C']}"] if any(float(c) != 1 for c in tags.get("XC_C", "").split()) else []
    return known if known and not odd else f"{'a hybrid of ' * hybrid}{name} with {', '.join(odd) or 'LHFCALC'}"


def _semilocal(tags: Tags, potentials: Sequence[str]) -> str:
    """XC goes before METAGGA, that before GGA, and that before the POTCAR's own."""
    name = ",".join(tags["XC"].upper().split()) if tags.word("XC") else tags.word("METAGGA") or tags.word("GGA")
    if name == "LIBXC":
        name = ",".join(filter(None, map(tags.word, ("LIBXC1", "LIBXC2")))) or "an unnamed one from Libxc"
    if name in ("T", "TRUE"):
        return "an unnamed meta-GGA"
    name = name or tags.word("POTCAR_XC") or _OF_POTENTIALS.get(potentials[0].split()[0], "LDA")
    return _NAMES.get(name, name)
