"""Reads a result's fields by their declared types. What is null, absent or of another type is unknown."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from credit_contracts.values import MAX_MAGNITUDE
from credit_worker.feel.types import Type, list_of
from credit_worker.feel.unknown import Unknown
from credit_worker.policy.blocks.attributes import Declaration, value_type
from credit_worker.policy.value_types import ValueType

UNAVAILABLE = "data_unavailable"
INCOMPLETE = "incomplete_application"
"""The cause where a verified fact is unknown only because its formula reads a field that the sender left out."""

_is_decimal_text = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?").fullmatch


def unavailable(path: str, why: str, *, undecided: bool = False) -> Unknown:
    return Unknown(causes=((UNAVAILABLE, path),), why=why, undecided=undecided)


def lacks_data(value: object) -> bool:
    return type(value) is Unknown and any(code in (UNAVAILABLE, INCOMPLETE) for code, _ in value.causes)


class Mismatch(NamedTuple):
    """A field that is not as the policy declares it. `problem` quotes no data, and is None if the field is absent."""

    path: str
    problem: str | None


class FieldType(NamedTuple):
    type: Type
    convert: Callable[[Any, str, list[Mismatch]], Any]
    """Takes a value that is not null, its path, and a list for the mismatches among its parts. Raises ValueError."""

    def read(self, value: Any, path: str, mismatches: list[Mismatch]) -> Any:
        """A value of the wrong type stands for something, so a test for null does not settle it."""
        if value is None:
            return unavailable(path, "the source gives no value")
        try:
            return self.convert(value, path, mismatches)
        except ValueError as error:
            mismatches.append(Mismatch(path, str(error)))
            return unavailable(path, f"the source's value {error}", undecided=True)


def field_type(declared: Declaration) -> FieldType:
    if not isinstance(declared, str):
        if declared.list_of:
            return list_field(field_type(declared.list_of))
        if declared.record:
            return record_field({name: field_type(part) for name, part in declared.record.items()})
    return single_field(value_type(declared))


def single_field(single: ValueType) -> FieldType:
    """In a result, a number with a fraction is decimal text."""

    def number(value: Any, path: str, _mismatches: list[Mismatch]) -> Any:
        if type(value) is str and _is_decimal_text(value):
            value = Decimal(value)
            if value.copy_abs() > MAX_MAGNITUDE:
                raise ValueError("must be at most 10^15 in size")
        return single.convert(value, path)

    if single.type.name == "number" and single.type.unit != "money":
        return FieldType(single.type, number)
    return FieldType(single.type, lambda value, path, _mismatches: single.convert(value, path))


def list_field(item: FieldType) -> FieldType:
    """A single item serves as a list of one, since XML cannot tell the two apart."""

    def is_an_item(value: Any) -> bool:
        if item.type.fields and type(value) is dict:
            return not value.keys().isdisjoint(item.type.fields)
        return value != "" and type(item.read(value, "", [])) is not Unknown

    def convert(values: Any, path: str, mismatches: list[Mismatch]) -> list[Any]:
        if type(values) is not list:
            if not is_an_item(values):
                raise ValueError("must be a list")
            values = [values]
        return [item.read(value, f"{path}[{index}]", mismatches) for index, value in enumerate(values)]

    return FieldType(list_of(item.type), convert)


def record_field(fields: Mapping[str, FieldType]) -> FieldType:
    """A field that is not declared is not read. Fields are in the order of their names, as in a stored policy."""
    ordered = {name: fields[name] for name in sorted(fields)}

    def convert(record: Any, path: str, mismatches: list[Mismatch]) -> dict[str, Any]:
        if type(record) is not dict:
            raise ValueError("must be a record of fields")
        mismatches += [Mismatch(f"{path}.{name}", None) for name in ordered if name not in record]
        return {name: field.read(record.get(name), f"{path}.{name}", mismatches) for name, field in ordered.items()}

    return FieldType(Type("context", fields={name: field.type for name, field in ordered.items()}), convert)
