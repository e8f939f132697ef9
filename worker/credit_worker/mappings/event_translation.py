"""Makes an application of one event. A field that the mapping neither reads nor ignores makes it invalid."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import localcontext
from functools import lru_cache
from typing import Any

import orjson

from credit_worker.errors import InvalidApplication
from credit_worker.files.conventions import CellError
from credit_worker.files.words import closest
from credit_worker.finance.money import ARITHMETIC
from credit_worker.mappings.assemble import application_json
from credit_worker.mappings.event_paths import EMPTY, cell, filled, find, find_all, invalid, spelt, verbatim
from credit_worker.mappings.event_plan import Plan
from credit_worker.mappings.fields import FREE_GROUPS, FieldPath, find_field
from credit_worker.mappings.rule import EACH, Rule

MAX_EVENT_DEPTH = 32

_IDENTITY = (("application_id",), ("revision",))
_DAY = "a date that has one reading, such as 2026-01-31"
_EXPECTED = {"boolean": "true or false", "date": _DAY, "date-time": _DAY, "string": "text", "array": "a list of words"}
_NUMBER = "a plain number; in text, no currency, and a decimal mark that has one reading or is the mapping's `decimal`"
_SHAPES = {"object": "a JSON object", "array": "a list"}


@lru_cache(maxsize=4096)
def _rule_by_name(path: str) -> Rule | None:
    return (field := find_field(path)) and Rule(0, field, (path,), {}, None)


def _children(node: Any) -> Any:
    return node.items() if type(node) is dict else enumerate(node)


class Translation:
    def __init__(self, plan: Plan, event: Any) -> None:
        if type(event) is not dict:
            raise invalid((), "must be a JSON object")
        self._plan, self._event = plan, event
        self._values: dict[FieldPath, object] = {}
        self._used: set[FieldPath] = set()
        self._numbered: set[FieldPath] = set()
        self._stated: set[FieldPath] = set()
        self._without_amount: set[FieldPath] = set()
        self._entries: dict[FieldPath, list[tuple[int, ...]]] = {}
        self._named_from = None if plan.by_name is None else find(event, plan.by_name)[0]

    def application(self) -> bytes:
        with localcontext(ARITHMETIC):
            for steps, wanted in self._plan.required:
                self._require(steps, wanted)
            for rule, columns in self._plan.rules:
                for indexes in self._indexes(rule.field.path):
                    found = [each for steps in columns for each in find_all(self._event, filled(steps, indexes))]
                    self._apply(rule, found, indexes)
            if self._plan.strict or self._named_from is not None:
                self._take_the_rest(self._event, ())
        values = self._values
        for entry in self._numbered - self._stated | self._without_amount:
            values = {path: value for path, value in values.items() if path[: len(entry)] != entry}
        try:
            return application_json(values.items())
        except CellError as clash:
            raise invalid((), str(clash)) from None

    def identity(self) -> bytes:
        rules = {rule.field.path: (rule, columns) for rule, columns in self._plan.rules}
        for path in _IDENTITY:
            by_name = self._named_from is not None and (_rule_by_name(path[0]), [(*self._named_from, *path)])
            rule, columns = rules.get(path) or by_name or (None, [])
            try:
                if rule:
                    self._apply(rule, [find(self._event, steps) for steps in columns], ())
            except InvalidApplication:
                self._values[path] = False
        return application_json(self._values.items())

    def _require(self, steps: FieldPath, wanted: str) -> None:
        for path, value in find_all(self._event, steps):
            self._used.add(path)
            if value not in (None, EMPTY) and str(value).strip().casefold() != wanted.casefold():
                raise invalid(path, f"must be {wanted}")

    def _note_entries(self, rule: Rule, target: FieldPath, is_stated: bool) -> None:
        """A numbered entry that the event says nothing of is not there, whatever constants the mapping has for it.

        Nor is a numbered income without an amount.
        """
        entries = [target[: at + 1] for at, step in enumerate(target) if type(step) is int]
        self._stated.update(entries if is_stated else ())
        if rule.line and rule.columns:
            numbered = [entry for entry in entries if type(rule.field.path[len(entry) - 1]) is int]
            self._numbered.update(entry for entry in numbered if entry != ("applicants", 0))
            if not is_stated and target[-1] == "amount" and target[:-1] in numbered:
                self._without_amount.add(target[:-1])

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
                raise invalid(path, "must be a list")
            self._values[target := filled(owner, outer)] = list
            self._stated.update(target[:length] for length in range(len(target)))
            if not entries:
                self._used.add(path)
            for index in range(len(entries)):
                if of_objects:
                    self._values[(*target, index)] = dict
                yield (*outer, index)

    def _apply(self, rule: Rule, found: list[tuple[FieldPath, Any]], indexes: tuple[int, ...]) -> None:
        field, plan = rule.field, self._plan
        target, (path, value) = filled(field.path, indexes), found[0] if found else ((), None)
        self._used.update([path for path, _ in found])
        cells = [value for _, value in found if value is not EMPTY]
        if type(target[-1]) is int and field.path[-1] == EACH and found and value is None:
            raise invalid(path, "must be text")
        if field.kind == "object" or (target[0] == "metadata" and found and not rule.values):
            if value is not None:
                self._copy(value, path, target)
        elif field.kind == "array" and type(value) is list:
            self._values[target] = list
            self._note_entries(rule, target, is_stated=True)
            item = replace(rule, field=field._replace(kind="string"))
            if None in value:
                raise invalid(path, f"must be {_EXPECTED['array']}")
            for index, entry in enumerate(value):
                self._apply(
                    replace(item, field=item.field._replace(path=(*target, index))), [((*path, index), entry)], ()
                )
        else:
            try:
                made = rule.value([cell(value, field) for value in cells], plan.numbers, plan.dates)
            except (CellError, ArithmeticError):
                expected = f"a time in {rule.epoch}" if rule.epoch else _EXPECTED.get(field.kind, _NUMBER)
                raise invalid(path, f"must be {expected}") from None
            self._put(target, made, path)
            if len(target) > 2:
                self._note_entries(rule, target, is_stated=bool(found) and made is not None)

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
            raise invalid(path or target, f"gives {spelt(target)} another value than the mapping has for it already")

    def _copy(self, node: Any, path: FieldPath, target: FieldPath) -> None:
        """As it is, but for the parts that are ignored."""
        if len(path) > MAX_EVENT_DEPTH:
            raise invalid(path[:3], f"is nested more than {MAX_EVENT_DEPTH} levels deep")
        if type(node) not in (dict, list):
            return self._put(target, verbatim(node), path)
        self._put(target, type(node), path)
        for key, child in _children(node):
            if not self._plan.ignores((*path, key)):
                self._copy(child, (*path, key), (*target, key))

    def _take_the_rest(self, node: Any, path: FieldPath) -> None:
        if len(path) > MAX_EVENT_DEPTH:
            raise invalid(path[:3], f"is nested more than {MAX_EVENT_DEPTH} levels deep")
        for key, child in _children(node):
            here = (*path, key)
            if here in self._used or (child is None and type(key) is str) or self._plan.ignores(here):
                continue
            rule, holds_more = self._named(here), type(child) in (dict, list)
            if rule and rule.field.path[0] in FREE_GROUPS:
                self._copy(child, here, rule.field.path)
            elif rule and not holds_more and (child is not None or rule.field.kind != "object"):
                if rule.field.kind == "object":
                    raise invalid(here, "must be a JSON object")
                self._apply(rule, [(here, child)], ())
            elif rule and (child is None or rule.field.kind == ("object" if type(child) is dict else "array")):
                self._put(rule.field.path, list if type(child) is list else dict, here)
                self._take_the_rest(child or (), here)
            elif rule and not self._is_read_below(here):
                raise invalid(here, f"must be {_SHAPES.get(rule.field.kind, 'one value')}, or have a rule of its own")
            elif holds_more:
                self._take_the_rest(child, here)
            elif self._plan.strict and child is not None:
                raise self._unknown(here)

    def _is_read_below(self, path: FieldPath) -> bool:
        return any(used[: len(path)] == path for used in self._used)

    def _unknown(self, path: FieldPath) -> InvalidApplication:
        """Names the outermost part that nothing reads, since the keys within it may be the applicant's data."""
        for length in range(len(path) - 1, 0, -1):
            outer = path[:length]
            if self._is_read_below(outer) or self._named(outer) or outer == (self._named_from or ())[:length]:
                break
            path = outer
        hint = closest(spelt(path), [column for rule, _ in self._plan.rules for column in rule.columns])
        return invalid(path, f"unknown field{hint}; remove it, or have the mapping read or ignore it")

    def _named(self, path: FieldPath) -> Rule | None:
        start = self._named_from
        if start is None or path[: len(start)] != start or len(spelt(path)) >= 200:
            return None
        return _rule_by_name(spelt(path[len(start) :]))
