"""The keys that describe monomers and sets of dimers."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from d3gp.config.section import Count, Positive, Section, listed


class Monomer(Section):
    smiles: str | None = None
    file: str | None = None
    charge: int | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.smiles is None) == (self.file is None):
            raise ValueError("needs either smiles or file")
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


class PublicSet(Section):
    kind: Literal["public"]
    name: str
    revision: Annotated[Literal["2011", "2016"], BeforeValidator(str)] = "2011"


class DataSet(Section):
    kind: Literal["data"]
    path: str


DimerSet = Annotated[RotaSet | ConfSet | CurveSet | FileSet | PublicSet | DataSet, Field(discriminator="kind")]
