"""What a value is: `instance of`, `is`, and the types of a function's parameters."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from credit_worker.diagnostics import suggestion
from credit_worker.feel.basic_types import BASIC_TYPES, NAME_OF, Function, Interval
from credit_worker.feel.limits import Budget
from credit_worker.feel.scope import Code, Frame, Scope
from credit_worker.feel.signatures import Library
from credit_worker.feel.tree import Node
from credit_worker.feel.type_syntax import WrittenType
from credit_worker.feel.types import FLAG
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import NULL, identical

Test = Callable[[Any], bool]

_BASIC = {{"text": "string", "flag": "boolean"}.get(name, name): name for name in BASIC_TYPES}
"""By the names that FEEL gives them."""


def _test(scope: Scope, of: WrittenType) -> Test:
    """Whether a known value has the type."""
    if of.parts is None:
        return _named(scope, of.name)
    if of.name == "function":
        return _function(scope, of.parts)
    parts = {part.label: _or_null(_test(scope, part)) for part in of.parts}
    if of.name == "context":
        return lambda value: type(value) is dict and all(key in value and parts[key](value[key]) for key in parts)
    if of.name == "range":
        return lambda value: type(value) is Interval and all(map(parts[""], value[:2]))
    return lambda value: type(value) is list and all(map(parts[""], value))


def _or_null(test: Test) -> Test:
    return lambda value: value is None or type(value) is Unknown or test(value)


def _named(scope: Scope, name: str) -> Test:
    if name in _BASIC:
        return lambda value: NAME_OF.get(type(value)) == _BASIC[name]
    if name in ("Any", "Null"):
        return lambda _value: name == "Any"
    if declared := scope.unit.names.find_type(name):
        return declared.accepts
    known = [*_BASIC, "Any"]
    raise scope.error(f"unknown type `{name}`{suggestion(name, known) or '; use one of ' + ', '.join(known)}")


def _function(scope: Scope, parts: tuple[WrittenType, ...]) -> Test:
    if any(part.name != "Any" for part in parts):
        raise scope.error("testing the types that a function takes or gives is not supported; write `Any` for each")
    return lambda value: type(value) is Function and len(value.parameters) == len(parts) - 1


def _instance_of(scope: Scope, subject: Node, of: WrittenType) -> Code:
    code, test = scope.compile(subject), _test(scope, of)
    read, is_null = code.run, scope.dialect.counts_as_null

    def run(frame: Frame) -> Any:
        if type(value := read(frame)) is not Unknown:
            return test(frame[-1].weigh(value))
        return of.name == "Null" if value is NULL or is_null(value) else value

    return scope.folded(Code(run, FLAG), code)


def _written_function(scope: Scope, parameters: list[tuple[str, WrittenType | None]], body: Node) -> Code:
    """In a policy, the type of a parameter is only a remark. A model that it includes is warned of a misfit."""
    names, compile_function = scope.unit.names, scope.unit.rules["function"]
    written = {name: of.name for name, of in parameters if of and of.parts is None}
    enforced = {name: names.find_type(of) for name, of in written.items() if scope.standalone}
    code = compile_function(scope, [(name, enforced.get(name)) for name, _ in parameters], body)
    if names.strict or scope.standalone:
        return code
    return code._replace(type=replace(code.type, remarks={n: _BASIC[of] for n, of in written.items() if of in _BASIC}))


def _is(budget: Budget, one: Any, other: Any = NULL) -> bool | Unknown:
    """An argument that is left out is null."""
    return identical(budget.weigh(one), other)


LIBRARY = Library()
LIBRARY.define("is(value1: value, value2: value?)", FLAG, _is, takes_budget=True)
LIBRARY.define("is(value2: value)", FLAG, _is, takes_budget=True)

RULES: dict[str, Callable[..., Code]] = {"instance of": _instance_of, "written function": _written_function}
