"""Turns a cell into the JSON value that its application field declares."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from decimal import Decimal

import jiter
import orjson

from credit_worker.files.conventions import CellError, QuotedCell
from credit_worker.files.dates import CLOCK, is_written_in_full
from credit_worker.files.numbers import Exact, number_readings
from credit_worker.files.words import folded, is_missing
from credit_worker.mappings.fields import Field, attributes_root, identity_root
from credit_worker.mappings.list_cells import split_items

NUMERIC_KINDS = ("integer", "number", "money", "attribute")

TRUE_FALSE = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero", "waar"), True),
    **dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar"), False),
}
_BOOLEANS = {
    **TRUE_FALSE,
    **dict.fromkeys(("yes", "y", "t", "1", "1.0", "ja", "oui", "si", "sí", "是"), True),
    **dict.fromkeys(("no", "n", "f", "0", "0.0", "nein", "non", "否"), False),
}
is_code = re.compile("0[0-9]+|[0-9]{16,}").fullmatch
_FIRST_CERTAIN_YEAR = 1911
"""A spreadsheet shows a year that was typed into a date's cell as a day up to January 1910."""


def field_value(field: Field, cell: str, number: Callable[[str], Decimal], day: Callable[[str], date]) -> object:
    """None leaves the field out. A word outside a field's choices is passed on, for validation to name."""
    if not cell or (is_missing(cell) and not _means_itself(field, cell)):
        return None
    if field.item or field.kind == "json":
        return _structure(field, cell, number, day)
    match field.kind:
        case "money":
            refuse_percentage(cell)
            return _money(number(cell), field)
        case "integer" | "number":
            return _json_number(number(cell))
        case "attribute" if number_readings(cell) and (type(cell) is Exact or not is_code(cell)):
            return _json_number(number(cell))
        case "attribute":
            return TRUE_FALSE.get(cell.lower(), cell)
        case "boolean" if cell.lower() not in _BOOLEANS:
            raise QuotedCell(cell, "is neither true nor false; correct it or leave it blank")
        case "boolean":
            return _BOOLEANS[cell.lower()]
        case "date":
            return (_certain_day(cell, day) if field.needs_certain_date else day(cell)).isoformat()
        case "date-time":
            return f"{day(cell)}T{_time_of_day(cell)}"
        case "array":
            return _items(cell, field.choices)
    if field.path == ("product",):
        return "_".join(cell.lower().split())
    return folded(cell).upper() if field.path == ("loan", "currency") else _choice(cell, field.choices)


def _means_itself(field: Field, marker: str) -> bool:
    """Whether a word such as NA is text in this field. In an identity, Nat, Nan, Na and Null are people's names."""
    is_a_name = marker.isalpha() and marker.istitle() and bool(identity_root(field.path))
    return is_a_name or field.path[0] in ("application_id", "metadata")


def refuse_percentage(cell: str) -> None:
    if "%" in cell or "\uff05" in cell:
        raise QuotedCell(cell, "is a percentage; write the amount of money")


def _certain_day(cell: str, day: Callable[[str], date]) -> date:
    if not is_written_in_full(cell):
        raise QuotedCell(cell, "is not a date in full; write its day, month and whole year, as in 2026-01-31")
    if (found := day(cell)).year < _FIRST_CERTAIN_YEAR:
        raise QuotedCell(
            cell,
            f"is before {_FIRST_CERTAIN_YEAR}, as is a year or a placeholder that is shown as a date; "
            "write the real date, or leave it blank",
        )
    return found


def _money(amount: Decimal, field: Field) -> object:
    """An attribute is hashed as it is spelt, so its amount gets one spelling: a number, where that is exact."""
    if not attributes_root(field.path):
        return f"{amount:f}"
    amount = amount.normalize()
    return _json_number(amount) if len(amount.as_tuple().digits) <= 15 and amount.adjusted() < 13 else f"{amount:f}"


def _structure(field: Field, cell: str, number: Callable[[str], Decimal], day: Callable[[str], date]) -> object:
    """An attribute's list or record in one cell: JSON, or for a list of single values, its items."""
    if cell.lower() in ("none", "[]") or (field.item and cell == "{}"):
        return ()
    if is_json(cell):
        return orjson.Fragment(cell)
    if field.item is None:
        raise CellError("is not valid JSON; write the list or record as JSON, or give each of its fields a column")
    return tuple(field_value(field.item, item, number, day) for item in split_items(cell, field.item))


def is_json(cell: str) -> bool:
    """Whether it is a JSON array or object."""
    if cell.startswith(("[", "{")):
        with suppress(ValueError):
            jiter.from_json(cell.encode())
            return True
    return False


def _json_number(value: Decimal) -> orjson.Fragment:
    whole = value.to_integral_value()
    return orjson.Fragment(f"{whole if whole == value else value:f}")


def _time_of_day(cell: str) -> str:
    """A spreadsheet cannot hold a zone, so a time without one is UTC."""
    if not (clock := CLOCK.search(cell)):
        return "00:00:00Z"
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].upper() == "PM" else 0)
    offset = clock["offset"] and f"{clock['offset'][:3]}:{clock['offset'][3:].lstrip(':') or '00'}"
    return f"{hour:02}:{clock['minute']}{(clock['second'] or ':00').replace(',', '.')}{offset or 'Z'}"


def _choice(word: str, choices: tuple[str, ...]) -> str:
    return word if word in choices else next((choice for choice in choices if folded(choice) == folded(word)), word)


def _items(cell: str, choices: tuple[str, ...]) -> tuple[str, ...]:
    """Free text may hold spaces and commas, so only listed choices, or a bracketed list, are split at those."""
    if cell.lower() == "none":
        return ()
    separators = "[;,|\n]" if choices or cell.startswith("[") else "[;|\n]"
    items = [_choice(item.strip(" \"'"), choices) for item in re.split(separators, cell.strip("[]"))]
    if choices:
        items = [_choice(word, choices) for item in items for word in item.split()]
    return tuple(filter(None, items))
