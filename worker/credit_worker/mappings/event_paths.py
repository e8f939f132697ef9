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
from credit_worker.mappings.fields import Field, is_free
from credit_worker.mappings.paths import EACH, FieldPath, dotted

Located = tuple[FieldPath, Any]
"""A path as the event spells it, and the value there; None if there is none."""

EMPTY = object()

_MAX_DIGITS = 60
_unit_in = re.compile(rf"[%\uff05]|{CURRENCY}", re.IGNORECASE).search

same_name = lru_cache(maxsize=4096)(folded)


def invalid(path: Sequence[str | int], problem: str) -> InvalidApplication:
    field = dotted(path) or "application"
    return InvalidApplication(Cause.INVALID_APPLICATION, f"{field}: {problem}", field)


def find_all(event: Any, steps: FieldPath) -> Iterator[Located]:
    """As `find`, for every entry that a `*` stands for. An empty list gives `EMPTY`."""
    if EACH not in steps:
        yield find(event, steps)
        return
    at = steps.index(EACH)
    path, entries = find(event, steps[:at])
    if entries is None or entries == []:
        yield path, None if entries is None else EMPTY
    elif type(entries) is not list:
        raise invalid(path, "must be a list")
    else:
        for index in range(len(entries)):
            yield from find_all(event, (*path, index, *steps[at + 1 :]))


def find(node: Any, steps: Sequence[str | int]) -> Located:
    """Raises InvalidApplication if the path leads through a value of another type, which must not count as absent."""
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
        if (name := same_name(dotted(steps[:width]))) in keys:
            return keys[name], width
    return None, 0


def as_cell(value: Any, field: Field) -> str:
    if type(value) is str:
        return _text_cell(value, field)
    if type(value) in (dict, list) or (type(value) is bool and _is_an_id(field)):
        raise CellError
    if value is None or type(value) is bool:
        return "" if value is None else str(value).lower()
    number = Decimal(repr(value) if type(value) is float else value)
    if not number.is_finite() or abs(number.adjusted()) > _MAX_DIGITS:
        raise CellError
    return Exact(int(number) if number == number.to_integral_value() else f"{number:f}".rstrip("0"))


def _is_an_id(field: Field) -> bool:
    return field.path[-1] in ("application_id", "customer_id") and not is_free(field.path)


def _text_cell(text: str, field: Field) -> str:
    """An event has null for what is missing, so in a field of free text a word such as NA means itself."""
    if field.kind in ("string", "attribute") and not field.choices:
        return Kept(text) if text.strip() else ""
    text = tidied(text).strip()
    if field.kind == "money" and has_unit(text):  # it may not be the loan's currency
        raise CellError
    if field.path == ("revision",):
        return Kept(text)
    return text.partition("[")[0] if field.kind.startswith("date") else text


def has_unit(text: str) -> bool:
    """Whether it is a number with a currency or a percent sign."""
    return bool(_unit_in(text) and number_readings(tidied(text).strip()))


def verbatim(value: Any) -> object:
    """A plain value that the assembler writes exactly as the event has it."""
    if type(value) in (str, bool):
        return value
    if value is None or Decimal(value).is_finite():
        return orjson.Fragment("null" if value is None else str(value))
    return orjson.Fragment("NaN")  # for validation to name
