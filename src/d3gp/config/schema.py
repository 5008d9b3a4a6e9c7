"""The keys of a study's config, their defaults and their limits. docs/config.md describes them."""

import re
import unicodedata
from typing import Annotated, Any, Literal, Self, cast

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from d3gp.config.jobs import Jobs, Site
from d3gp.config.levels import Conformers, Dft, Reference
from d3gp.config.section import Count, Lower, Names, NonNegative, Positive, Section
from d3gp.config.sets import DimerSet, Monomer, PairsSet, SampledSet


def _folder_name(value: str) -> str:
    value = unicodedata.normalize("NFC", value)  # macOS decomposes the accents of file names
    if not re.fullmatch(r"\w([\w .+-]*\w)?", value):
        raise ValueError("names a folder, so it may hold only letters, digits, spaces and _ . + -")
    return value


def _percent(value: object) -> object:
    found = re.fullmatch(r"\s*(\d+(?:[.,]\d+)?)\s*%\s*", value) if isinstance(value, str) else None
    return float(found[1].replace(",", ".")) / 100 if found else value


def _share(value: float) -> float:
    if value >= 1:
        raise ValueError("is a share of the energy, so it must be below 1; write 0.02 for 2 %")
    return value


def _with_prior_for_ranking(content: Any) -> Any:
    """A ranking starts from the ready model of its functional, unless it names another."""
    sections = [content.get(name) or {} for name in ("stop", "learning", "dft")] if isinstance(content, dict) else [0]
    if not all(isinstance(section, dict) for section in sections):
        return content
    stop, learning, dft = cast(list[dict], sections)
    if stop.get("ranking_kj") is None or learning.get("prior"):
        return content
    return content | {"learning": learning | {"prior": str(dft.get("functional") or "pbe").strip().lower()}}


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
    prior: str | None = None
    features: Annotated[Literal["pair", "hist", "eig"], Lower] = "pair"
    kernel: Annotated[Literal["matern12", "matern32"], Lower] = "matern12"
    noise: Positive = 1e-5
    hist_edges: list[Positive] | None = None
    eig_spectrum: Annotated[Literal["subtracted", "difference_matrix"], Lower] = "subtracted"
    initial: Annotated[Count, Field(ge=3)] = 8
    validation: Annotated[int, Field(ge=0)] = 0
    batch_size: Count = 40
    two_levels: bool = False


class Stop(Section):
    threshold: NonNegative = 0.05
    relative: Annotated[NonNegative, BeforeValidator(_percent), AfterValidator(_share)] = 0.0
    max_rounds: Annotated[int, Field(ge=0)] = 20
    core_hours: Positive | None = None
    ranking_kj: Positive | None = None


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
    labels: Annotated[Literal["compute", "replay", "dft"], Lower] = "compute"
    label_pool: bool = False
    counterpoise: bool = True
    dft: Dft = Dft()
    reference: Reference = Reference()
    conformers: Conformers = Conformers()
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

    @property
    def has_own_damping(self) -> bool:
        return self.refit.enabled or self.dispersion != Dispersion()

    @model_validator(mode="before")
    @classmethod
    def _a_prior_brings_its_damping(cls, content: Any) -> Any:
        """So the refit, which is on by default, is off unless it is asked for."""
        content = _with_prior_for_ranking(content)
        if not (isinstance(content, dict) and isinstance(content.get("learning"), dict)):
            return content
        refit = content.get("refit") or {}
        warm = content["learning"].get("prior") and isinstance(refit, dict)
        return content | {"refit": {"enabled": False} | refit} if warm else content

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._require_sound_ranking()
        if self.learning.prior and self.labels != "dft" and self.has_own_damping:
            raise ValueError("learning.prior brings its own damping; remove refit.enabled and the dispersion section")
        for entry in self.dimers:
            for name in (entry.a, entry.b) if isinstance(entry, SampledSet) else ():
                if name not in self.monomers:
                    raise ValueError(f"dimers: the monomer {name!r} is not defined; add it under monomers")
            if isinstance(entry, SampledSet) and self.labels == "replay":
                raise ValueError(f"dimers: a {entry.kind} set has no energies to replay; use labels: compute")
            if isinstance(entry, SampledSet | PairsSet) and self.labels == "dft":
                raise ValueError(f"dimers: a {entry.kind} set has no reference energies; use labels: compute")
        if self.labels == "dft" and self.reference != Reference():
            raise ValueError("with labels: dft the references come with the dimers; remove the reference section")
        if self.learning.two_levels:
            self._require_two_levels()
        if self.refit.enabled and self.dispersion.model != "d3bj":
            raise ValueError("only d3bj damping can be refitted; set refit: {enabled: false}")
        if self.refit.enabled and self.dispersion.damping:
            raise ValueError("dispersion.damping and the refit exclude each other; set refit: {enabled: false}")
        levels = {"dft": self.dft, "reference": self.reference, "conformers.reference": self.conformers.reference}
        for name, level in levels.items():
            if level and level.keywords and level.engine != "orca":
                raise ValueError(f"{name}.keywords are for ORCA; remove them or use engine: orca")
        return self

    def _require_sound_ranking(self) -> None:
        pairs = [entry for entry in self.dimers if isinstance(entry, PairsSet)]
        if self.stop.ranking_kj is None:
            if self.conformers != Conformers() or any(e.energies or e.unit or e.dispersion for e in pairs):
                raise ValueError(
                    "conformers, and the energies of a pairs set, serve a ranking; set stop.ranking_kj, or remove them"
                )
        elif len(self.dimers) > 1 or not pairs:
            raise ValueError("stop.ranking_kj ranks the structures of one set of the kind pairs; list that set alone")
        elif self.labels != "compute":
            raise ValueError("stop.ranking_kj computes its labels; remove the key labels")
        elif self.learning.two_levels:
            raise ValueError("stop.ranking_kj buys whole labels; remove learning.two_levels")

    def _require_two_levels(self) -> None:
        if self.learning.features != "pair":
            raise ValueError(
                f"learning.two_levels needs pair features, not {self.learning.features}; remove one of them"
            )
        if self.labels == "dft":
            raise ValueError("with labels: dft no reference is computed; remove learning.two_levels")
        if self.labels == "replay" and any(entry.kind != "data" for entry in self.dimers):
            raise ValueError("learning.two_levels can replay only what a study exported (kind: data); remove it")
        if self.labels == "compute" and not self.reference.correction_basis:
            raise ValueError(
                "learning.two_levels needs a composite reference; set reference.correction_basis, or two_levels: false"
            )
