"""Orders the numbers that a provider sends as text by their value, where FEEL would put "+745" before "00741"."""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

from credit_worker.feel.functions import FUNCTIONS
from credit_worker.feel.limits import Budget
from credit_worker.feel.signatures import Builtin
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import fault

_NO_ORDER = fault("only some of the texts are plain numbers, so they have no order; use `number()`", undecided=True)
_looks_numeric = re.compile(r"[-+($€£\s]*[.,]?[0-9][0-9.,\s]*([eE][-+]?[0-9]+)?[-%)$€£\s]*").fullmatch
_parse_number = FUNCTIONS["number"].compute


def sort_keys(values: list[Any]) -> list[Any] | Unknown:
    """What the values are ordered by. Other text, such as ISO dates, keeps FEEL's order."""
    if not all(type(value) is str for value in values) or not any(map(_looks_numeric, values)):
        return values
    numbers = list(map(_parse_number, values))
    return numbers if all(type(number) is Decimal for number in numbers) else _NO_ORDER


def _by_keys(name: str, order: Callable[..., Any], values: list[Any], *before: Any) -> Any:
    keys = sort_keys(values)
    if isinstance(keys, Unknown):
        return keys
    if keys is values:
        return FUNCTIONS[name].compute(*before, values)
    return order(values, key=dict(zip(values, keys, strict=True)).get)


def _sort(budget: Budget, items: list[Any], precedes: Any = None) -> Any:
    if precedes is None:
        return _by_keys("sort", sorted, items, budget)
    return FUNCTIONS["sort"].compute(budget, items, precedes)


def _computed_by(name: str, compute: Callable[..., Any]) -> Builtin:
    (signature,) = FUNCTIONS[name].signatures
    return Builtin((signature._replace(compute=compute),))


LIBRARY = {
    "min": _computed_by("min", partial(_by_keys, "min", min)),
    "max": _computed_by("max", partial(_by_keys, "max", max)),
    "sort": _computed_by("sort", _sort),
}
