"""Compiles lists, contexts, paths, filters and loops."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from operator import itemgetter
from typing import Any

from credit_worker.diagnostics import suggestion
from credit_worker.feel.basic_types import WORDS, Interval
from credit_worker.feel.limits import MAX_STEPS, MAX_VALUES, TOO_MANY, TOO_MUCH_WORK, OverLimit
from credit_worker.feel.scope import Code, Frame, Scope
from credit_worker.feel.tree import Node
from credit_worker.feel.types import ANY, FLAG, Type, either, list_of, unsettled
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import NO_SUCH_ITEM, NULL, all_true, any_true, field, listed, unknown


def _list(scope: Scope, nodes: list[Node]) -> Code:
    items = list(map(scope.compile, nodes))
    runs, of = [item.run for item in items], list_of(either(item.type for item in items))
    return scope.folded(Code(lambda frame: frame[-1].weigh([run(frame) for run in runs]), of), *items)


def _context(scope: Scope, entries: list[tuple[str | None, Node]], sees_earlier: bool) -> Code:
    """In DMN, a last entry without a name is the result."""
    inner, steps, fields, result = scope, [], {}, None
    for name, node in entries:
        code = (inner if sees_earlier else scope).compile(node)
        if name is None:
            result = code
            break
        if name in fields:
            raise scope.error(f"the entry `{name}` is given twice; keep one")
        inner, slot = inner.bind(name, code.type)
        fields[name] = code.type
        steps.append((name, slot, code.run))

    def run(frame: Frame) -> Any:
        context = {}
        for name, slot, entry in steps:
            context[name] = frame[slot] = entry(frame)
        return result.run(frame) if result else frame[-1].weigh(context)

    return Code(run, result.type if result else Type("context", fields=fields))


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
    elif whole.name not in ("any", "null", "context"):
        scope.warn(f"{WORDS[whole.name]} has no fields; remove `.{name}`")
    return unsettled()


def path(scope: Scope, whole: Code, name: str) -> Code:
    read = whole.run

    def run(frame: Frame) -> Any:
        value = read(frame)
        return field(frame[-1].weigh(value) if type(value) is list else value, name)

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
    holds, picks = test.run, test.type.name == "number"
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
            elif result is not False:
                undecided.append(result)
        return unknown(*undecided) if undecided and (items or picks) else kept if items else []

    return Code(run, of if picks else list_of(of) if test.type.name == "flag" else ANY)


def _count(scope: Scope, ends: Code) -> Code:
    """The whole numbers of a range. A loop's `1..n` may also count down."""
    scope.expect(ends.type.item, "number", "a loop's range")

    def run(frame: Frame) -> Any:
        if type(whole := ends.run(frame)) is not Interval:
            return unknown(whole)
        a, b, without_first, without_last = whole
        if not (type(a) is type(b) is Decimal and a == int(a) and b == int(b)):
            return unknown(a, b)
        if abs(int(b) - int(a)) >= MAX_VALUES:
            raise OverLimit(TOO_MANY)
        step = 1 if a <= b else -1
        numbers = range(int(a) + step * without_first, int(b) + step * (not without_last), step)
        return frame[-1].weigh(list(map(Decimal, numbers)))

    return scope.folded(Code(run, list_of(Type("number", step=Decimal(1)))), ends)


def _each(scope: Scope, word: str, name: str, source: Node, body: Node, has_inner_loop: bool) -> Code:
    domain = scope.compile(source)
    if domain.type.name == "range":
        domain = _count(replace(scope, at=source.at), domain)
    repeats = scope.repeats * (len(domain.value) if domain.fixed and type(domain.value) is list else 1)
    inner, slot = replace(scope, repeats=repeats).bind(name, domain.type.item if domain.type.name == "list" else ANY)
    code, steps = inner.counted(body)
    if repeats * steps > MAX_STEPS:
        raise scope.error(TOO_MUCH_WORK)
    if word != "for":
        scope.expect(code.type, "flag", "`satisfies`")
    read, result, settle = domain.run, code.run, {"some": any_true, "every": all_true}.get(word)

    def run(frame: Frame) -> Any:
        items = listed(read(frame))
        if isinstance(items, Unknown):
            return items

        def one(item: Any) -> Any:
            frame[-1].spend(steps)
            frame[slot] = item
            return result(frame)

        if settle:
            return settle(map(one, items))
        values = list(map(one, items))
        if has_inner_loop:
            if any(type(part) is not list for part in values):
                return unknown(*values)
            values = [value for part in values for value in part]
        return frame[-1].weigh(values)

    return Code(run, FLAG if settle else code.type if has_inner_loop else list_of(code.type))


RULES: dict[str, Callable[..., Code]] = {
    "list": _list,
    "context": _context,
    "path": lambda scope, whole, name: path(scope, scope.compile(whole), name),
    "filter": _filter,
    "each": _each,
}
