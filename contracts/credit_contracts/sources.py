"""What a data source, such as a credit bureau, said about an application."""

import re
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from credit_contracts.values import MAX_MAGNITUDE, Time

HISTORY = "history"
"""The name of the built-in source."""
SOURCE_NAME = r"^[a-z][a-z0-9_]{0,63}$"
MAX_FIELD_DEPTH = 8
MAX_HISTORY_DAYS = 3660
_MAX_PLACES = 30
_has_a_lone_surrogate = re.compile("[\ud800-\udfff]").search

Status = Literal["found", "not_found", "frozen", "failed", "not_asked"]


def _number(value: int | float | Decimal) -> int | str:
    number = Decimal(repr(value) if isinstance(value, float) else value)
    if not number.is_finite() or number.copy_abs() > MAX_MAGNITUDE:
        raise ValueError("holds a number that is not finite, or is over 10^15 in size")
    if number == number.to_integral_value():
        return int(number)
    if number.adjusted() < -_MAX_PLACES:
        raise ValueError(f"holds a number that is nearer to zero than 10^-{_MAX_PLACES}")
    whole, _, places = f"{number:f}".partition(".")
    return f"{whole}.{places[:_MAX_PLACES]}"


def _exact_json(value: object, depth: int = 0) -> Any:
    """A copy that any JSON parser reads back unchanged: a fraction becomes decimal text, and a date its ISO text."""
    if isinstance(value, str) and _has_a_lone_surrogate(value):
        raise ValueError("holds text that is not valid Unicode")
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, int | float | Decimal):
        return _number(value)
    if isinstance(value, date):
        return value.isoformat()
    if depth >= MAX_FIELD_DEPTH:
        raise ValueError(f"is nested more than {MAX_FIELD_DEPTH} levels deep")
    if isinstance(value, list | tuple):
        return [_exact_json(item, depth + 1) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {_exact_json(key): _exact_json(item, depth + 1) for key, item in value.items()}
    raise ValueError("must hold JSON values only")


class SourceResult(BaseModel):
    """One answer of one source. It is never the provider's raw response."""

    model_config = ConfigDict(hide_input_in_errors=True)

    status: Status
    fields: Annotated[dict[str, Any], BeforeValidator(_exact_json)] | None = Field(
        None, description="Only with `found`. Null is unknown, and a number with a fraction is decimal text."
    )
    time: Time | None = Field(None, description="When the provider answered; for a reused report, the first time")
    provider: str | None = None
    categories: list[str] | None = Field(None, description="The kinds of data that the source holds")
    cause: str | None = Field(None, description="With `failed`, a code that says why")
    reused: bool | None = Field(None, description="True for a report that was fetched for an earlier application")

    @model_validator(mode="after")
    def _fields_only_if_found(self) -> Self:
        if self.status != "found":
            self.fields = None
        return self


SourceData = dict[str, SourceResult | list[SourceResult]]
"""Results by source. A source that is asked for each applicant has a list, in the applicants' order."""


class Question(BaseModel):
    """What the worker needs to know next."""

    source: str = Field(pattern=SOURCE_NAME)
    applicants: list[Annotated[int, Field(ge=0)]] | None = Field(
        None, min_length=1, description="Whom to ask about, from 0; left out, the source is asked once"
    )
    days: int | None = Field(None, ge=1, le=MAX_HISTORY_DAYS, description="How far back `history` looks")
