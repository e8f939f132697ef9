"""Ranges with explicit bounds, tests on a feature, and lookups that turn a feature into a number."""

import operator
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any, Self, TypeVar

from pydantic import Field, StrictBool, field_validator, model_validator

from credit_worker.feel.basic_types import TypeName
from credit_worker.feel.types import Type
from credit_worker.feel.unknown import Unknown, obstacle
from credit_worker.policy.blocks.base import Block, Number
from credit_worker.policy.blocks.settings import OrFeature, limit_of
from credit_worker.policy.builder import BlockError, GraphBuilder
from credit_worker.policy.graph import AuthorsName, Comparison, among, not_among

T = TypeVar("T")


class Range(Block):
    """`from` and `up_to` include their bound; `over` and `under` leave it out."""

    from_: Number | None = Field(None, alias="from")
    over: Number | None = None
    up_to: Number | None = None
    under: Number | None = None

    @property
    def lower(self) -> Decimal | None:
        return self.over if self.from_ is None else self.from_

    @property
    def upper(self) -> Decimal | None:
        return self.under if self.up_to is None else self.up_to

    def bounds(self) -> list[tuple[Callable[[Any, Any], bool], Decimal]]:
        sides = {operator.ge: self.from_, operator.gt: self.over, operator.le: self.up_to, operator.lt: self.under}
        return [(holds, bound) for holds, bound in sides.items() if bound is not None]

    def meets(self, low: Decimal, high: Decimal) -> bool:
        """Whether any number from `low` to `high` lies in the range."""
        return all(holds(high if holds in (operator.ge, operator.gt) else low, bound) for holds, bound in self.bounds())

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if None not in (self.from_, self.over) or None not in (self.up_to, self.under):
            raise ValueError("give one lower bound (`from` or `over`) and one upper bound (`up_to` or `under`) at most")
        if type(self.lower) is Decimal and type(self.upper) is Decimal and not self.meets(self.lower, self.upper):
            raise ValueError("no value lies between these bounds; put the lower one in `from` or `over`")
        return self


def band_lookup(
    block: object, builder: GraphBuilder, feature: str, bands: Sequence[Range], results: Sequence[T]
) -> Callable[[Decimal], T]:
    """Find a value's band. The bands may stand in any order, but must cover every number exactly once."""
    rows = sorted(
        zip(bands, results, strict=True),
        key=lambda row: (row[0].lower is not None, row[0].lower or 0, row[0].from_ is None),
    )
    first, last = rows[0][0], rows[-1][0]
    if first.lower is not None:
        raise BlockError(first, f"gap: no band covers values below {first.lower}; leave the lowest band open below")
    for (below, _), (above, _) in pairwise(rows):
        _refuse_gap_or_overlap(below, above)
    if last.upper is not None:
        raise BlockError(last, f"gap: no band covers values above {last.upper}; leave the highest band open above")
    bounds = [band.upper for band, _ in rows if band.upper is not None]
    goes_up = [band.under is not None for band, _ in rows]
    ordered = [result for _, result in rows]
    builder.read(block, feature, "number", bounds)
    builder.thresholds += [Comparison(feature, *band.bounds()[-1]) for band, _ in rows[:-1]]

    def find(value: Decimal) -> T:
        index = bisect_left(bounds, value)
        return ordered[index + 1] if goes_up[index] and value == bounds[index] else ordered[index]

    return find


def _refuse_gap_or_overlap(below: Range, above: Range) -> None:
    end, start = below.upper, above.lower
    if end is None or start is None:
        message = "overlap: only the lowest and the highest band may be open; give the others both bounds"
        raise BlockError(above, message)
    claims = (below.up_to is not None) + (above.from_ is not None)
    if end != start or claims != 1:
        fault = "gap" if end < start or (end == start and not claims) else "overlap"
        fix = f"`{'from' if below.up_to is None else 'over'}: {end}`"
        raise BlockError(above, f"{fault} between the band that ends at {end} and this one; start this one {fix}")


def category_keys(keys: Iterable[str | bool]) -> tuple[TypeName, list[str | bool]]:
    """`true` and `false` alone make a flag; anything else is text."""
    words = [str(key).lower() if isinstance(key, bool) else key for key in keys]
    if set(words) <= {"true", "false"}:
        return "flag", [word == "true" for word in words]
    return "text", list(words)


class Test(Range):
    """A feature against bounds, or against categories with `is` or `is_not`."""

    from_: OrFeature[Number] | None = Field(None, alias="from")  # type: ignore[assignment]
    over: OrFeature[Number] | None = None  # type: ignore[assignment]
    up_to: OrFeature[Number] | None = None  # type: ignore[assignment]
    under: OrFeature[Number] | None = None  # type: ignore[assignment]
    feature: str
    is_: list[StrictBool | str] | None = Field(None, alias="is", min_length=1)
    is_not: list[StrictBool | str] | None = Field(None, min_length=1)

    @field_validator("is_", "is_not", mode="before", json_schema_input_type=list[bool | str] | bool | str)
    @classmethod
    def _as_list(cls, value: object) -> object:
        return value if isinstance(value, list) else [value]

    @model_validator(mode="after")
    def _tests_something(self) -> Self:
        if bool(self.bounds()) + bool(self.is_) + bool(self.is_not) != 1:
            raise ValueError("give bounds (`from`, `over`, `up_to`, `under`), or `is`, or `is_not`")
        return self

    def comparisons(self, builder: GraphBuilder) -> list[Comparison]:
        if bounds := self.bounds():
            constants = [bound for _, bound in bounds if type(bound) is Decimal]
            feature = builder.read(self, self.feature, "number", constants)
            comparisons = [Comparison(feature, holds, *limit_of(builder, bound)) for holds, bound in bounds]
            for limit in filter(None, (comparison.limit_feature for comparison in comparisons)):
                builder.settings.append((limit, lambda highest: builder.read(self, feature, "number", [highest])))
            builder.thresholds += comparisons
            return comparisons
        read_as, keys = category_keys(self.is_ or self.is_not or ())
        feature = builder.read(self, self.feature, read_as, keys)
        return [Comparison(feature, among if self.is_ else not_among, frozenset(keys))]


def all_comparisons(tests: Iterable[Test], builder: GraphBuilder) -> tuple[Comparison, ...]:
    return tuple(comparison for test in tests for comparison in test.comparisons(builder))


def features_of(tests: Iterable[Iterable[Comparison]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for test in tests for comparison in test for name in comparison.needs))


class Band(Range):
    value: Number


class Lookup(Block):
    """A number for each band or category of a feature."""

    feature: str
    bands: list[Band] | None = Field(None, min_length=1)
    categories: dict[str, Number] | None = Field(None, min_length=1)
    otherwise: Number | None = None
    if_missing: Number | None = None

    _bands_or_categories = Block.exactly_one("bands", "categories")

    def values(self) -> list[Decimal]:
        listed = [band.value for band in self.bands or ()] + list((self.categories or {}).values())
        return listed + [value for value in (self.otherwise, self.if_missing) if value is not None]

    def define(self, builder: GraphBuilder, name: str, of: Type) -> None:
        find, needs = self._lookup(builder), (AuthorsName(self.feature),)
        if self.if_missing is None:
            builder.define(name, of, needs, find)
        else:
            builder.define(name, of, needs, or_if_missing(find, self.if_missing), accepts_unknowns=True)

    def _lookup(self, builder: GraphBuilder) -> Callable[[Any], Decimal | Unknown]:
        if self.bands:
            return band_lookup(self, builder, self.feature, self.bands, [band.value for band in self.bands])
        categories = self.categories or {}
        read_as, keys = category_keys(categories)
        builder.read(self, self.feature, read_as, keys, all_values=self.otherwise is None)
        table = dict(zip(keys, categories.values(), strict=True))
        unlisted = obstacle("outside_model", self.feature) if self.otherwise is None else self.otherwise
        return lambda value: table.get(value, unlisted)


def or_if_missing(compute: Callable[[Any], T], fallback: T) -> Callable[[Any], T | Unknown]:
    """The policy's own choice for a fact that is left out. A value that is unknown for another reason stays unknown."""

    def compute_or_fall_back(value: Any) -> T | Unknown:
        if type(value) is not Unknown:
            return compute(value)
        return value if value.causes else fallback

    return compute_or_fall_back
