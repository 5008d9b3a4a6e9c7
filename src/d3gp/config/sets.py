"""The keys that describe monomers and sets of dimers."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from d3gp.config.section import Count, Keyword, Lower, Positive, Section, listed
from d3gp.formats.cells import cell_numbers, cell_of

AUTO, XTB, FORCE_FIELD = "auto", "gfn2-xtb", "force-field"


def _relaxation_level(value: str) -> str:
    value = {"xtb": XTB, "gfn2": XTB}.get(value, value)
    if value not in (AUTO, XTB, FORCE_FIELD) and not re.fullmatch(r"[^/]+/[^/]+", value):
        raise ValueError(f"must be {AUTO}, {XTB}, {FORCE_FIELD}, or a functional and a basis, as in pbe0/def2-tzvp")
    return value


class Monomer(Section):
    smiles: str | None = None
    file: str | None = None
    charge: int | None = None
    relax: Annotated[Keyword, AfterValidator(_relaxation_level)] = AUTO

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.smiles is None) == (self.file is None):
            raise ValueError("needs either smiles or file")
        if self.file and self.relax != AUTO:
            raise ValueError("a monomer from a file is never moved; remove relax, or give a smiles")
        return self


class Grid(Section):
    start: Positive
    stop: Positive
    points: Count

    @property
    def values(self) -> list[float]:
        step = (self.stop - self.start) / max(self.points - 1, 1)
        return [round(self.start + step * index, 3) for index in range(self.points)]


def _distances(value: object) -> object:
    return Grid.model_validate(value).values if isinstance(value, dict) else listed(value)


Distances = Annotated[list[Positive], Field(min_length=1), BeforeValidator(_distances)]


class SampledSet(Section):
    a: str
    b: str
    min_contact: Annotated[Positive, Field(ge=1.0)] = 2.0


class RotaSet(SampledSet):
    kind: Literal["rota"]
    name: str = "ROTA"
    distances: Distances
    count: Count


class ConfSet(SampledSet):
    kind: Literal["conf"]
    name: str = "CONF"
    distance: Positive
    count: Count


class CurveSet(SampledSet):
    kind: Literal["curve"]
    name: str = "CURVES"
    distances: Distances


class FileSet(Section):
    kind: Literal["file"]
    name: str | None = None
    path: str
    energies: str | None = None
    unit: str | None = None


def _cell(value: object) -> object:
    """Also as one text, as one number, or as three rows."""
    if value is None:
        return None
    rows = value if isinstance(value, list) else [value]
    entries = [entry for row in rows for entry in (row if isinstance(row, list) else [row])]
    return [number for entry in entries for number in (cell_numbers(entry) if isinstance(entry, str) else [entry])]


def _with_volume(numbers: list[float] | None) -> list[float] | None:
    if numbers is not None:
        cell_of(numbers)
    return numbers


class PairsSet(Section):
    kind: Literal["pairs"]
    name: str | None = None
    path: str
    cutoff: Annotated[Positive, Field(le=20.0)] = 6.0
    cell: Annotated[list[float] | None, BeforeValidator(_cell), AfterValidator(_with_volume)] = None
    disorder: Annotated[Literal["refuse", "major"], Lower] = "refuse"
    hydrogens: Annotated[Literal["keep", "neutron"], Lower] = "keep"
    energies: str | None = None
    unit: str | None = None
    dispersion: Annotated[Literal["none", "d3bj", "d3zero", "d4"] | None, Lower] = None


class PublicSet(Section):
    kind: Literal["public"]
    name: str
    revision: Annotated[Literal["2011", "2016"], BeforeValidator(str)] = "2011"


class DataSet(Section):
    kind: Literal["data"]
    path: str


DimerSet = Annotated[
    RotaSet | ConfSet | CurveSet | FileSet | PairsSet | PublicSet | DataSet, Field(discriminator="kind")
]
