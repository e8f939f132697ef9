"""The data sources that a policy asks, as they are written."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field
from pydantic.json_schema import SkipJsonSchema

from credit_contracts.sources import MAX_HISTORY_DAYS, SOURCE_NAME
from credit_worker.feel.tokens import KEYWORDS
from credit_worker.policy.blocks.attributes import Fields
from credit_worker.policy.blocks.base import Block
from credit_worker.policy.blocks.formulas import Cell

MAX_SOURCES = 20
_PARTS_OF_A_RESULT = ("status", "fields")


def _source_name(name: str) -> str:
    if not re.fullmatch(SOURCE_NAME, name) or name in KEYWORDS:
        raise ValueError("cannot name a source; use up to 64 lower-case letters, digits and `_`, and no FEEL keyword")
    return name


def _own_fields(fields: Fields) -> Fields:
    if taken := [name for name in _PARTS_OF_A_RESULT if name in fields]:
        raise ValueError(f"`{taken[0]}` is a part of every result, so it cannot name a field; remove or rename it")
    return fields


class Source(Block):
    """A connector of this name gives the fields. `history` is built in, and takes `days` in their place."""

    for_each: Literal["applicant"] | None = Field(None, description="Left out, it is asked once for the application")
    when: Cell | None = Field(None, description="In FEEL; the source is asked unless this is false")
    fields: Annotated[Fields, AfterValidator(_own_fields)] | None = Field(None, description="The type of each")
    days: int | None = Field(None, ge=1, le=MAX_HISTORY_DAYS, strict=True, description="How far back `history` looks")
    turn: SkipJsonSchema[int | None] = None
    """Its place in the order of asking, since a stored policy has its keys sorted."""


def _in_turn(sources: dict[str, Source]) -> dict[str, Source]:
    """A stored policy gives each source its `turn`. In an author's file, they stand in order."""
    ordered = sorted(sources, key=lambda name: sources[name].turn or 0)
    return {name: sources[name].model_copy(update={"turn": turn}) for turn, name in enumerate(ordered, 1)}


Sources = Annotated[
    dict[Annotated[str, AfterValidator(_source_name)], Source],
    Field(min_length=1, max_length=MAX_SOURCES),
    AfterValidator(_in_turn),
]
