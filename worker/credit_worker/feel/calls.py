"""Compiles functions, and calls of them and of the built-in ones."""

from collections.abc import Callable, Sequence
from decimal import Decimal, DivisionByZero, InvalidOperation
from typing import Any

from credit_worker.diagnostics import suggestion
from credit_worker.feel.basic_types import BASIC_TYPES, Function
from credit_worker.feel.declared_types import DeclaredType
from credit_worker.feel.functions import FLATTENED, FUNCTIONS, REPEATED, UNSUPPORTED, Builtin, Parameter
from credit_worker.feel.limits import Budget, OverLimit
from credit_worker.feel.scope import Code, Frame, Scope, fixed
from credit_worker.feel.tree import Node
from credit_worker.feel.types import ANY, NOTHING, Type, either, leaf
from credit_worker.feel.unknown import Unknown, joined
from credit_worker.feel.values import NULL, UNDEFINED, WRONG_TYPE, flat, listed, single, unknown

Arguments = list[tuple[str | None, Node]]

_CLASSES: dict[str, type] = {name: basic.python for name, basic in BASIC_TYPES.items() if name != "list"}


def _function(scope: Scope, parameters: list[tuple[str, DeclaredType | None]], body: Node) -> Code:
    inner, slots, types = scope, [], {}
    for name, declared_type in parameters:
        types[name] = declared_type.type if declared_type else ANY
        inner, slot = inner.bind(name, types[name])
        slots.append((slot, declared_type and declared_type.conform))
    if len(types) < len(parameters):
        raise scope.error("two parameters have the same name; rename one")
    outer_steps = scope.unit.steps
    code, steps = inner.counted(body)
    scope.unit.steps, result, depth = outer_steps, code.run, body.depth + 1

    def define(frame: Frame) -> Function:
        captured = frame.copy()

        def call(budget: Budget, values: list[Any]) -> Any:
            budget.spend(steps)
            budget.depth -= depth
            if budget.depth < 0:
                raise OverLimit("calls are nested too deeply; a function cannot call itself, so use a loop")
            own = captured.copy()
            own[-1] = budget
            for (slot, conform), value in zip(slots, values, strict=True):
                own[slot] = conform(budget.weigh(value)) if conform else value
            value = result(own)
            budget.depth += depth
            return value

        return Function(tuple(types), call)

    return Code(define, Type("function", of=code.type, fields=types))


def _call(scope: Scope, callee: Node, arguments: Arguments) -> Code:
    name = ".".join(callee.args[0]) if callee.op == "name" else ""
    if len({label is None for label, _ in arguments}) > 1:
        raise scope.error("name every argument, or none")
    if name and name not in scope.variables:
        own = scope.unit.names.find_function(name)
        if own is None and name in FUNCTIONS:
            return _call_builtin(scope, name, FUNCTIONS[name], arguments)
        if own is None and name in UNSUPPORTED:
            raise scope.error(f"the function `{name}` is not supported; {UNSUPPORTED[name]}")
        if own is None and len(callee.args[0]) == 1:
            fix = (
                suggestion(name.lower(), FUNCTIONS)
                or "; define it above this place, since it cannot call itself, or use one that the manual lists"
            )
            raise scope.error(f"the function `{name}` is not supported{fix}")
    return _call_own(scope, name or "the function", scope.compile(callee), arguments)


def _in_order(scope: Scope, name: str, parameters: Sequence[str], arguments: Arguments) -> list[Code | None]:
    """One entry for each parameter, and then the arguments that are left over."""
    codes = [scope.compile(node) for _, node in arguments]
    labels = [label for label, _ in arguments if label is not None]
    if odd := [label for label in labels if label not in parameters or labels.count(label) > 1]:
        raise scope.error(f"`{name}` cannot take `{odd[0]}` here; give each of {', '.join(parameters)} once")
    if labels:
        return [codes[labels.index(parameter)] if parameter in labels else None for parameter in parameters]
    return [*codes, *[None] * (len(parameters) - len(codes))]


def _call_own(scope: Scope, name: str, callee: Code, arguments: Arguments) -> Code:
    scope.expect(callee.type, "function", "a call")
    labels, parameters = [label for label, _ in arguments if label], callee.type.fields
    if callee.type.name == "function" and parameters is not None:
        if not labels and len(arguments) != len(parameters):
            raise scope.error(f"`{name}` takes {', '.join(parameters) or 'no arguments'}; give exactly those")
        codes = [code or fixed(NULL, NOTHING) for code in _in_order(scope, name, list(parameters), arguments)]
        for code, wanted in zip(codes, parameters.values(), strict=True):
            code.type.settle(wanted.name)
        labels = []
    else:
        codes = [scope.compile(node) for _, node in arguments]
    read, runs = callee.run, [code.run for code in codes]

    def run(frame: Frame) -> Any:
        function, values = read(frame), [run(frame) for run in runs]
        if type(function) is not Function:
            return unknown(function)
        if labels:
            by_name = dict(zip(labels, values, strict=True))
            values = [by_name.get(parameter, NULL) for parameter in function.parameters]
        return function.call(frame[-1], values) if len(values) == len(function.parameters) else WRONG_TYPE

    return Code(run, callee.type.item if callee.type.name == "function" else ANY)


def _bound_arguments(
    scope: Scope, name: str, builtin: Builtin, arguments: Arguments
) -> tuple[list[Parameter], list[Code]]:
    """The arguments in order, and the parameter of each."""
    parameters = list(builtin.parameters)
    given = _in_order(scope, name, [parameter.name for parameter in parameters], arguments)
    while given and given[-1] is None and parameters[len(given) - 1].optional:
        given.pop()
    if parameters and parameters[-1].takes in REPEATED:
        parameters += parameters[-1:] * (len(given) - len(parameters))
    codes = [code for code in given if code]
    if len(codes) != len(given) or len(codes) > len(parameters):
        usage = ", ".join(f"[{p.name}]" if p.optional else p.name for p in builtin.parameters)
        raise scope.error(f"write `{name}({usage})`")
    return parameters[: len(codes)], codes


def _call_builtin(scope: Scope, name: str, builtin: Builtin, arguments: Arguments) -> Code:
    parameters, codes = _bound_arguments(scope, name, builtin, arguments)
    types = [_checked(scope, f"`{name}`", p, code.type) for p, code in zip(parameters, codes, strict=True)]
    if builtin.searches and types[0].name == "list":
        scope.alike(types[0].item, types[1], f"`{name}`")
        scope.plausible_among(codes[1], codes[0])
    scope.unit.steps += builtin.steps
    flattens = bool(parameters) and parameters[-1].takes in FLATTENED
    read = _list_reader(parameters[-1].takes, codes) if flattens else _reader(parameters, codes)
    compute, takes_budget = builtin.compute, builtin.takes_budget

    def run(frame: Frame) -> Any:
        if type(values := read(frame)) is Unknown:
            return values
        try:
            result = compute(frame[-1], *values) if takes_budget else compute(*values)
        except (DivisionByZero, InvalidOperation):
            return UNDEFINED
        return frame[-1].weigh(result) if type(result) is list or type(result) is str else result

    types = [either(types)] if flattens else types
    of = builtin.result if isinstance(builtin.result, Type) else builtin.result(*types)
    return scope.folded(Code(run, of), *codes)


def _checked(scope: Scope, user: str, parameter: Parameter, of: Type) -> Type:
    if parameter.takes in FLATTENED:
        of = leaf(of)
    if parameter.takes == "ordered":
        scope.expect_ordered(user, of)
    elif (wanted := parameter.takes.removesuffix("s")) in _CLASSES:
        scope.expect(of, wanted, user)  # type: ignore[arg-type]
    return of


def _list_reader(takes: str, codes: list[Code]) -> Callable[[Frame], Any]:
    """Reads `min(a, b)`, `min(list)` and lists of lists alike."""
    runs = [code.run for code in codes]
    first, more = runs[0], runs[1:]

    def read(frame: Frame) -> Any:
        values = [run(frame) for run in runs] if more else first(frame)
        if type(values) is not list:
            values = [values]
        frame[-1].spend(len(values))
        for value in values:
            if type(value) is not Decimal:
                values = flat(frame[-1].weigh(values))
                return unknown(*values) if takes == "numbers" and {*map(type, values)} - {Decimal} else (values,)
        return (values,)

    return read


def _reader(parameters: list[Parameter], codes: list[Code]) -> Callable[[Frame], Any]:
    parts = [
        (code.run, parameter.takes, _CLASSES.get(parameter.takes))
        for parameter, code in zip(parameters, codes, strict=True)
    ]

    def read(frame: Frame) -> Any:
        values, unknowns = [], []
        for run, takes, wanted in parts:
            value = run(frame)
            if wanted:
                if type(value) is not wanted and type(value := single(value)) is not wanted:
                    unknowns.append(unknown(value))
            elif type(value) is Unknown and takes not in ("value", "rest"):
                unknowns.append(value)
            elif takes in ("list", "lists"):
                value = frame[-1].weigh(listed(value))
            values.append(value)
        return joined(unknowns) if unknowns else values

    return read


RULES: dict[str, Callable[..., Code]] = {"function": _function, "call": _call}
