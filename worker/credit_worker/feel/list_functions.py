"""What the built-in functions do with lists and texts."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cmp_to_key
from itertools import chain
from typing import Any

from credit_worker.feel.basic_types import BASIC_TYPES, NAME_OF, ORDERED_CLASSES, Function
from credit_worker.feel.limits import Budget
from credit_worker.feel.unknown import Unknown, joined
from credit_worker.feel.values import EMPTY, NO_SUCH_ITEM, WRONG_TYPE, any_true, equal, unknown


def extreme(pick: Callable[[list[Any]], Any], values: list[Any]) -> Any:
    if values and (wanted := type(values[0])) in ORDERED_CLASSES:
        for value in values:
            if type(value) is not wanted:
                break
        else:
            return pick(values)
    return unknown(*values) if values else EMPTY


def _span(size: int, start: Decimal, length: Decimal | None) -> slice | None:
    """Positions count from 1, or back from -1."""
    if not 1 <= abs(int(start)) <= size or (length is not None and length < 0):
        return None
    first = int(start) - 1 if start > 0 else size + int(start)
    return slice(first, None if length is None else first + int(length))


def part(whole: Sequence[Any], start: Decimal, length: Decimal | None = None) -> Any:
    return whole[span] if (span := _span(len(whole), start, length)) else "" if type(whole) is str else NO_SUCH_ITEM


def spliced(items: list[Any], position: Decimal, *new: Any) -> list[Any] | Unknown:
    """With a new item before the one at `position`; or without that one."""
    span = _span(len(items), position, None)
    return [*items[: span.start], *new, *items[span.start + (not new) :]] if span else NO_SUCH_ITEM


def distinct(budget: Budget, *lists: list[Any]) -> list[Any] | Unknown:
    items = list(chain(*lists))
    kept: list[Any] = []
    for item in items:
        if all(equal(item, other) is not True for other in budget.weigh(kept)):
            kept.append(item)
    return joined(items) or kept


def positions(items: list[Any], match: Any) -> list[Decimal] | Unknown:
    return joined(items) or [Decimal(at) for at, item in enumerate(items, 1) if equal(item, match) is True]


def contains(items: list[Any], element: Any) -> bool | Unknown:
    results = [equal(item, element) for item in items]
    return any_true(result is not WRONG_TYPE and result for result in results)


def in_order(budget: Budget, items: list[Any], precedes: Function | None = None) -> list[Any] | Unknown:
    if precedes is None:
        return items and extreme(sorted, items)
    undecided = [] if len(precedes.parameters) == 2 else [WRONG_TYPE]

    def compare(one: Any, other: Any) -> int:
        if type(before := precedes.call(budget, [one, other])) is not bool:
            undecided.append(before)
        return -1 if before is True else 0

    result = items if undecided else sorted(items, key=cmp_to_key(compare))
    return unknown(*undecided) if undecided else result


def as_text(value: Any) -> str | Unknown:
    write = BASIC_TYPES[NAME_OF[type(value)]].as_text if type(value) in NAME_OF else None
    return write(value) if write else WRONG_TYPE


def joined_text(budget: Budget, items: list[Any], delimiter: str = "") -> str | Unknown:
    if any(type(item) is not str for item in items):
        return unknown(*items)
    budget.spend((sum(map(len, items)) + len(items) * len(delimiter)) // 10)
    return delimiter.join(items)
