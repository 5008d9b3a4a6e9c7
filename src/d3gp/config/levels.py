"""The keys that choose levels of theory."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from d3gp.config.section import Engine, Keyword, Lower, Positive, Section, listed
from d3gp.qm.basis_names import cardinal_number, family
from d3gp.qm.functional_names import NAMED_WITH_D3
from d3gp.qm.single_point import WAVE_FUNCTION_METHODS

NATURAL_OCCUPATION = 1e-5


class Dft(Section):
    engine: Engine = "pyscf"
    functional: Keyword = "pbe"
    basis: Keyword = "def2-tzvpd"
    density_fitting: bool = True
    fitting_basis: Keyword | None = None
    grid: Annotated[int, Field(ge=0, le=9)] = 3
    keywords: Annotated[list[Keyword], BeforeValidator(listed)] = []

    @model_validator(mode="after")
    def _bare(self) -> Self:
        runs_bare = self.functional in NAMED_WITH_D3 and self.engine == "pyscf"
        for word in self.keywords if runs_bare else (self.functional, *self.keywords):
            if re.search(r"(^|-)d[234](bj|zero|m|rev|tz|0$|[(/]|$)|-d$|-3c$", word):
                raise ValueError(f"{word} includes dispersion, which d3gp adds itself; name the bare functional")
        if self.functional in WAVE_FUNCTION_METHODS:
            raise ValueError(f"{self.functional} is not a density functional")
        if self.fitting_basis and (self.engine != "pyscf" or not self.density_fitting):
            raise ValueError("fitting_basis is for PySCF with density fitting; remove it")
        return self


def _occupation(value: object) -> object:
    """A switch stands for the default threshold, or for none."""
    switches = dict.fromkeys(("true", "yes", "on"), NATURAL_OCCUPATION) | dict.fromkeys(("false", "no", "off"))
    return switches.get(str(value).strip().lower(), value)


class Reference(Section):
    engine: Engine = "pyscf"
    method: Annotated[Literal["mp2", "ccsd(t)", "dlpno-ccsd(t)", "dlpno-ccsd(t1)"], Lower] = "ccsd(t)"
    basis: Annotated[list[Keyword], Field(min_length=1, max_length=2), BeforeValidator(listed)] = [
        "aug-cc-pvtz",
        "aug-cc-pvqz",
    ]
    correction_basis: Keyword | None = None
    frozen_core: bool = True
    density_fitting: bool | None = None
    frozen_natural_orbitals: Annotated[Annotated[Positive, Field(le=1e-3)] | None, BeforeValidator(_occupation)] = None
    hf_exponent: Positive = 1.63
    correlation_exponent: Positive = 3.0
    keywords: Annotated[list[Keyword], BeforeValidator(listed)] = []

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.engine == "pyscf" and self.method.startswith("dlpno"):
            raise ValueError(f"PySCF has no {self.method}; use engine: orca, or method: ccsd(t)")
        if self.correction_basis and self.method == "mp2":
            raise ValueError("correction_basis needs a coupled-cluster method; remove it or change the method")
        if self.frozen_natural_orbitals and (self.engine, self.method) != ("pyscf", "ccsd(t)"):
            raise ValueError("frozen_natural_orbitals is for ccsd(t) with PySCF; remove it")
        if len(self.basis) == 2:
            low, high = map(cardinal_number, self.basis)
            if low is None or high is None or low >= high or len(set(map(family, self.basis))) > 1:
                raise ValueError(
                    "to extrapolate, basis must list two sets of one family, the smaller first, "
                    "such as [aug-cc-pVTZ, aug-cc-pVQZ]"
                )
        return self


class Conformers(Section):
    """What is left out is as for the pairs."""

    dft_basis: Keyword | None = None
    reference: Reference | None = None
