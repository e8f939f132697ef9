"""Compiles lists, contexts, paths and filters."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from operator import itemgetter
from typing import Any

from credit_worker.diagnostics import suggestion
from credit_worker.feel.basic_types import WORDS
from credit_worker.feel.properties import PROPERTIES
from credit_worker.feel.scope import Code, Frame, Scope, fixed
from credit_worker.feel.tree import Node
from credit_worker.feel.types import ANY, NOTHING, TEMPORAL, Type, either, list_of, unsettled
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import NO_SUCH_ITEM, NULL, fault, listed, unknown


def _list(scope: Scope, nodes: list[Node]) -> Code:
    items = list(map(scope.compile, nodes))
    runs, of = [item.run for item in items], list_of(either(item.type for item in items))
    return scope.folded(Code(lambda frame: frame[-1].weigh([run(frame) for run in runs]), of), *items)


def _context(scope: Scope, entries: list[tuple[str | None, Node]], sees_earlier: bool) -> Code:
    """In DMN, a last entry without a name is the result."""
    inner, steps, fields, result = scope, [], {}, None
    for name, node in entries:
        code = _entry(inner, name, node) if sees_earlier else scope.compile(node)
        if name is None:
            result = code
            break
        if name in fields:
            scope.warn(mistake := f"the entry `{name}` is given twice; keep one")
            return fixed(fault(mistake), NOTHING)
        inner, slot = inner.bind(name, code.type)
        fields[name] = code.type
        steps.append((name, slot, code.run))

    def run(frame: Frame) -> Any:
        context = {}
        for name, slot, entry in steps:
            context[name] = frame[slot] = entry(frame)
        return result.run(frame) if result else frame[-1].weigh(context)

    return Code(run, result.type if result else Type("context", fields=fields))


def _entry(scope: Scope, name: str | None, node: Node) -> Code:
    """A function may call itself by its entry's name. It finds itself in a list that is filled once it is made."""
    if name is None or not _is_function(node):
        return scope.compile(node)
    scope, slot = scope.bind("", ANY)
    itself = Code(lambda frame: frame[slot][0], Type("function", of=ANY))
    function = replace(scope, defining={**scope.defining, name: itself}).compile(node)

    def run(frame: Frame) -> Any:
        frame[slot] = []
        frame[slot].append(function.run(frame))
        return frame[slot][0]

    return Code(run, function.type)


def _is_function(node: Node) -> bool:
    return _is_function(node.args[1]) if node.op in ("source", "typed") else node.op in ("function", "written function")


def field_type(scope: Scope, whole: Type, name: str) -> Type:
    if whole.name == "list":
        return list_of(field_type(scope, whole.item, name))
    if whole.fields is not None and whole.name == "context":
        if part := whole.fields.get(name):
            if part.refusal:
                raise scope.error(part.refusal)
            return part
        fix = suggestion(name, whole.fields) or f"; there are {', '.join(whole.fields)}"
        scope.warn(f"there is no field `{name}`{fix}")
    elif properties := PROPERTIES.get(whole.name):
        if name in properties:
            return properties[name].type or whole.item
        scope.warn(f"{WORDS[whole.name]} has no `{name}`; it has {', '.join(properties)}")
    elif whole.name not in ("any", "null", "context") and not _may_have(whole, name):
        scope.warn(f"{WORDS[whole.name]} has no fields; remove `.{name}`")
    return unsettled()


def _may_have(whole: Type, name: str) -> bool:
    return whole.is_presumed and any(name in PROPERTIES[temporal] for temporal in TEMPORAL)


def path(scope: Scope, whole: Code, name: str) -> Code:
    read, part = whole.run, scope.dialect.entry

    def run(frame: Frame) -> Any:
        value = read(frame)
        return part(frame[-1].weigh(value) if type(value) is list else value, name)

    return Code(run, field_type(scope, whole.type, name))


def _item_at(items: list[Any], position: Decimal) -> Any:
    if position != int(position) or not 1 <= abs(position) <= len(items):
        return NO_SUCH_ITEM
    return items[int(position) - (position > 0)]


def _filter(scope: Scope, source: Node, condition: Node) -> Code:
    """`list[2]` is an item; `list[age > 18]` is the items that pass, and is unknown if that is for one."""
    whole = scope.compile(source)
    of = whole.type.item if whole.type.name == "list" else whole.type if whole.type.name != "any" else ANY
    inner, slot = scope.bind("item", of)
    if of.fields is not None:
        inner = inner.seeing(
            {name: path(inner, inner.variables["item"], name) for name, part in of.fields.items() if not part.refusal}
        )
    elif of.name in ("any", "context"):
        inner = replace(inner, items=(itemgetter(slot), *inner.items))
    (test, steps), read = inner.counted(condition), whole.run
    holds, picks, is_null = test.run, test.type.name == "number", scope.dialect.counts_as_null
    if test.fixed and picks and test.value == 0:
        scope.warn("a list's first item is `[1]`, not `[0]`")
    if not picks and test.type.name != "any":
        scope.expect(test.type, "flag", "a filter")

    def run(frame: Frame) -> Any:
        items = listed(read(frame))
        if isinstance(items, Unknown):
            return items
        kept, undecided = [], []
        for item in items or (NULL,):
            frame[-1].spend(steps)
            frame[slot] = item
            if type(result := holds(frame)) is Decimal:
                return _item_at(items, result)
            if result is True:
                kept.append(item)
            elif result is not False and (picks or not is_null(result)):
                undecided.append(result)
        return unknown(*undecided) if undecided and (items or picks) else kept if items else []

    return Code(run, of if picks else list_of(of) if test.type.name == "flag" else ANY)


RULES: dict[str, Callable[..., Code]] = {
    "list": _list,
    "context": _context,
    "path": lambda scope, whole, name: path(scope, scope.compile(whole), name),
    "filter": _filter,
}
