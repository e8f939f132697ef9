"""What the lender's own fields may hold: the declarations of their types."""

import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from credit_contracts.values import MAX_ATTRIBUTE_DEPTH, MAX_ATTRIBUTES
from credit_worker.diagnostics import suggestion
from credit_worker.feel.basic_types import TypeName, numeral
from credit_worker.feel.tokens import KEYWORDS
from credit_worker.feel.types import FLAG, TINY, Type, one_of, type_of, unsettled
from credit_worker.policy.blocks.bands import Range, category_keys
from credit_worker.policy.builder import ATTRIBUTES, GraphBuilder
from credit_worker.policy.graph import exact
from credit_worker.policy.value_types import SIMPLE_TYPES, ValueType, list_type, record_type
from credit_worker.policy.yaml_source import scalar

SimpleType = Literal["number", "money", "text", "boolean", "date"]

_OTHER_NAMES = {"string": "text", "flag": "boolean", "bool": "boolean", "integer": "number", "amount": "money"}
_is_field_name = re.compile(r"[^\W\d]\w{0,63}").fullmatch


def _word(value: Any) -> Any:
    if type(value) is bool:
        return str(value).lower()
    return numeral(Decimal(str(value))) if type(value) in (int, float, Decimal) and abs(value) <= 10**15 else value


def _known_type(name: Any) -> Any:
    names = get_args(SimpleType)
    if name in names:
        return name
    fix = suggestion(_OTHER_NAMES.get(name, name), names) if isinstance(name, str) else ""
    forms = "`{list_of: TYPE}`, `{record: {NAME: TYPE}}`, `{one_of: [a, b]}`, or bounds such as `{from: 0}`"
    raise ValueError(f"is not a type{fix or '; write ' + ', '.join(names) + ', ' + forms}")


def _readable_name(name: str) -> str:
    if not _is_field_name(name) or name in KEYWORDS:
        raise ValueError(
            "a formula could not read this name; use up to 64 letters, digits and `_`, and no FEEL keyword"
        )
    return name


def _some_fields(fields: Any) -> Any:
    if fields == {}:
        raise ValueError("has no fields; name each with its type, such as `{payment: money}`")
    return fields


def _form(value: object) -> str:
    return "<mapping>" if isinstance(value, dict | Range) else "<word>"


class Attribute(Range):
    """Bounds for a number, the values that there are, a list or a record. Any other value is invalid."""

    one_of: list[Annotated[str, BeforeValidator(_word, json_schema_input_type=str | bool)]] | None = Field(
        None, min_length=1
    )
    list_of: "Declaration | None" = Field(None, description="The type of each item")
    record: "Fields | None" = Field(None, description="The type of each field")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.one_of and self.bounds():
            raise ValueError("give bounds or `one_of`, not both")
        if sum(map(bool, (self.one_of or self.bounds(), self.list_of, self.record))) > 1:
            raise ValueError(
                "give one of `list_of`, `record`, `one_of` or bounds; those of an item go inside `list_of`"
            )
        if _depth(self) > MAX_ATTRIBUTE_DEPTH:
            raise ValueError(f"lists and records are nested more than {MAX_ATTRIBUTE_DEPTH} levels deep; flatten them")
        return self

    def numbers(self) -> list[Decimal]:
        """Its values, if they all can be numbers; whether they are depends on how the policy reads them."""
        words = self.one_of or []
        values = [scalar(word) for word in words]
        are_numbers = all(type(value) in (int, Decimal) for value in values) and list(map(_word, values)) == words
        return list(map(Decimal, values)) if are_numbers else []

    def formula_type(self) -> Type:
        """What formulas know of it. Its type is left to its first use."""
        of, numbers = unsettled(), self.numbers()
        of.low = min(numbers, default=of.low if self.lower is None else self.lower + TINY * (self.from_ is None))
        of.high = max(numbers, default=of.high if self.upper is None else self.upper - TINY * (self.up_to is None))
        of.step = min((type_of(number).step or TINY for number in numbers), default=None)
        return of

    def build(self, builder: GraphBuilder, name: str) -> None:
        read_as: TypeName = "number"
        if self.one_of:
            builder.choices[name] = tuple(self.one_of)
            read_as = "any" if self.numbers() else category_keys(self.one_of)[0]
        builder.read(self, ATTRIBUTES + name, read_as)

    def problem(self, value: Any) -> str | None:
        if self.one_of:
            return None if _word(value) in self.one_of else f"must be one of {', '.join(self.one_of)}"
        number = value if type(value) is Decimal else exact(value)
        if self.meets(number, number):
            return None
        bounds = self.model_dump(by_alias=True, exclude_none=True)
        return "must be " + " ".join(f"{key} {bound}" for key, bound in bounds.items())


Declaration = Annotated[
    Annotated[SimpleType, BeforeValidator(_known_type), Tag("<word>")] | Annotated[Attribute, Tag("<mapping>")],
    Discriminator(_form),
]
Fields = Annotated[
    dict[Annotated[str, AfterValidator(_readable_name)], Declaration],
    Field(min_length=1, max_length=MAX_ATTRIBUTES),
    BeforeValidator(_some_fields),
]
Attribute.model_rebuild()


def _depth(declared: Declaration) -> int:
    if isinstance(declared, str):
        return 0
    parts = [declared.list_of] if declared.list_of else (declared.record or {}).values()
    return max((1 + _depth(part) for part in parts), default=0)


def constraints_of(attributes: Mapping[str, Declaration]) -> dict[str, Attribute]:
    """The attributes that have only bounds or `one_of`. How the policy reads one of these settles its type."""
    return {name: each for name, each in attributes.items() if isinstance(each, Attribute) and not _depth(each)}


def value_type(declared: Declaration) -> ValueType:
    if isinstance(declared, str):
        return SIMPLE_TYPES[declared]
    if declared.list_of:
        return list_type(value_type(declared.list_of))
    return fields_type(declared.record) if declared.record else _constrained_type(declared)


def fields_type(fields: Mapping[str, Declaration]) -> ValueType:
    return record_type({name: value_type(declared) for name, declared in fields.items()})


def _constrained_type(declared: Attribute) -> ValueType:
    """The values of `one_of` are numbers or booleans if they all can be, and otherwise text."""
    if not declared.one_of or declared.numbers():
        simple, of = SIMPLE_TYPES["number"], replace(declared.formula_type(), name="number", followers=None)
    elif category_keys(declared.one_of)[0] == "flag":
        simple, of = SIMPLE_TYPES["boolean"], FLAG
    else:
        of = one_of(declared.one_of)
        simple = ValueType(of, lambda value, _path: _word(value))

    def convert(value: Any, path: str) -> Any:
        converted = simple.convert(value, path)
        if problem := declared.problem(value):
            raise ValueError(problem)
        return converted

    return ValueType(of, convert)
