"""Gaussian-process corrections to dispersion-corrected DFT.

The names in `__all__` are the public Python interface; everything else may change.
"""

from importlib import import_module
from typing import Any

__version__ = "1.2.0"

# Loaded on first use: `d3gp --help` and every QM job import this package, and must start fast.
_HOMES = {
    "D3GPCalculator": "d3gp.calculator.calculator",
    "D3GPWarning": "d3gp.common.errors",
    "Damping": "d3gp.dispersion.damping",
    "Dimer": "d3gp.molecules.dimer",
    "InputError": "d3gp.common.errors",
    "Model": "d3gp.model.model",
    "rank": "d3gp.ranking.rank",
    "read_dimers": "d3gp.formats.read",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'd3gp' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
