"""Makes an application of one event. A field that the mapping neither reads nor ignores makes it invalid."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal, localcontext
from functools import lru_cache
from typing import Any

import orjson

from credit_contracts.events import Cause
from credit_worker.errors import InvalidApplication
from credit_worker.files.assemble import application_json
from credit_worker.files.conventions import CellError, Convention
from credit_worker.files.event_paths import cell, filled, find, same_name, spelt, steps_of, verbatim
from credit_worker.files.fields import FREE_GROUPS, FieldPath, find_field
from credit_worker.files.mapping_file import Events
from credit_worker.files.mapping_rule import EACH, Rule, without_entries
from credit_worker.files.words import closest
from credit_worker.finance.money import ARITHMETIC

MAX_EVENT_DEPTH = 32

_IDENTITY = (("application_id",), ("revision",))
_DAY = "a date that has one reading, such as 2026-01-31"
_EXPECTED = {"boolean": "true or false", "date": _DAY, "date-time": _DAY, "string": "text", "array": "a list of words"}
_NUMBER = "a number that has one reading, such as 1250.50"


@lru_cache(maxsize=4096)
def _rule_by_name(path: str) -> Rule | None:
    return (field := find_field(path)) and Rule(0, field, (path,), {}, None)


def _invalid(path: Sequence[str | int], problem: str) -> InvalidApplication:
    return InvalidApplication(Cause.INVALID_APPLICATION, f"{spelt(path)}: {problem}", spelt(path))


def _children(node: Any) -> Any:
    return node.items() if type(node) is dict else enumerate(node)


class Plan:
    """What is the same for all the events of a mapping."""

    def __init__(
        self,
        rules: list[Rule],
        events: Events,
        lists: dict[FieldPath, FieldPath],
        numbers: Convention[Decimal],
        dates: Convention[date],
    ) -> None:
        self.rules = [(rule, [steps_of(column) for column in rule.columns]) for rule in rules]
        self.lists, self.numbers, self.dates = lists, numbers, dates
        self.by_name = None if events.by_name is None else steps_of(events.by_name)
        self.ignored = [tuple(map(same_name, steps_of(path))) for path in events.ignore]
        self.strict = events.others == "refuse"

    def ignores(self, path: FieldPath) -> bool:
        return any(
            len(pattern) == len(path)
            and all(a in (EACH, same_name(str(b))) for a, b in zip(pattern, path, strict=True))
            for pattern in self.ignored
        )


class Translation:
    def __init__(self, plan: Plan, event: Any) -> None:
        if type(event) is not dict:
            raise _invalid(["application"], "must be a JSON object")
        self._plan, self._event = plan, event
        self._values: dict[FieldPath, object] = {}
        self._used: set[FieldPath] = set()
        self._entries: dict[FieldPath, list[tuple[int, ...]]] = {}
        self._named_from = None if plan.by_name is None else find(event, plan.by_name)[0]

    def application(self) -> bytes:
        vital = []
        with localcontext(ARITHMETIC):
            for rule, columns in self._plan.rules:
                for indexes in self._indexes(rule.field.path):
                    self._apply(rule, [find(self._event, filled(steps, indexes)) for steps in columns], indexes)
                    vital += [filled(rule.field.path, indexes)] if rule.is_vital else []
            if self._plan.strict or self._named_from is not None:
                self._take_the_rest(self._event, ())
        try:
            return application_json(without_entries(self._values, vital).items())
        except CellError as clash:
            raise _invalid(["application"], str(clash)) from None

    def identity(self) -> bytes:
        for rule, columns in self._plan.rules:
            if rule.field.path in _IDENTITY:
                self._apply(rule, [find(self._event, steps) for steps in columns], ())
        for path in _IDENTITY:
            if self._named_from is not None and path not in self._values and (named := _rule_by_name(path[0])):
                self._apply(named, [find(self._event, (*self._named_from, *path))], ())
        return application_json(self._values.items())

    def _indexes(self, target: FieldPath) -> Sequence[tuple[int, ...]]:
        """For each entry that the target's `*`s stand for, their indexes. An entry of which nothing is known stays."""
        if EACH not in target:
            return ((),)
        owner = target[: len(target) - 1 - target[::-1].index(EACH)]
        if owner not in self._entries:
            self._entries[owner] = list(self._list_entries(owner, of_objects=target[-1] != EACH))
        return self._entries[owner]

    def _list_entries(self, owner: FieldPath, of_objects: bool) -> Iterator[tuple[int, ...]]:
        for outer in self._indexes(owner):
            path, entries = find(self._event, filled(self._plan.lists[owner], outer))
            if entries is None:
                continue
            if type(entries) is not list:
                raise _invalid(path, "must be a list")
            self._values[filled(owner, outer)] = list
            if not entries:
                self._used.add(path)
            for index in range(len(entries)):
                if of_objects:
                    self._values[(*filled(owner, outer), index)] = dict
                yield (*outer, index)

    def _apply(self, rule: Rule, found: list[tuple[FieldPath, Any]], indexes: tuple[int, ...]) -> None:
        field, plan = rule.field, self._plan
        target, (path, value) = filled(field.path, indexes), found[0] if found else ((), None)
        self._used.update([path for path, _ in found])
        if field.kind == "object" or (target[0] == "metadata" and found and not rule.values):
            if value is not None:
                self._copy(value, path, target)
        elif field.kind == "array" and type(value) is list:
            self._values[target] = list
            item = replace(rule, field=field._replace(kind="string"))
            for index, entry in enumerate(value):
                self._apply(
                    replace(item, field=item.field._replace(path=(*target, index))), [((*path, index), entry)], ()
                )
        else:
            try:
                made = rule.value([cell(value, field) for _, value in found], plan.numbers, plan.dates)
            except (CellError, ArithmeticError):
                raise _invalid(path, f"must be {_EXPECTED.get(field.kind, _NUMBER)}") from None
            self._put(target, made, path)

    def _put(self, target: FieldPath, value: object, path: FieldPath) -> None:
        earlier = self._values.get(target)
        if earlier is None:
            self._values[target] = value
        elif (
            value is not None
            and value is not earlier
            and (
                type in map(type, (value, earlier))
                or orjson.dumps(value, default=str) != orjson.dumps(earlier, default=str)
            )
        ):
            raise _invalid(path or target, f"gives {spelt(target)} another value than the mapping has for it already")

    def _copy(self, node: Any, path: FieldPath, target: FieldPath) -> None:
        """As it is, but for the parts that are ignored."""
        if len(path) > MAX_EVENT_DEPTH:
            raise _invalid(path[:3], f"is nested more than {MAX_EVENT_DEPTH} levels deep")
        if type(node) not in (dict, list):
            return self._put(target, verbatim(node), path)
        self._put(target, type(node), path)
        for key, child in _children(node):
            if not self._plan.ignores((*path, key)):
                self._copy(child, (*path, key), (*target, key))

    def _take_the_rest(self, node: Any, path: FieldPath) -> None:
        if len(path) > MAX_EVENT_DEPTH:
            raise _invalid(path[:3], f"is nested more than {MAX_EVENT_DEPTH} levels deep")
        for key, child in _children(node):
            here = (*path, key)
            if here in self._used or (child is None and type(key) is str) or self._plan.ignores(here):
                continue
            rule, holds_more = self._named(here), type(child) in (dict, list)
            if rule and rule.field.path[0] in FREE_GROUPS:
                self._copy(child, here, rule.field.path)
            elif rule and not holds_more and (child is not None or rule.field.kind != "object"):
                if rule.field.kind == "object":
                    raise _invalid(here, "must be a JSON object")
                self._apply(rule, [(here, child)], ())
            elif rule and (child is None or rule.field.kind == ("object" if type(child) is dict else "array")):
                self._put(rule.field.path, list if type(child) is list else dict, here)
                self._take_the_rest(child or (), here)
            elif holds_more:
                self._take_the_rest(child, here)
            elif self._plan.strict and child is not None:
                hint = closest(spelt(here), [column for rule, _ in self._plan.rules for column in rule.columns])
                raise _invalid(here, f"unknown field{hint}; remove it, or have the mapping read or ignore it")

    def _named(self, path: FieldPath) -> Rule | None:
        start = self._named_from
        if start is None or path[: len(start)] != start or len(spelt(path)) >= 200:
            return None
        return _rule_by_name(spelt(path[len(start) :]))
