"""Operations on FEEL's values. Numbers are Decimal, contexts are dicts, and every null is an Unknown.

An operation that cannot be done gives an Unknown whose cause has no source yet; the caller of the formula adds it.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from credit_worker.feel.basic_types import NAME_OF, ORDERED_CLASSES, SCALAR_CLASSES, Interval
from credit_worker.feel.properties import PROPERTIES
from credit_worker.feel.temporal.values import ClockReading, DateTime, Time
from credit_worker.feel.unknown import Unknown, joined

ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

NULL = Unknown(why="null")
"""The `null` that an author wrote. Comparing a value with it tests whether that value is unknown."""


def fault(why: str, code: str = "outside_model", *, undecided: bool = False) -> Unknown:
    return Unknown(causes=((code, ""),), why=why, undecided=undecided)


INVALID = "invalid: "


def invalid(why: str) -> Unknown:
    """For a text or numbers that spell no value. Where they are constants, it is a mistake in the formula."""
    return fault(INVALID + why)


UNDEFINED = fault("a division by zero, or another result that does not exist", "ratio_not_meaningful")
WRONG_TYPE = fault("a value of the wrong type")
EMPTY = fault("the list is empty")
NO_SUCH_ITEM = fault("a list or context lacks that item")
OTHER_TIMELINE = fault("one time has an offset or a zone that the other lacks")
_NO_SUCH_PART = fault("the value has no such part")

_PLAIN_SCALARS = SCALAR_CLASSES - {Time, DateTime}
"""Any two values of one of these classes can be compared."""


class Exactly(NamedTuple):
    """The test `= value`."""

    value: Any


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


def is_plain_null(value: Any) -> bool:
    """It is null by the standard, and stands neither for a missing fact nor for a result that could not be found."""
    return type(value) is Unknown and not value.fields and not value.undecided


def equal(left: Any, right: Any) -> bool | Unknown:
    kind = type(left)
    if kind is type(right) and kind in _PLAIN_SCALARS:
        return left == right  # type: ignore[no-any-return]
    if left is NULL or right is NULL:
        return is_null(right if left is NULL else left)
    if kind is type(right) and kind in _EQUALITIES:
        return _EQUALITIES[kind](left, right)
    if single(left) is not left or single(right) is not right:
        return equal(single(left), single(right))
    if kind in _TESTS and type(right) in _TESTS:
        return False
    return ordered(operator.eq, left, right)


def _equal_lists(left: list[Any], right: list[Any]) -> bool | Unknown:
    return len(left) == len(right) and all_true(map(equal, left, right))


def _equal_contexts(left: dict[str, Any], right: dict[str, Any]) -> bool | Unknown:
    return left.keys() == right.keys() and all_true(equal(left[key], right[key]) for key in left)


def is_end(value: Any) -> bool:
    """Only a single value is looked at inside a range or a test, since no limit of size reaches in there."""
    return type(value) in SCALAR_CLASSES or type(value) is Unknown


def _equal_ends(left: Any, right: Any) -> bool | Unknown:
    return equal(left, right) if is_end(left) and is_end(right) else WRONG_TYPE


def _equal_ranges(left: Interval, right: Interval) -> bool | Unknown:
    ends = zip(left[:2], right[:2], left[2:], right[2:], strict=True)
    return all_true(
        a is b if a is None or b is None else without_a == without_b and _equal_ends(a, b)
        for a, b, without_a, without_b in ends
    )


_TESTS = (Interval, Exactly, Except)
_EQUALITIES: dict[type, Callable[[Any, Any], bool | Unknown]] = {
    list: _equal_lists,
    dict: _equal_contexts,
    Interval: _equal_ranges,
    **dict.fromkeys((Exactly, Except), lambda left, right: _equal_ends(left.value, right.value)),
}


def identical(left: Any, right: Any) -> bool | Unknown:
    """FEEL's `is`: equal, of one type, and for times also in the same place."""
    if type(left) is Unknown or type(right) is Unknown:
        return equal(left, right)
    if type(left) is not type(right):
        return False
    if isinstance(left, ClockReading):
        return (left.local, left.offset, left.zone) == (right.local, right.offset, right.zone)
    return left is right or ((result := equal(left, right)) is not WRONG_TYPE and result)


def can_be_ordered(values: Sequence[Any]) -> bool:
    """Whether there are any, and Python's `<` puts them in FEEL's order."""
    classes = set(map(type, values))
    if not classes <= ORDERED_CLASSES or len({NAME_OF[python] for python in classes}) != 1:
        return False
    return classes <= _PLAIN_SCALARS or len({value.timeline for value in values}) == 1


def ordered(holds: Callable[[Any, Any], bool], left: Any, right: Any) -> bool | Unknown:
    left, right = single(left), single(right)
    kind = type(left)
    if (kind is type(right) and kind in _PLAIN_SCALARS and kind is not bool) or can_be_ordered((left, right)):
        return holds(left, right)
    return OTHER_TIMELINE if kind is type(right) and kind in ORDERED_CLASSES else unknown(left, right)


Ordering = Callable[[Callable[[Any, Any], bool], Any, Any], bool | Unknown]
"""`ordered`, or what a dialect has in its place."""


def passes(value: Any, test: Any, in_order: Ordering = ordered) -> bool | Unknown:
    """`value in test`: within a range, in a list, or equal."""
    kind = type(test)
    if kind is Interval:
        low, high, without_low, without_high = test
        above = low is None or in_order(operator.gt if without_low else operator.ge, value, low)
        below = high is None or in_order(operator.lt if without_high else operator.le, value, high)
        return all_true((above, below))
    if kind is Exactly:
        return equal(value, test.value)
    if kind is Except:
        return negation(equal(value, test.value))
    if kind is not list or (type(value) is list and equal(value, test) is True):
        return equal(value, test)
    return any_true(passes(value, item, in_order) for item in test)


def field(whole: Any, name: str) -> Any:
    """Of a list, the list of each item's; that is unknown if one of them is."""
    if type(whole) is dict:
        return whole.get(name, NO_SUCH_ITEM)
    if type(whole) is list:
        values = [field(item, name) for item in whole]
        return joined(value for value in values if value is not NULL) or values
    if type(whole) is Exactly:
        whole = Interval(whole.value, whole.value)
    if known := PROPERTIES.get(NAME_OF.get(type(whole)), {}).get(name):
        return _NO_SUCH_PART if (part := known.read(whole)) is None else part
    return unknown(whole)


def flat(items: list[Any]) -> list[Any]:
    return [leaf for item in items for leaf in (flat(item) if type(item) is list else (item,))]
