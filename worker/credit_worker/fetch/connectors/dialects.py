"""FEEL as a connector has it. A provider leaves out what does not apply, and sends numbers as text."""

import re
from decimal import Decimal
from functools import cache
from typing import Any, TypeVar

from credit_worker.feel.dialects import POLICY, STANDARD
from credit_worker.feel.limits import Budget, OverLimit
from credit_worker.feel.signatures import Library
from credit_worker.feel.types import ANY, NUMBER
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import WRONG_TYPE, fault, field, is_plain_null, single
from credit_worker.fetch.connectors import ordering

T = TypeVar("T")

MAX_STEPS = 2_000_000
LEFT_OUT = fault("an optional value is null")
"""What `optional` gives for null. A request is sent without it."""
_NOT_A_NUMBER = fault("the text is not a number")
_TEXT_HAS_NO_ATTRIBUTES = fault("an element without children is text; for its attributes, write its name as `<NAME>`")
_parse_number = STANDARD.functions["number"].compute
_is_plain_amount = re.compile(r"[0-9]{1,15}(\.[0-9]{1,6})?").fullmatch


class ResponseBudget(Budget):
    """A list or context costs its own entries alone, since most are large parts of a response that is only read."""

    steps = MAX_STEPS

    def spend(self, steps: int) -> None:
        self.steps -= steps
        if self.steps < 0:
            raise OverLimit(f"the formulas take more than {MAX_STEPS:,} steps; use fewer loops inside loops")

    def weigh(self, value: T) -> T:
        if isinstance(value, list | dict):
            self.spend(len(value))
            return value
        return super().weigh(value)


@cache
def _absent(name: str) -> Unknown:
    """The name is one that a formula spells out, so it is none of the response's data."""
    return fault(f"the path ends at `{name}`, which is absent")


def _entry(whole: Any, name: str) -> Any:
    """An empty element is text, so text lacks an entry just as a context may."""
    if type(whole) is dict:
        return whole[name] if name in whole else _absent(name)
    if type(whole) is list:
        return [_entry(item, name) for item in whole]
    if type(whole) is str:
        return _TEXT_HAS_NO_ATTRIBUTES if name.startswith("@") else _absent(name)
    return field(whole, name)


def _number(value: Any, *separators: Any) -> Any:
    if type(value) is str and not separators and _is_plain_amount(value):  # a report has hundreds of these
        return Decimal(value)
    value = single(value)
    if type(value) in (Decimal, Unknown):
        return value
    if type(value) is not str:
        return WRONG_TYPE
    try:
        number = _parse_number(value, *separators)
    except ArithmeticError:
        return _NOT_A_NUMBER
    return _NOT_A_NUMBER if number is WRONG_TYPE else number


def _is_absent(value: Any) -> bool:
    """A condition on a value of the wrong type, such as the text "true", says nothing, so it is not false."""
    return is_plain_null(value) and value.why != WRONG_TYPE.why


_LIBRARY = Library(ordering.LIBRARY)
_LIBRARY.define("number(from: any, grouping separator: value?, decimal separator: value?)", NUMBER, _number)
_LIBRARY.define("optional(value: value)", ANY, lambda value: LEFT_OUT if type(value) is Unknown else value)

VALUES = POLICY._replace(functions={**POLICY.functions, **_LIBRARY}, entry=_entry, sort_keys=ordering.sort_keys)
"""For requests and fields. As in a policy, null never leads to an `else` or out of a filter."""
STATUS = STANDARD._replace(
    functions={**STANDARD.functions, **_LIBRARY},
    entry=_entry,
    counts_as_null=_is_absent,
    else_takes_any_value=False,
    sort_keys=ordering.sort_keys,
)
"""For `status`. As in the standard, a flag that the response lacks leads to the `else`."""
