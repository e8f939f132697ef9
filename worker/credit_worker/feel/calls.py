"""Compiles an author's own functions, and finds what a call means."""

from collections.abc import Callable, Sequence
from typing import Any

from credit_worker.diagnostics import suggestion
from credit_worker.feel.basic_types import SCALARS, WORDS, Function
from credit_worker.feel.builtin_calls import WRONG_ARGUMENTS, BuiltinCall, call_builtin, impossible_call
from credit_worker.feel.declared_types import DeclaredType
from credit_worker.feel.functions import FUNCTIONS, UNSUPPORTED
from credit_worker.feel.limits import Budget, OverLimit
from credit_worker.feel.scope import Code, Frame, Scope, fixed
from credit_worker.feel.tree import Node
from credit_worker.feel.types import ANY, NOTHING, Type
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import NULL, WRONG_TYPE, unknown

Arguments = list[tuple[str | None, Node]]

_TOO_DEEP = "calls are nested too deeply: the limit is about 30 for a short function; use a `for` loop with `partial`"


def _function(scope: Scope, parameters: list[tuple[str, DeclaredType | None]], body: Node) -> Code:
    """By the standard, an argument that does not fit its type makes the call null; in a policy, only itself."""
    inner, slots, types = scope, [], {}
    for name, declared_type in parameters:
        types[name] = declared_type.type if declared_type else ANY
        inner, slot = inner.bind(name, types[name])
        slots.append((slot, declared_type.conform if declared_type else None))
    if len(types) < len(parameters):
        raise scope.error("two parameters have the same name; rename one")
    outer_steps, standalone = scope.unit.steps, scope.standalone
    code, steps = inner.counted(body)
    scope.unit.steps, result = outer_steps, code.run
    depth = body.depth + (body.op != "source")  # the call is a level, but a `source` takes no room on the stack

    def define(frame: Frame) -> Function:
        captured = frame.copy()

        def call(budget: Budget, values: list[Any]) -> Any:
            budget.spend(steps)
            own = captured.copy()
            own[-1] = budget
            for (slot, conform), value in zip(slots, values, strict=True):
                own[slot] = conform(budget.weigh(value)) if conform else value
                if standalone and type(own[slot]) is Unknown and type(value) is not Unknown:
                    return own[slot]
            budget.depth -= depth
            if budget.depth < 0:
                raise OverLimit(_TOO_DEEP)
            value = result(own)
            budget.depth += depth
            return value

        return Function(tuple(types), call)

    return Code(define, Type("function", of=code.type, fields=types))


def _call(scope: Scope, callee: Node, arguments: Arguments) -> Code:
    name = ".".join(callee.args[0]) if callee.op == "name" else ""
    labels = [label for label, _ in arguments if label is not None]
    if labels and len(labels) < len(arguments):
        raise scope.error("name every argument, or none")
    if _calls_itself(scope, name):
        scope = scope.seeing({name: scope.defining[name]})
    elif name and not _is_own_function(scope, name):
        if name in scope.dialect.functions:
            return call_builtin(scope, name, labels, [scope.compile(node) for _, node in arguments])
        if len(callee.args[0]) == 1 and name not in scope.variables:
            return impossible_call(scope, _no_such_function(name), undecided=True)
    function, codes = scope.compile(callee), [scope.compile(node) for _, node in arguments]
    scope.expect(function.type, "function", "a call")
    if function.type.name == "function" and function.type.fields is not None:
        return _call_known(scope, name or "the function", function, labels, codes)
    return _invocation(scope, function, labels, codes)


def _calls_itself(scope: Scope, name: str) -> bool:
    """In a policy, any other function of that name comes first, as in `{floor: function(x) floor(x, 2)}`."""
    if name not in scope.defining or name in scope.variables:
        return False
    return scope.standalone or not (name in FUNCTIONS or _is_own_function(scope, name))


def _is_own_function(scope: Scope, name: str) -> bool:
    """In a policy's formulas, a field named `date` leaves the built-in function in sight."""
    if name in scope.variables:
        return not scope.unit.names.strict or scope.variables[name].type.name in ("function", "any", "null")
    return scope.unit.names.find_function(name) is not None


def _no_such_function(name: str) -> str:
    if name in UNSUPPORTED:
        return f"the function `{name}` is not supported; {UNSUPPORTED[name]}"
    fix = suggestion(name.lower(), FUNCTIONS) or "; use one that the manual lists, or define it before this place"
    return f"unknown function `{name}`{fix}"


def _call_known(scope: Scope, name: str, function: Code, labels: Sequence[str], codes: list[Code]) -> Code:
    """A call of a function whose parameters are known, so that the arguments can be checked and put in order."""
    parameters = function.type.fields or {}
    if odd := [label for label in labels if label not in parameters or labels.count(label) > 1]:
        return impossible_call(
            scope, f"`{name}` cannot take `{odd[0]}` here; give each of {', '.join(parameters)} once"
        )
    if labels:
        by_name = dict(zip(labels, codes, strict=True))
        codes = [by_name.get(parameter, fixed(NULL, NOTHING)) for parameter in parameters]
    elif len(codes) != len(parameters):
        return impossible_call(scope, f"`{name}` takes {', '.join(parameters) or 'no arguments'}; give exactly those")
    for code, wanted in zip(codes, parameters.values(), strict=True):
        code.type.settle(wanted.name)
    _warn_of_misfits(scope, name, function.type, codes)
    return _invocation(scope, function, (), codes)


def _warn_of_misfits(scope: Scope, name: str, function: Type, codes: list[Code]) -> None:
    for parameter, code in zip(function.fields or (), codes, strict=True):
        wanted = (function.remarks or {}).get(parameter)
        if wanted in SCALARS and code.type.name in SCALARS and not code.type.may_be(wanted):
            found = WORDS[code.type.name]
            scope.warn(f"`{name}` takes {WORDS[wanted]} as `{parameter}`, but gets {found}; correct one of them")


def _invocation(scope: Scope, callee: Code, labels: Sequence[str], codes: list[Code]) -> Code:
    read, runs, standalone = callee.run, [code.run for code in codes], scope.standalone

    def run(frame: Frame) -> Any:
        function, values = read(frame), [run(frame) for run in runs]
        if type(function) is not Function:
            return unknown(function)
        if type(function.call) is BuiltinCall:
            return function.call(frame[-1], values, labels)
        if labels:
            by_name = dict(zip(labels, values, strict=True))
            if standalone and not by_name.keys() <= set(function.parameters):
                return WRONG_ARGUMENTS
            values = [by_name.get(parameter, NULL) for parameter in function.parameters]
        return function.call(frame[-1], values) if len(values) == len(function.parameters) else WRONG_TYPE

    return Code(run, callee.type.item if callee.type.name == "function" else ANY)


RULES: dict[str, Callable[..., Code]] = {"function": _function, "call": _call}
