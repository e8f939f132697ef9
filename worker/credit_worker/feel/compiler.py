"""Compiles a tree to a function of the inputs that it names."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from credit_worker.diagnostics import Location
from credit_worker.feel import arithmetic, calls, instances, loops, operators, structures, table_compiler, typed_values
from credit_worker.feel.builtin_calls import builtin_value
from credit_worker.feel.decision_table import CompiledTable
from credit_worker.feel.dialects import POLICY, STANDARD
from credit_worker.feel.limits import LIMIT_ERRORS, Budget, FormulaError, limit_in_words
from credit_worker.feel.scope import Code, Dialect, Found, Frame, Names, Path, Scope, Unit, fixed
from credit_worker.feel.temporal.text import read_any
from credit_worker.feel.tree import Node
from credit_worker.feel.types import ANY, NOTHING, Type, type_of
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import NO_SUCH_ITEM, fault, invalid

OVER_LIMIT = "over a limit: "


class Program(NamedTuple):
    needs: tuple[str, ...]
    compute: Callable[..., Any]
    type: Type
    tables: Sequence[CompiledTable] = ()
    warnings: Sequence[FormulaError] = ()
    run: Callable[[Budget, Sequence[Any]], Any] | None = None
    """Computes it as a part of another evaluation, on that one's Budget."""


def compile_tree(tree: Node, names: Names, dialect: Dialect | None = None) -> Program:
    unit = Unit(names, dialect or (STANDARD if names.standalone else POLICY), _RULES)
    code = Scope(unit).compile(tree)
    run, variables = code.run, [None] * (unit.slots - 1)

    def compute(*values: Any) -> Any:
        try:
            return run([*values, *variables, Budget()])
        except LIMIT_ERRORS as limit:
            return fault(OVER_LIMIT + limit_in_words(limit), undecided=True)

    def run_within(budget: Budget, values: Sequence[Any]) -> Any:
        return run([*values, *variables, budget])

    return Program(tuple(unit.needs), compute, code.type, unit.tables, unit.warnings, run_within)


def _name(scope: Scope, path: Path) -> Code:
    """A name can hold dots, so the longest start of the path that means something is taken."""
    length = next((n for n in range(len(path), 0, -1) if ".".join(path[:n]) in scope.variables), 0)
    code = scope.variables[".".join(path[:length])] if length else None
    may_be_field = bool(scope.items) or (scope.standalone and "item" in scope.variables)
    if code is None and (found := scope.unit.names.find(path, needed=not may_be_field)):
        length, code = found.length, scope.input(found)
    if scope.items and path[0] != "item" and length <= 1:
        length, code = 1, _field_or(scope, path[0], code)
    if code is None:
        length, code = 1, builtin_value(scope, path[0])
    if code is None and path[0] in scope.defining:
        code = scope.defining[path[0]]
    if code is None:
        return _unknown_name(scope, path, may_be_field)
    for name in path[length:]:
        code = structures.path(scope, code, name)
    return code


def _unknown_name(scope: Scope, path: Path, may_be_field: bool) -> Code:
    """By the standard, inside a filter it is a field that the items lack."""
    message = scope.unit.names.fix(".".join(path), scope.variables)
    if not (scope.standalone and may_be_field):
        raise scope.error(message)
    scope.warn(message)
    return fixed(NO_SUCH_ITEM, NOTHING)


def _field_or(scope: Scope, name: str, outer: Code | None) -> Code:
    """Inside a filter, a name is first of all a field of the item."""
    items = scope.items

    def run(frame: Frame) -> Any:
        for read in items:
            if type(item := read(frame)) is dict and name in item:
                return item[name]
        if outer:
            return outer.run(frame)
        return item if type(item := items[0](frame)) is Unknown else NO_SUCH_ITEM

    return Code(run, ANY)


def _temporal(scope: Scope, text: str) -> Code:
    mistake = invalid(f'@"{text}" is no date, time or duration; write it as @"2026-06-30", @"14:30:00" or @"P1Y6M"')
    value = scope.folded(Code(lambda _frame: read_any(text) or mistake, ANY)).value
    return fixed(value, type_of(value))


def _source(scope: Scope, location: Location, tree: Node) -> Code:
    return replace(scope, location=location).compile(tree)


_RULES: dict[str, Callable[..., Code]] = {
    "literal": lambda _scope, value: fixed(value, type_of(value)),
    "temporal": _temporal,
    "name": _name,
    "given": lambda scope, fact: scope.input(Found(1, ANY, fact)),
    "source": _source,
    **arithmetic.RULES,
    **operators.RULES,
    **loops.RULES,
    **instances.RULES,
    **structures.RULES,
    **calls.RULES,
    **table_compiler.RULES,
    **typed_values.RULES,
}
