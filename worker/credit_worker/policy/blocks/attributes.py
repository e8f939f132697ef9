"""What the lender's own fields may hold."""

from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from credit_worker.feel.basic_types import TypeName, numeral
from credit_worker.feel.types import TINY, Type, type_of, unsettled
from credit_worker.policy.blocks.bands import Range, category_keys
from credit_worker.policy.builder import ATTRIBUTES, GraphBuilder
from credit_worker.policy.graph import exact
from credit_worker.policy.yaml_source import scalar


def _word(value: Any) -> Any:
    if type(value) is bool:
        return str(value).lower()
    return numeral(Decimal(str(value))) if type(value) in (int, float, Decimal) and abs(value) <= 10**15 else value


class Attribute(Range):
    """Bounds for a number, or the values that there are. Any other value makes the application invalid."""

    one_of: list[Annotated[str, BeforeValidator(_word, json_schema_input_type=str | bool)]] | None = Field(
        None, min_length=1
    )

    @model_validator(mode="after")
    def _bounds_or_values(self) -> Self:
        if self.one_of and self.bounds():
            raise ValueError("give bounds or `one_of`, not both")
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
        if self.meets(exact(value), exact(value)):
            return None
        bounds = self.model_dump(by_alias=True, exclude_none=True)
        return "must be " + " ".join(f"{key} {bound}" for key, bound in bounds.items())
