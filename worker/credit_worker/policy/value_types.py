"""Declared types, compiled: each checks a JSON value, and turns it into the value that features hold."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from credit_contracts.values import read_amount, read_day
from credit_worker.feel.types import DATE, FLAG, MONEY, NUMBER, TEXT, Type, list_of
from credit_worker.feel.unknown import Unknown, missing
from credit_worker.policy.graph import exact

_LARGEST_EXACT_AMOUNT = 7 * 10**13
"""Above 2^46, two amounts that differ by a cent can be the same floating-point number."""


class WrongValue(Exception):
    """`path` names the field. The problem quotes none of the applicant's data."""

    def __init__(self, path: str, problem: str) -> None:
        super().__init__(f"{path}: {problem}")
        self.path = path


class ValueType(NamedTuple):
    type: Type
    convert: Callable[[Any, str], Any]
    """Takes a value that is not null, and its path. Raises ValueError, or WrongValue for one of its parts."""

    def read(self, value: Any, path: str) -> Any:
        """What is null or left out is unknown, at any depth. Raises WrongValue."""
        if value is None:
            return missing(path)
        if type(value) is Unknown:  # a verified attribute, or a part of one
            return value
        try:
            return self.convert(value, path)
        except ValueError as error:
            raise WrongValue(path, str(error)) from None


def gathered(attributes: Mapping[str, Any], name: str, of: Type) -> Any:
    """An attribute's value. A record may also come in parts, under names such as `job.years`.

    A mapping sends those, because it knows no policy and an attribute's name may hold dots. Raises WrongValue.
    """
    prefix = f"{name}."
    parts = {key: value for key, value in attributes.items() if key.startswith(prefix)} if of.fields else {}
    if not parts:
        return attributes.get(name)
    if name in attributes:
        raise WrongValue(f"attributes.{name}", "is given both as a whole and in parts; keep one")
    return {key: gathered(parts, prefix + key, field) for key, field in (of.fields or {}).items()}


def _number(value: Any, _path: str) -> Decimal:
    if type(value) is Decimal:
        return value
    if type(value) not in (int, float):
        raise ValueError("must be a number")
    return exact(value)


def _money(value: Any, _path: str) -> Decimal:
    amount = read_amount(value)
    if type(value) not in (str, Decimal) and abs(amount) >= _LARGEST_EXACT_AMOUNT:
        raise ValueError(
            "is too large to be exact as a JSON number; send it as text, and give a mapping's rule `as: money`"
        )
    return amount


def _text(value: Any, _path: str) -> str:
    if type(value) is not str:
        raise ValueError("must be text")
    return value


def _boolean(value: Any, _path: str) -> bool:
    if type(value) is not bool:
        raise ValueError("must be true or false")
    return value


SIMPLE_TYPES = {
    "number": ValueType(NUMBER, _number),
    "money": ValueType(MONEY, _money),
    "text": ValueType(TEXT, _text),
    "boolean": ValueType(FLAG, _boolean),
    "date": ValueType(DATE, lambda value, _path: read_day(value)),
}


def list_type(item: ValueType) -> ValueType:
    def convert(values: Any, path: str) -> list[Any]:
        if type(values) is not list:
            raise ValueError("must be a list")
        return [item.read(value, f"{path}[{index}]") for index, value in enumerate(values)]

    return ValueType(list_of(item.type), convert)


def record_type(fields: Mapping[str, ValueType]) -> ValueType:
    """A field that is not declared is not read. Fields are in the order of their names, as in a stored policy."""
    ordered = {name: fields[name] for name in sorted(fields)}

    def convert(record: Any, path: str) -> dict[str, Any]:
        if type(record) is not dict:
            raise ValueError("must be a JSON object")
        return {name: field.read(record.get(name), f"{path}.{name}") for name, field in ordered.items()}

    return ValueType(Type("context", fields={name: field.type for name, field in ordered.items()}), convert)
