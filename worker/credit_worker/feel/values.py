"""Operations on FEEL's values. Numbers are Decimal, contexts are dicts, and every null is an Unknown.

An operation that cannot be done gives an Unknown whose cause has no source yet; the caller of the formula adds it.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from credit_worker.feel.basic_types import ORDERED_CLASSES, SCALAR_CLASSES, Interval
from credit_worker.feel.unknown import Unknown, joined

ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

NULL = Unknown(why="null")
"""The `null` that an author wrote. Comparing a value with it tests whether that value is unknown."""


def fault(why: str, code: str = "outside_model", *, undecided: bool = False) -> Unknown:
    return Unknown(causes=((code, ""),), why=why, undecided=undecided)


UNDEFINED = fault("a division by zero, or another result that does not exist", "ratio_not_meaningful")
WRONG_TYPE = fault("a value of the wrong type")
EMPTY = fault("the list is empty")
NO_SUCH_ITEM = fault("a list or context lacks that item")


class Except(NamedTuple):
    """The test `!= value`."""

    value: Any


def unknown(*values: Any) -> Unknown:
    """Why these values have no result."""
    return joined(values) or WRONG_TYPE


def single(value: Any) -> Any:
    """A list of one item stands for the item."""
    return value[0] if type(value) is list and len(value) == 1 else value


def listed(value: Any) -> list[Any] | Unknown:
    return value if type(value) is list or type(value) is Unknown else [value]


def all_true(results: Iterable[Any]) -> bool | Unknown:
    return _settled_by(False, results)


def any_true(results: Iterable[Any]) -> bool | Unknown:
    return _settled_by(True, results)


def _settled_by(decisive: bool, results: Iterable[Any]) -> bool | Unknown:
    others = []
    for result in results:
        if result is decisive:
            return bool(result)
        if type(result) is not bool:
            others.append(result)
    return unknown(*others) if others else not decisive


def negation(value: Any) -> bool | Unknown:
    return not value if type(value) is bool else unknown(value)


def is_null(value: Any) -> bool | Unknown:
    return type(value) is Unknown and (value if value.undecided else True)


def equal(left: Any, right: Any) -> bool | Unknown:
    kind = type(left)
    if kind is type(right) and kind in SCALAR_CLASSES:
        return left == right  # type: ignore[no-any-return]
    if left is NULL or right is NULL:
        return is_null(right if left is NULL else left)
    if kind is list and type(right) is list:
        return len(left) == len(right) and all_true(map(equal, left, right))
    if kind is dict and type(right) is dict:
        return left.keys() == right.keys() and all_true(equal(left[key], right[key]) for key in left)
    if single(left) is not left or single(right) is not right:
        return equal(single(left), single(right))
    return unknown(left, right)


def ordered(holds: Callable[[Any, Any], bool], left: Any, right: Any) -> bool | Unknown:
    left, right = single(left), single(right)
    if type(left) is type(right) and type(left) in ORDERED_CLASSES:
        return holds(left, right)
    return unknown(left, right)


def passes(value: Any, test: Any) -> bool | Unknown:
    """`value in test`: within a range, in a list, or equal."""
    kind = type(test)
    if kind is Interval:
        low, high, without_low, without_high = test
        above = low is None or ordered(operator.gt if without_low else operator.ge, value, low)
        below = high is None or ordered(operator.lt if without_high else operator.le, value, high)
        return all_true((above, below))
    if kind is Except:
        return negation(equal(value, test.value))
    if kind is not list or (type(value) is list and equal(value, test) is True):
        return equal(value, test)
    return any_true(passes(value, item) for item in test)


def field(whole: Any, name: str) -> Any:
    """Of a list, the list of each item's; that is unknown if one of them is."""
    if type(whole) is dict:
        return whole.get(name, NO_SUCH_ITEM)
    if type(whole) is list:
        values = [field(item, name) for item in whole]
        return joined(value for value in values if value is not NULL) or values
    return unknown(whole)


def flat(items: list[Any]) -> list[Any]:
    return [leaf for item in items for leaf in (flat(item) if type(item) is list else (item,))]
