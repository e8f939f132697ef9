"""Compiles arithmetic, comparisons, three-valued logic and `if`."""

from collections.abc import Callable
from decimal import Decimal, DivisionByZero, InvalidOperation
from typing import Any

from credit_worker.feel.basic_types import NAME_OF, NUMBERS, Interval, operation
from credit_worker.feel.limits import SLOW_STEPS
from credit_worker.feel.scope import Code, Frame, Scope
from credit_worker.feel.tree import Node
from credit_worker.feel.types import ANY, FLAG, INFINITY, PLAIN, TEXT, Measure, Type, either
from credit_worker.feel.values import ORDERINGS, UNDEFINED, Except, equal, negation, ordered, passes, single, unknown


def _power(base: Decimal, exponent: Decimal) -> Any:
    return NUMBERS.power(base, exponent) if base or exponent > 0 else UNDEFINED


_ARITHMETIC: dict[str, Callable[[Decimal, Decimal], Any]] = {
    "+": NUMBERS.add,
    "-": NUMBERS.subtract,
    "*": NUMBERS.multiply,
    "/": NUMBERS.divide,
    "**": _power,
}


def _arithmetic(scope: Scope, op: str, left: Node, right: Node) -> Code:
    one, other = scope.compile(left), scope.compile(right)
    first, second, operate = one.run, other.run, _ARITHMETIC[op]
    scope.unit.steps += SLOW_STEPS * (op == "**")

    def run(frame: Frame) -> Any:
        a, b = first(frame), second(frame)
        if type(a) is not Decimal or type(b) is not Decimal:
            a, b = single(a), single(b)
            if not type(a) is type(b) is Decimal:
                defined = operation(op, NAME_OF.get(type(a)), NAME_OF.get(type(b)))
                return frame[-1].weigh(defined.compute(a, b)) if defined else unknown(a, b)
        try:
            return operate(a, b)
        except (DivisionByZero, InvalidOperation):
            return UNDEFINED

    return scope.folded(Code(run, _result(scope, op, one.type, other.type)), one, other)


def _result(scope: Scope, op: str, one: Type, other: Type) -> Type:
    if defined := operation(op, one.name, other.name):
        return PLAIN[defined.result]
    names = {one.name, other.name}
    if op == "+" and names == {"any"} and not scope.unit.names.strict:
        return ANY
    joins_text = op == "+" and "text" in names
    for side in (one, other):
        scope.expect(side, "text" if joins_text and "number" not in names else "number", f"`{op}`")
    if joins_text:
        return TEXT
    low = Decimal(0) if op != "-" and min(one.low, other.low) >= 0 else -INFINITY
    return Type("number", _unit(op, one, other), _step(op, one.step, other.step), low)


def _unit(op: str, one: Type, other: Type) -> Measure:
    units = [one.unit, other.unit]
    is_money = {"*": units.count("money") == 1, "/": units == ["money", "count"], "**": False}.get(op, "money" in units)
    if is_money:
        return "money"
    are_constants = one.low == one.high and other.low == other.high
    return "count" if units == ["count", "count"] and are_constants else ""


def _step(op: str, one: Decimal | None, other: Decimal | None) -> Decimal | None:
    if not one or not other:
        return None
    if op == "*":
        return NUMBERS.multiply(min(one, Decimal(1)), min(other, Decimal(1))) or None
    return min(one, other) if op in ("+", "-") else None


def _compare(scope: Scope, op: str, left: Node, right: Node) -> Code:
    one, other = scope.compile(left), scope.compile(right)
    first, second, holds = one.run, other.run, ORDERINGS.get(op)
    scope.alike(one.type, other.type, f"`{op}`")
    if holds:
        scope.expect_ordered(f"`{op}`", one.type, other.type)
    if one.fixed != other.fixed:
        value, limit = (other, one) if one.fixed else (one, other)
        if not holds or value.type.name == "number":
            scope.plausible(value.type, [limit.value])

    def order(frame: Frame) -> Any:
        a, b = first(frame), second(frame)
        return holds(a, b) if type(a) is type(b) is Decimal else ordered(holds, a, b)  # type: ignore[misc, arg-type]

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


def _if(scope: Scope, condition: Node, then: Node, otherwise: Node) -> Code:
    test, one, other = map(scope.compile, (condition, then, otherwise))
    holds, first, second = test.run, one.run, other.run
    scope.expect(test.type, "flag", "`if`")

    def run(frame: Frame) -> Any:
        result = holds(frame)
        return first(frame) if result is True else second(frame) if result is False else unknown(result)

    return Code(run, either((one.type, other.type)))


def _range(scope: Scope, low: Node, high: Node, without_low: bool, without_high: bool, of_a_loop: bool = False) -> Code:
    one, other = scope.compile(low), scope.compile(high)
    first, second = one.run, other.run
    scope.alike(one.type, other.type, "the range")
    if not of_a_loop and one.fixed and other.fixed and ordered(ORDERINGS[">"], one.value, other.value) is True:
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


def _tests(scope: Scope, nodes: list[Node]) -> Code:
    """`(1, 2, > 5)`, which only `in` takes."""
    raise scope.error("a comma cannot stand here; write 1500.5 without separators, and a list as [1, 2]")


def tested(scope: Scope, value: Type, test: Code, user: str) -> None:
    """Check that a value of this type could pass the test."""
    against = test.type
    while against.name in ("list", "range") and (against.name == "range" or value.name != "list"):
        against = against.item
    scope.alike(value, against, user)


def _in(scope: Scope, op: str, left: Node, right: Node) -> Code:
    value = scope.compile(left)
    tests = list(map(scope.compile, right.args[0] if right.op == "tests" else [right]))
    for test in tests:
        tested(scope, value.type, test, f"`{op}`")
        scope.plausible_among(value, test)
    read, runs = value.run, [test.run for test in tests]

    def run(frame: Frame) -> Any:
        test = runs[0](frame) if len(runs) == 1 else [run(frame) for run in runs]
        return passes(read(frame), frame[-1].weigh(test) if type(test) is list else test)

    return scope.folded(Code(run, FLAG), value, *tests)


RULES: dict[str, Callable[..., Code]] = {
    "arithmetic": _arithmetic,
    "compare": _compare,
    "logic": _logic,
    "if": _if,
    "range": _range,
    "bound": _bound,
    "tests": _tests,
    "in": _in,
}
