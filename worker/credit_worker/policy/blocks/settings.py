"""A number in a block that may be `{feature: NAME}` instead of a constant."""

from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Any, TypeVar

from pydantic import Discriminator, Tag, TypeAdapter, ValidationError

from credit_worker.feel.types import MONEY, Type
from credit_worker.feel.unknown import Unknown
from credit_worker.policy.blocks.base import Block
from credit_worker.policy.builder import BlockError, GraphBuilder
from credit_worker.policy.problems import plain_message

T = TypeVar("T")


class Reference(Block):
    feature: str


def _form(value: object) -> str:
    return "<feature>" if isinstance(value, dict | Reference) else "<constant>"


OrFeature = Annotated[Annotated[T, Tag("<constant>")] | Annotated[Reference, Tag("<feature>")], Discriminator(_form)]


def limit_of(builder: GraphBuilder, given: Any) -> tuple[Any, str | None]:
    """A check's `limit` and `limit_feature`."""
    if not isinstance(given, Reference):
        return given, None
    return None, builder.read(given, given.feature, "number")


def define_setting(
    builder: GraphBuilder, name: str, of: Type, given: Decimal | Reference, valid: Any, *, is_money: bool = False
) -> str:
    """A feature's value must be as `valid` as a constant. Any other is unknown, so that the loan is referred."""
    if not isinstance(given, Reference):
        builder.constant(name, of, given)
        return name
    validate: Callable[[Decimal | int], Decimal] = TypeAdapter(valid).validate_python
    invalid = Unknown(causes=(("outside_model", given.feature),), why=f"not a valid `{name.removeprefix('_')}`")

    def checked(value: Decimal | int) -> Decimal | Unknown:
        try:
            return validate(value)
        except ValidationError:
            return invalid

    def refuse_if_invalid(highest: Decimal) -> None:
        try:
            validate(highest)
        except ValidationError as error:
            message = f"`{given.feature}` can be {highest:f}: {plain_message(error.errors()[0])}"
            raise BlockError(given, message) from None

    source = builder.read(given, given.feature, "number")
    if is_money or of is MONEY:
        builder.amounts.add(given.feature)
    builder.settings.append((given.feature, refuse_if_invalid))
    builder.define(name, of, (source,), checked)
    return name
