"""Finds values in an event by their paths, and reads them as the cells of a table."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any

import orjson

from credit_contracts.events import Cause
from credit_worker.errors import InvalidApplication
from credit_worker.files.conventions import CellError
from credit_worker.files.numbers import CURRENCY, Exact, number_readings
from credit_worker.files.words import Kept, folded, tidied
from credit_worker.mappings.fields import Field, FieldPath
from credit_worker.mappings.rule import EACH

EMPTY = object()

_MAX_DIGITS = 60
_NO_AMOUNT = re.compile(rf"[%\uff05]|{CURRENCY}", re.IGNORECASE).search

same_name = lru_cache(maxsize=4096)(folded)


def steps_of(column: str) -> tuple[str, ...]:
    """`people[0].age` and `people.0.age` are one path."""
    return tuple(step for step in column.replace("[", ".").replace("]", "").split(".") if step)


def spelt(path: Sequence[str | int]) -> str:
    return ".".join(map(str, path))[:200]


def invalid(path: Sequence[str | int], problem: str) -> InvalidApplication:
    field = spelt(path) or "application"
    return InvalidApplication(Cause.INVALID_APPLICATION, f"{field}: {problem}", field)


def filled(path: Sequence[str | int], indexes: Sequence[int]) -> FieldPath:
    """With each `*` replaced by the next index."""
    remaining = iter(indexes)
    return tuple([next(remaining, EACH) if step == EACH else step for step in path] if indexes else path)


def find_all(event: Any, steps: FieldPath) -> Iterator[tuple[FieldPath, Any]]:
    """As `find`, for every entry that a `*` stands for. A list with none gives `EMPTY`."""
    at = steps.index(EACH) if EACH in steps else len(steps)
    path, found = find(event, steps[:at])
    if at == len(steps) or found is None or found == []:
        yield path, EMPTY if at < len(steps) and found == [] else found
    elif type(found) is not list:
        raise invalid(path, "must be a list")
    else:
        for index in range(len(found)):
            yield from find_all(event, (*path, index, *steps[at + 1 :]))


def find(node: Any, steps: Sequence[str | int]) -> tuple[FieldPath, Any]:
    """The path as the event spells it, and the value there; None if there is none.

    Raises InvalidApplication if the way leads through another kind of value, which must not pass for an absent one.
    """
    path: list[str | int] = []
    at = 0
    while at < len(steps):
        key: Any = steps[at]
        width = 1
        if type(node) is dict and key not in node:
            key, width = _key_like(node, steps[at:])
            if key is None and str(steps[at]).isdecimal() and not all(map(str.isdecimal, node)):
                raise invalid(path, "must be a list")
        elif type(node) is list and str(key).isdecimal():
            key = int(key) if int(key) < len(node) else None
        elif node is None:
            key = None
        elif type(node) is not dict:
            raise invalid(path, "must be a list" if str(key).isdecimal() else "must be a JSON object")
        if key is None:
            return (*path, *steps[at:]), None
        path.append(key)
        node, at = node[key], at + width
    return tuple(path), node


def _key_like(node: dict[str, Any], steps: Sequence[str | int]) -> tuple[str | None, int]:
    """A key in another letter case, or one that holds dots; and how many steps it stands for."""
    keys = {same_name(key): key for key in node if len(key) < 200}
    for width in range(1, len(steps) + 1):
        if (name := same_name(spelt(steps[:width]))) in keys:
            return keys[name], width
    return None, 0


def cell(value: Any, field: Field) -> str:
    """An event has null for what is missing, so where any text will do, a word such as NA means itself."""
    if type(value) is str:
        if field.kind in ("string", "attribute") and not field.choices:
            return Kept(value) if value.strip() else ""
        text = tidied(value).strip()
        if field.kind == "money" and _NO_AMOUNT(text) and number_readings(text):  # nothing says that it is the loan's
            raise CellError
        return (
            Kept(text)
            if field.path == ("revision",)
            else text.partition("[")[0]
            if field.kind.startswith("date")
            else text
        )
    if type(value) in (dict, list) or (type(value) is bool and field.path == ("application_id",)):
        raise CellError
    if value is None or type(value) is bool:
        return "" if value is None else str(value).lower()
    number = Decimal(repr(value) if type(value) is float else value)
    if not number.is_finite() or abs(number.adjusted()) > _MAX_DIGITS:
        raise CellError
    return Exact(int(number) if number == number.to_integral_value() else f"{number:f}".rstrip("0"))


def verbatim(value: Any) -> object:
    """A plain value for `application_json`, which then holds it as the event does."""
    if type(value) in (str, bool):
        return value
    if value is None or Decimal(value).is_finite():
        return orjson.Fragment("null" if value is None else str(value))
    return orjson.Fragment("NaN")  # for validation to name
