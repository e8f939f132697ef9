"""Compiles comparisons, ranges, three-valued logic and `if`."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

from credit_worker.feel.basic_types import Interval
from credit_worker.feel.scope import Code, Frame, Run, Scope, SortKeys
from credit_worker.feel.tree import Node, walk
from credit_worker.feel.types import FLAG, Type, either
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import (
    NULL,
    ORDERINGS,
    WRONG_TYPE,
    Exactly,
    Except,
    Ordering,
    any_true,
    equal,
    is_plain_null,
    negation,
    ordered,
    passes,
    single,
    unknown,
)


def _with_plain_null(read: Run) -> Run:
    """By the standard, every null is the same as the one that an author writes."""
    return lambda frame: NULL if is_plain_null(value := read(frame)) else value


def _ordered_by(sort_keys: SortKeys, holds: Callable[[Any, Any], bool], left: Any, right: Any) -> bool | Unknown:
    keys = sort_keys([single(left), single(right)])
    return keys if isinstance(keys, Unknown) else ordered(holds, *keys)


def _ordering(scope: Scope) -> Ordering:
    return partial(_ordered_by, scope.dialect.sort_keys) if scope.dialect.sort_keys else ordered


def _compare(scope: Scope, op: str, left: Node, right: Node) -> Code:
    one, other = scope.compile(left), scope.compile(right)
    first, second, holds = one.run, other.run, ORDERINGS.get(op)
    in_order = _ordering(scope)
    scope.alike(one.type, other.type, f"`{op}`")
    if holds:
        scope.expect_ordered(f"`{op}`", one.type, other.type)
    elif scope.standalone:
        first, second = _with_plain_null(first), _with_plain_null(second)
    if one.fixed != other.fixed:
        value, limit = (other, one) if one.fixed else (one, other)
        if not holds or value.type.name == "number":
            scope.plausible(value.type, [limit.value])

    def order(frame: Frame) -> Any:
        a, b = first(frame), second(frame)
        return holds(a, b) if type(a) is type(b) is Decimal else in_order(holds, a, b)  # type: ignore[misc, arg-type]

    def same(frame: Frame) -> Any:
        a = first(frame)
        result = equal(frame[-1].weigh(a) if type(a) is list or type(a) is dict else a, second(frame))
        return result if op == "=" else negation(result)

    return scope.folded(Code(order if holds else same, FLAG), one, other)


def _logic(scope: Scope, op: str, left: Node, right: Node) -> Code:
    one, other = scope.compile(left), scope.compile(right)
    first, second, decisive = one.run, other.run, op == "or"
    for side in (one, other):
        scope.expect(side.type, "flag", f"`{op}`")

    def run(frame: Frame) -> Any:
        if (a := first(frame)) is decisive or (b := second(frame)) is decisive:
            return decisive
        return a if type(a) is type(b) is bool else unknown(a, b)

    return scope.folded(Code(run, FLAG), one, other)


def _if(scope: Scope, condition: Node, then: Node, otherwise: Node, *, is_boxed: bool = False) -> Code:
    """By the standard, all that is not true takes the `else`; but the condition in a box must be a boolean."""
    test, one, other = map(scope.compile, (condition, then, otherwise))
    holds, first, second, is_null = test.run, one.run, other.run, scope.dialect.counts_as_null
    takes_any_value = scope.dialect.else_takes_any_value and not is_boxed
    scope.expect(test.type, "flag", "`if`")

    def run(frame: Frame) -> Any:
        result = holds(frame)
        if result is True:
            return first(frame)
        if result is False or (is_null(result) if type(result) is Unknown else takes_any_value):
            return second(frame)
        return unknown(result)

    return Code(run, either((one.type, other.type)))


def _range(scope: Scope, low: Node, high: Node, without_low: bool, without_high: bool, of_a_loop: bool = False) -> Code:
    one, other = scope.compile(low), scope.compile(high)
    first, second = one.run, other.run
    scope.alike(one.type, other.type, "the range")
    in_order = _ordering(scope)
    if not of_a_loop and one.fixed and other.fixed and in_order(ORDERINGS[">"], one.value, other.value) is True:
        scope.warn("no value lies in this range; write its lower end first")
    of = Type("range", of=either((one.type, other.type)))
    code = Code(lambda frame: Interval(first(frame), second(frame), without_low, without_high), of)
    return scope.folded(code, one, other)


def _bound(scope: Scope, op: str, end: Node) -> Code:
    """A comparison without its left side, such as `>= 700`."""
    threshold = scope.compile(end)
    if op == "=":
        return threshold
    value = threshold.run

    def run(frame: Frame) -> Interval | Except:
        if op == "!=":
            return Except(value(frame))
        if op[0] == "<":
            return Interval(None, value(frame), False, op == "<")
        return Interval(value(frame), None, op == ">")

    return scope.folded(Code(run, Type("range", of=threshold.type)), threshold)


def _exactly(scope: Scope, end: Node) -> Code:
    """`(= 5)`, or `= 5` after `in`. In a policy, it is the value itself."""
    value = scope.compile(end)
    if not scope.standalone:
        return value
    return scope.folded(Code(lambda frame: Exactly(value.run(frame)), Type("range", of=value.type)), value)


def _tests(scope: Scope, nodes: list[Node]) -> Code:
    """`(1, 2, > 5)`, which only `in` takes."""
    raise scope.error("a comma cannot stand here; write 1500.5 without separators, and a list as [1, 2]")


def tested(scope: Scope, value: Type, test: Code, user: str) -> None:
    """Check that a value of this type could pass the test."""
    against = test.type
    while against.name in ("list", "range") and (against.name == "range" or value.name != "list"):
        against = against.item
    scope.alike(value, against, user)


def _is_among(value: Any, test: Any, in_order: Ordering) -> Any:
    """By the standard, an item of another type is simply not the value."""
    if type(test) is not list:
        return passes(value, test, in_order)
    if type(value) is list and equal(value, test) is True:
        return True
    return any_true((result := _is_among(value, item, in_order)) is not WRONG_TYPE and result for item in test)


def _in(scope: Scope, op: str, left: Node, right: Node) -> Code:
    value, nodes = scope.compile(left), right.args[0] if right.op == "tests" else [right]
    if op == "in" and "?" not in scope.variables and any(map(_names_the_value, nodes)):
        return _in_conditions(scope, value, nodes)
    return _in_tests(scope, op, value, nodes)


def _names_the_value(test: Node) -> bool:
    """Whether it has a `?` that belongs to no `in` within it."""
    parts = list(walk(test))
    taken = {id(part) for inner in parts if inner.op == "in" and inner.args[0] == "in" for part in walk(inner.args[2])}
    return any(part.op == "name" and part.args[0][0] == "?" and id(part) not in taken for part in parts)


def _in_conditions(scope: Scope, value: Code, nodes: list[Node]) -> Code:
    """`x in (? > 3, 0)`, where `?` stands for the value."""
    inner, slot = scope.bind("?", value.type)
    runs = []
    for node in nodes:
        test = inner.compile(node) if _names_the_value(node) else _in_tests(scope, "in", inner.variables["?"], [node])
        scope.expect(test.type, "flag", "a test with `?`")
        runs.append(test.run)

    def run(frame: Frame) -> Any:
        frame[slot] = value.run(frame)
        return any_true(holds(frame) for holds in runs)

    return Code(run, FLAG)


def _in_tests(scope: Scope, op: str, value: Code, nodes: list[Node]) -> Code:
    tests = list(map(scope.compile, nodes))
    for test in tests:
        tested(scope, value.type, test, f"`{op}`")
        scope.plausible_among(value, test)
    read, runs = value.run, [test.run for test in tests]
    holds, in_order = _is_among if scope.standalone else passes, _ordering(scope)
    if scope.standalone:
        read = _with_plain_null(read)

    def run(frame: Frame) -> Any:
        test = runs[0](frame) if len(runs) == 1 else [run(frame) for run in runs]
        return holds(read(frame), frame[-1].weigh(test) if type(test) is list else test, in_order)

    return scope.folded(Code(run, FLAG), value, *tests)


RULES: dict[str, Callable[..., Code]] = {
    "compare": _compare,
    "logic": _logic,
    "if": _if,
    "boxed if": partial(_if, is_boxed=True),
    "range": _range,
    "loop range": partial(_range, without_low=False, without_high=False, of_a_loop=True),
    "bound": _bound,
    "exactly": _exactly,
    "tests": _tests,
    "in": _in,
}
