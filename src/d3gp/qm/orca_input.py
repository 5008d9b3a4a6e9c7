"""The input file of a single point, for ORCA 4 to 6."""

from d3gp.qm.single_point import Level, SinglePoint

_MAXCORE_SHARE = 0.75  # ORCA exceeds %maxcore


def input_text(point: SinglePoint, major_version: int, processes: int, memory_mb: int) -> str:
    lines = [
        "! " + " ".join(_keywords(point.level, major_version)),
        f"%maxcore {int(_MAXCORE_SHARE * memory_mb / processes)}",
        *([f"%pal nprocs {processes} end"] if processes > 1 else []),
        f"* xyz {point.charge} {point.multiplicity}",
    ]
    for atoms, mark in ((point.atoms, ""), (point.ghosts, ":")):
        lines += [f"{symbol + mark:3} {x:14.8f} {y:14.8f} {z:14.8f}" for symbol, x, y, z in atoms]
    return "\n".join([*lines, "*", ""])


def _keywords(level: Level, major_version: int) -> list[str]:
    settings = level.settings
    extra = [word.upper() for word in settings["keywords"]]
    words = ["RI-MP2" if level.method == "mp2" and settings["density_fitting"] else level.method, level.basis]
    words += [settings[name] for name in ("scf_fit", "correlation_fit") if name in settings]
    # A user's keyword replaces ours of the same kind.
    if not any(word.endswith(("TIGHTSCF", "EXTREMESCF", "NORMALSCF")) for word in extra):
        words.append("TightSCF")
    if level.method.startswith("dlpno") and not any(word.endswith("PNO") for word in extra):
        words.append("TightPNO")
    if level.kind == "dft":
        words += [] if any("GRID" in word for word in extra) else _grid(settings["grid"], major_version)
        words += [] if settings["density_fitting"] else ["NoRI"]
    elif not settings["frozen_core"]:
        words.append("NoFrozenCore")
    return list(dict.fromkeys([*map(str.upper, words), *extra]))  # a repeated keyword aborts the run


def _grid(level: int, major_version: int) -> list[str]:
    """ORCA's counterpart of a PySCF grid level."""
    step = 1 if level < 3 else 2 if level == 3 else 3
    return [f"DefGrid{step}"] if major_version >= 5 else [f"Grid{step + 3}", "NoFinalGrid"]
