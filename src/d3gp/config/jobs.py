"""The keys that size jobs and describe a cluster."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from d3gp.config.section import Count, NonNegative, Section, listed


class JobResources(Section):
    threads: Count | None = None
    memory_mb: Annotated[int, Field(ge=100)] | None = None
    minutes: Annotated[int, Field(ge=1)] | None = None


class Jobs(Section):
    attempts: Annotated[int, Field(ge=1, le=10)] = 3
    pack_minutes: NonNegative = 30
    max_threads: Count = 16
    max_memory_mb: Annotated[int, Field(ge=100)] | None = None
    max_minutes: Annotated[int, Field(ge=1)] | None = None
    dft: JobResources = JobResources()
    reference: JobResources = JobResources()


class Site(Section):
    account: str | None = None
    partition: str | None = None
    scratch: str | None = None
    modules: Annotated[list[Annotated[str, Field(pattern=r"^[\w./+@:-]+$")]], BeforeValidator(listed)] = []
    orca: str = "orca"
