"""FEEL as the standard has it, and as a policy has it, where no null is passed over."""

from typing import Any

from credit_worker.feel import standard_functions
from credit_worker.feel.functions import FUNCTIONS
from credit_worker.feel.scope import Dialect
from credit_worker.feel.values import field, is_plain_null


def _field_of_each(whole: Any, name: str) -> Any:
    """By the standard, an item that lacks the field leaves a null in the list."""
    return [_field_of_each(item, name) for item in whole] if type(whole) is list else field(whole, name)


POLICY = Dialect(FUNCTIONS, field, counts_as_null=lambda _value: False)
STANDARD = Dialect(FUNCTIONS | standard_functions.LIBRARY, _field_of_each, is_plain_null, else_takes_any_value=True)
