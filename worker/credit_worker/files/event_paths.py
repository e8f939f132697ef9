"""Finds values in an event by their paths, and reads them as the cells of a table."""

from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any

import orjson

from credit_worker.files.conventions import CellError
from credit_worker.files.fields import Field, FieldPath
from credit_worker.files.mapping_rule import EACH
from credit_worker.files.numbers import Exact
from credit_worker.files.words import Kept, folded, tidied

_MAX_DIGITS = 60

same_name = lru_cache(maxsize=4096)(folded)


def steps_of(column: str) -> tuple[str, ...]:
    """`people[0].age` and `people.0.age` are one path."""
    return tuple(step for step in column.replace("[", ".").replace("]", "").split(".") if step)


def spelt(path: Sequence[str | int]) -> str:
    return ".".join(map(str, path))[:200]


def filled(path: Sequence[str | int], indexes: Sequence[int]) -> FieldPath:
    """With each `*` replaced by the next index."""
    remaining = iter(indexes)
    return tuple([next(remaining) if step == EACH else step for step in path] if indexes else path)


def find(node: Any, steps: Sequence[str | int]) -> tuple[FieldPath, Any]:
    """The path as the event spells it, and the value there; None if there is none."""
    path: list[str | int] = []
    at = 0
    while at < len(steps):
        key: Any = steps[at]
        width = 1
        if type(node) is list and str(key).isdecimal() and int(key) < len(node):
            key = int(key)
        elif type(node) is dict and key not in node:
            key, width = _key_like(node, steps[at:])
        elif type(node) is not dict:
            key = None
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
        return tidied(value).strip()
    if value is None or type(value) is bool:
        return "" if value is None else str(value).lower()
    if type(value) in (dict, list):
        raise CellError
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
