"""The keys of a study's config, their defaults and their limits. docs/config.md describes them."""

import re
import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from d3gp.limits import MAX_POOL
from d3gp.qm.basis_names import cardinal_number, family
from d3gp.qm.single_point import WAVE_FUNCTION_METHODS


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _decimal(value: object) -> object:
    """A number as a spreadsheet user types it. 1,000 could be either, and stays an error."""
    if not isinstance(value, str):
        return value
    return re.sub(r"^(-?\d+),(?!\d{3}$)(\d+)$|^(-?0),(\d+)$", r"\1\3.\2\4", value.strip().replace("−", "-"))


def _keyword(value: str) -> str:
    # These words go into QM input, where a space, a line end or `%` would start something else.
    if not re.fullmatch(r"[a-z0-9.][a-z0-9_.,()*+/-]*", value):
        raise ValueError("must be a single keyword of letters, digits and _ . , ( ) * + / -")
    return value


def _folder_name(value: str) -> str:
    value = unicodedata.normalize("NFC", value)  # macOS decomposes the accents of file names
    if not re.fullmatch(r"\w([\w .+-]*\w)?", value):
        raise ValueError("names a folder, so it may hold only letters, digits, spaces and _ . + -")
    return value


Lower = BeforeValidator(_lower)
Keyword = Annotated[str, Lower, AfterValidator(_keyword)]
Names = Annotated[list[str], BeforeValidator(_listed)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_decimal)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_decimal)]
Count = Annotated[int, Field(ge=1, le=MAX_POOL)]
Engine = Annotated[Literal["pyscf", "orca"], Lower]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _empty_means_defaults(cls, content: Any) -> Any:
        return {} if content is None else content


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
    return Grid.model_validate(value).values if isinstance(value, dict) else _listed(value)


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


class Dft(Section):
    engine: Engine = "pyscf"
    functional: Keyword = "pbe"
    basis: Keyword = "def2-tzvpd"
    density_fitting: bool = True
    grid: Annotated[int, Field(ge=0, le=9)] = 3
    keywords: Annotated[list[Keyword], BeforeValidator(_listed)] = []

    @model_validator(mode="after")
    def _bare(self) -> Self:
        for word in (self.functional, *self.keywords):
            if re.search(r"(^|-)d[234](bj|zero|m|\(|$)|-d$|-3c$", word):
                raise ValueError(f"{word} includes dispersion, which d3gp adds itself; name the bare functional")
        if self.functional in WAVE_FUNCTION_METHODS:
            raise ValueError(f"{self.functional} is not a density functional")
        return self


class Reference(Section):
    engine: Engine = "pyscf"
    method: Annotated[Literal["mp2", "ccsd(t)", "dlpno-ccsd(t)", "dlpno-ccsd(t1)"], Lower] = "ccsd(t)"
    basis: Annotated[list[Keyword], Field(min_length=1, max_length=2), BeforeValidator(_listed)] = [
        "aug-cc-pvtz",
        "aug-cc-pvqz",
    ]
    correction_basis: Keyword | None = None
    frozen_core: bool = True
    density_fitting: bool | None = None
    hf_exponent: Positive = 1.63
    correlation_exponent: Positive = 3.0
    keywords: Annotated[list[Keyword], BeforeValidator(_listed)] = []

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.engine == "pyscf" and self.method.startswith("dlpno"):
            raise ValueError(f"PySCF has no {self.method}; use engine: orca, or method: ccsd(t)")
        if self.correction_basis and self.method == "mp2":
            raise ValueError("correction_basis needs a coupled-cluster method; remove it or change the method")
        if len(self.basis) == 2:
            low, high = map(cardinal_number, self.basis)
            if low is None or high is None or low >= high or len(set(map(family, self.basis))) > 1:
                raise ValueError(
                    "to extrapolate, basis must list two sets of one family, the smaller first, "
                    "such as [aug-cc-pVTZ, aug-cc-pVQZ]"
                )
        return self


class Dispersion(Section):
    model: Annotated[Literal["d3bj", "d3zero", "d4"], Lower] = "d3bj"
    damping: str | None = None


class Refit(Section):
    enabled: bool = True
    objective: Annotated[Literal["mare", "capped_mare", "mae"], Lower] = "mare"
    cap: Positive = 0.5
    sets: Names = []
    size: Annotated[Count, Field(ge=3)] = 20


class Learning(Section):
    features: Annotated[Literal["pair", "hist", "eig"], Lower] = "pair"
    kernel: Annotated[Literal["matern12", "matern32"], Lower] = "matern12"
    noise: Positive = 1e-5
    hist_edges: list[Positive] | None = None
    eig_spectrum: Annotated[Literal["subtracted", "difference_matrix"], Lower] = "subtracted"
    initial: Annotated[Count, Field(ge=3)] = 8
    validation: Annotated[int, Field(ge=0)] = 0
    batch_size: Count = 40


class Stop(Section):
    threshold: NonNegative = 0.05
    max_rounds: Annotated[int, Field(ge=0)] = 20
    core_hours: Positive | None = None


class JobResources(Section):
    threads: Count | None = None
    memory_mb: Annotated[int, Field(ge=100)] | None = None
    minutes: Annotated[int, Field(ge=1)] | None = None


class Jobs(Section):
    attempts: Annotated[int, Field(ge=1, le=10)] = 3
    max_threads: Count = 16
    max_memory_mb: Annotated[int, Field(ge=100)] | None = None
    max_minutes: Annotated[int, Field(ge=1)] | None = None
    dft: JobResources = JobResources()
    reference: JobResources = JobResources()


class Site(Section):
    account: str | None = None
    partition: str | None = None
    scratch: str | None = None
    modules: Annotated[list[Annotated[str, Field(pattern=r"^[\w./+@:-]+$")]], BeforeValidator(_listed)] = []
    orca: str = "orca"


class Figures(Section):
    train: str | None = None
    near: str | None = None
    far: str | None = None
    draws: Annotated[int, Field(ge=2)] = 10
    max_training: Annotated[int, Field(ge=10)] = 1000
    thresholds: list[Positive] = [0.05, 0.01]


class Config(Section):
    name: Annotated[str, AfterValidator(_folder_name)] = "default"
    seed: Annotated[int, Field(ge=0)] = 1
    monomers: dict[str, Monomer] = {}
    dimers: Annotated[list[DimerSet], Field(min_length=1)]
    labels: Annotated[Literal["compute", "replay"], Lower] = "compute"
    label_pool: bool = False
    counterpoise: bool = True
    dft: Dft = Dft()
    reference: Reference = Reference()
    dispersion: Dispersion = Dispersion()
    refit: Refit = Refit()
    learning: Learning = Learning()
    stop: Stop = Stop()
    jobs: Jobs = Jobs()
    retry: Annotated[int, Field(ge=0)] = 0
    site: Site = Site()
    figures: Figures = Figures()
    store: str = "store"
    downloads: str = "downloads"
    mirror: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for entry in self.dimers:
            for name in (entry.a, entry.b) if isinstance(entry, SampledSet) else ():
                if name not in self.monomers:
                    raise ValueError(f"dimers: the monomer {name!r} is not defined; add it under monomers")
            if isinstance(entry, SampledSet) and self.labels == "replay":
                raise ValueError(f"dimers: a {entry.kind} set has no energies to replay; use labels: compute")
        if self.refit.enabled and self.dispersion.model != "d3bj":
            raise ValueError("only d3bj damping can be refitted; set refit: {enabled: false}")
        if self.refit.enabled and self.dispersion.damping:
            raise ValueError("dispersion.damping and the refit exclude each other; set refit: {enabled: false}")
        for name, level in (("dft", self.dft), ("reference", self.reference)):
            if level.keywords and level.engine != "orca":
                raise ValueError(f"{name}.keywords are for ORCA; remove them or use engine: orca")
        return self
