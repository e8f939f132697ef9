"""Turns Python's values into FEEL's, and back."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from credit_worker.feel.basic_types import BASIC_TYPES, CHECKED_NUMBERS, NAME_OF
from credit_worker.feel.temporal.values import DateTime
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import NO_SUCH_ITEM, fault
from credit_worker.fetch.connectors.protocol import Cause, Failure

MAX_LEVELS = 100
TOO_DEEP = f"is nested more than {MAX_LEVELS} levels deep"
_OUT_OF_RANGE = fault("a number is out of range", undecided=True)


def to_feel(value: Any, level: int = 0) -> Any:
    """An entry that is null is left out, so that the two cannot be told apart. Raises ValueError."""
    if isinstance(value, str | bool):
        return value
    if level > MAX_LEVELS:
        raise ValueError(TOO_DEEP)
    if isinstance(value, dict):
        return {key: to_feel(part, level + 1) for key, part in value.items() if part is not None}
    if isinstance(value, list):
        return [to_feel(item, level + 1) for item in value]
    if isinstance(value, datetime):
        return DateTime.at(value, "UTC")
    if isinstance(value, date):
        return value
    return NO_SUCH_ITEM if value is None else _number(value)


def _number(value: int | float | Decimal) -> Decimal | Unknown:
    try:
        return CHECKED_NUMBERS.create_decimal(repr(value) if isinstance(value, float) else value)
    except ArithmeticError:
        return _OUT_OF_RANGE


def as_text(value: Any) -> str | None:
    """A single value as FEEL's `string` writes it. None for any other."""
    write = BASIC_TYPES[NAME_OF[type(value)]].as_text if type(value) in NAME_OF else None
    return write(value) if write else None


def from_feel(value: Any, place: str) -> Any:
    """Null is None, and dates, times and durations are text."""
    if type(value) in (str, bool, Decimal):
        return value
    if type(value) is dict:
        return {key: from_feel(part, place) for key, part in value.items()}
    if type(value) is list:
        return [from_feel(item, place) for item in value]
    if type(value) is Unknown:
        return None
    if (text := as_text(value)) is None:
        raise Failure(Cause.CONNECTOR_ERROR, f"{place}: gives a range or a function; give a value")
    return text


def has_a_value(part: Any) -> bool:
    """Whether a result's fields, or a part of them, hold anything but nulls. An empty list says that there are none."""
    if isinstance(part, dict):
        return any(map(has_a_value, part.values()))
    if isinstance(part, list):
        return not part or any(map(has_a_value, part))
    return part is not None
