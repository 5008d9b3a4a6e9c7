"""What every section of the config shares: strictness, and values as people type them."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from d3gp.common.limits import MAX_POOL


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def listed(value: object) -> object:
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


Lower = BeforeValidator(_lower)
Keyword = Annotated[str, Lower, AfterValidator(_keyword)]
Names = Annotated[list[str], BeforeValidator(listed)]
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
