"""What is known of a value before any application arrives. Evaluation never relies on it; checks and reports do."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import reduce
from typing import Any, Literal

from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import NUMBERS

TypeName = Literal["number", "text", "flag", "list", "context", "range", "function", "null", "any"]
SCALARS = ("number", "text", "flag")
WORDS: dict[str, str] = {
    "number": "a number",
    "text": "text",
    "flag": "true or false",
    "list": "a list",
    "context": "a context",
    "range": "a range",
    "function": "a function",
}
SORTS: dict[type, TypeName] = {
    Decimal: "number",
    str: "text",
    bool: "flag",
    list: "list",
    dict: "context",
    Unknown: "null",
}
INFINITY, TINY = Decimal("Infinity"), Decimal("1e-18")
_COMPARED_LEVELS = 3
_MAX_CATEGORIES = 200


@dataclass(eq=False)
class Type:
    name: TypeName
    unit: Literal["", "money", "fraction", "count"] = ""
    """Money divided by a count is still money; divided by another number, it may be a ratio."""
    step: Decimal | None = None
    """A number is a multiple of this, so that no value lies between 699 and 700."""
    low: Decimal = -INFINITY
    """Of a list: the fewest items."""
    high: Decimal = INFINITY
    categories: tuple[str, ...] = ()
    of: "Type | None" = None
    """A list's items, a range's ends, or a function's result."""
    fields: "dict[str, Type] | None" = None
    """A context's entries, or a function's parameters."""
    refusal: str = ""
    """Why a field of this type cannot be read."""
    followers: "list[Callable[[TypeName], None]] | None" = field(default=None, repr=False)
    """Only on a type that its first use settles, as an attribute's: who wants to know."""

    @property
    def item(self) -> "Type":
        return self.of or ANY

    @property
    def scalar(self) -> TypeName:
        """Its name if it is a single value, and otherwise `any`."""
        return self.name if self.name in SCALARS else "any"

    def settle(self, sort: TypeName) -> None:
        if self.name == "any" and self.followers is not None and sort in SCALARS:
            self.name = sort
            for tell in self.followers:
                tell(sort)


ANY, NOTHING, NUMBER, TEXT, FLAG = Type("any"), Type("null"), Type("number"), Type("text"), Type("flag")
MONEY, FRACTION = Type("number", "money"), Type("number", "fraction")
WHOLE = Type("number", "count", Decimal(1), low=Decimal(0))


def unsettled(*followers: Callable[[TypeName], None]) -> Type:
    return Type("any", followers=list(followers))


def one_of(categories: Iterable[str]) -> Type:
    return Type("text", categories=tuple(categories))


def list_of(item: Type) -> Type:
    return Type("list", of=item)


def type_of(value: Any) -> Type:
    if type(value) is Decimal:
        exponent = min(int(NUMBERS.normalize(value).as_tuple().exponent), 0)
        return Type("number", "count", Decimal(1).scaleb(exponent), value, value)
    return Type("text", categories=(value,)) if type(value) is str else Type(SORTS.get(type(value), "any"))


def leaf(of: Type) -> Type:
    """The items of a list, however nested."""
    while of.name == "list":
        of = of.item
    return of


def either(types: Iterable[Type]) -> Type:
    """The type of a value that has one of these."""
    return reduce(_either, types, NOTHING)


def _categories(one: Type, other: Type) -> tuple[str, ...]:
    if not one.categories or not other.categories or len(one.categories) > _MAX_CATEGORIES:
        return ()
    return tuple(dict.fromkeys(one.categories + other.categories))


def _either(one: Type, other: Type, levels: int = _COMPARED_LEVELS) -> Type:
    if one is other or "null" in (one.name, other.name):
        return other if one.name == "null" else one
    one.settle(other.name)
    other.settle(one.name)
    if one.name != other.name or not levels or one.name == "function":
        return ANY
    if one.name == "any":
        return unsettled(one.settle, other.settle) if None not in (one.followers, other.followers) else ANY
    units = {one.unit, other.unit}
    fields = one.fields if one.fields and other.fields and one.fields.keys() == other.fields.keys() else {}
    return Type(
        one.name,
        "money" if "money" in units else "fraction" if units == {"fraction"} else "",
        one.step and other.step and min(one.step, other.step),
        min(one.low, other.low),
        max(one.high, other.high),
        _categories(one, other),
        one.of and other.of and _either(one.of, other.of, levels - 1),
        {name: _either(part, (other.fields or {})[name], levels - 1) for name, part in fields.items()} or None,
    )
