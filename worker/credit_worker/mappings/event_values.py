"""Turns an event into an application. A field that is neither read nor ignored makes it invalid."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from credit_worker.errors import InvalidApplication
from credit_worker.files.conventions import CellError
from credit_worker.files.words import closest, is_blank
from credit_worker.mappings.assemble import Assignment, Conflict, application_json, collect
from credit_worker.mappings.entries import UNKNOWN_ITEM, settle_entries
from credit_worker.mappings.event_paths import EMPTY, Located, as_cell, find, find_all, invalid, verbatim
from credit_worker.mappings.event_rules import EventRules
from credit_worker.mappings.fields import Field, attributes_root, find_field, identity_root, is_free
from credit_worker.mappings.paths import EACH, FieldPath, dotted, lists_in, split_path, with_indexes
from credit_worker.mappings.rule import Rule

MAX_EVENT_DEPTH = 32

_DAY = "a date that has one reading, such as 2026-01-31"
_CERTAIN_DAY = "a date from 1911 on, with its day and its whole year, that has one reading, such as 2026-01-31"
_EXPECTED = {"boolean": "true or false", "date": _DAY, "date-time": _DAY, "string": "text", "array": "a list of words"}
_NUMBER = "a plain number; in text, no currency, and a decimal mark that has one reading or is the mapping's `decimal`"
_CONTAINER_KINDS: dict[type, str] = {dict: "object", list: "array"}
_CONTAINER_WORDS = {"object": "a JSON object", "array": "a list"}
LATER_FIELDS = {"applicants": ("date_of_birth", "attributes", "customer_id", "identity", "identity_digest")}
"""The application's fields that release 0.2.0 lacked, by their group."""


@lru_cache(maxsize=4096)
def _rule_by_name(path: str) -> Rule | None:
    return (field := find_field(path)) and Rule(0, field, (path,))


def _is_later_field(target: FieldPath) -> bool:
    return any(name in target[1:3] for name in LATER_FIELDS.get(str(target[0]), ()))


def _children(node: Any) -> Any:
    return node.items() if type(node) is dict else enumerate(node)


def _takes_as_it_is(rule: Rule, value: Any) -> bool:
    """A whole object, or a list or record of an attribute or an identity."""
    may_be_structure = rule.field.kind == "attribute" or bool(identity_root(rule.field.path))
    is_structure = may_be_structure and type(value) in _CONTAINER_KINDS
    return rule.field.kind == "object" or (is_structure and not (rule.values or rule.computes))


def _shows_entry(rule: Rule, value: Any) -> bool:
    try:
        return value is EMPTY or not is_blank(as_cell(value, rule.field))
    except CellError:  # a list, an object, or another value that is taken as it is
        return True


def _expected(rule: Rule) -> str:
    if rule.epoch:
        return f"a time in {rule.epoch}"
    return _CERTAIN_DAY if rule.field.needs_certain_date else _EXPECTED.get(rule.field.kind, _NUMBER)


def _check_depth(path: FieldPath) -> None:
    if len(path) > MAX_EVENT_DEPTH:
        raise invalid(path[:3], f"is nested more than {MAX_EVENT_DEPTH} levels deep")


class _NumberedEntries:
    """Tracks the list entries that a mapping names by number, such as `applicants.1`.

    One is incomplete if the event gives it no value, whatever constants the mapping has for it. So is an income
    without an amount. `filled` are the fields for which the event has something, even if that gives no value.
    """

    def __init__(self) -> None:
        self.stated: set[FieldPath] = set()
        self.filled: list[FieldPath] = []
        self._numbered: set[FieldPath] = set()
        self._without_amount: set[FieldPath] = set()

    def note(self, rule: Rule, target: FieldPath, is_stated: bool) -> None:
        for length, step in enumerate(target, 1):
            if type(step) is not int:
                continue
            entry = target[:length]
            if is_stated:
                self.stated.add(entry)
            if rule.line and rule.columns and type(rule.field.path[length - 1]) is int and entry != ("applicants", 0):
                self._numbered.add(entry)
                if not is_stated and target[length:] == ("amount",) and not is_free(entry):
                    self._without_amount.add(entry)

    def incomplete(self) -> set[FieldPath]:
        return self._numbered - self.stated | self._without_amount


class EventValues:
    """Here a `path` is a place in the event, and a `target` is a field of the application."""

    def __init__(self, mapping: EventRules, event: Any) -> None:
        if type(event) is not dict:
            raise invalid((), "must be a JSON object")
        self._mapping, self._event = mapping, event
        self._used: set[FieldPath] = set()
        self._numbered = _NumberedEntries()
        # For each list of the application, the indexes that its `*`s stand for. A rule without `*` applies once.
        self._indexes: dict[FieldPath, list[tuple[int, ...]]] = {(): [()]}
        self._by_name_root = None if mapping.by_name is None else find(event, mapping.by_name)[0]

    def application(self) -> bytes:
        for steps, wanted in self._mapping.required:
            for path, value in find_all(self._event, steps):
                self._used.add(path)
                if value not in (None, EMPTY) and str(value).strip().casefold() != wanted.casefold():
                    raise invalid(path, f"must be {wanted}")
        try:
            values = collect(self._assignments())
            return application_json(settle_entries(values, self._numbered.filled, self._numbered.incomplete()))
        except Conflict as conflict:
            raise invalid(conflict.origin, str(conflict)) from None

    def _assignments(self) -> Iterator[Assignment]:
        for rule in self._mapping.rules:
            if rule.list_path not in self._indexes:
                yield from self._open_list(rule.list_path, of_objects=rule.field.path[-1] != EACH)
            for indexes in self._indexes[rule.list_path]:
                found: list[Located] = []
                for steps in rule.column_paths:
                    found += find_all(self._event, with_indexes(steps, indexes))
                yield from self._apply(rule, found, with_indexes(rule.field.path, indexes))
                if rule in self._mapping.own_columns:
                    self._note_filled(rule, indexes)
        if self._mapping.strict or self._by_name_root is not None:
            yield from self._unmapped(self._event, ())

    def _note_filled(self, rule: Rule, indexes: tuple[int, ...]) -> None:
        for column in self._mapping.own_columns[rule]:
            found = find_all(self._event, with_indexes(split_path(column), indexes))
            if any(_shows_entry(rule, value) for _, value in found):
                self._numbered.filled.append(with_indexes(rule.field.path, indexes))

    def top_field(self, name: str) -> object:
        """The value of a field such as `revision`, read alone. False if it is invalid."""
        if rule := next((rule for rule in self._mapping.rules if rule.field.path == (name,)), None):
            paths: list[FieldPath] = list(rule.column_paths)
        elif self._by_name_root is not None and (rule := _rule_by_name(name)):
            paths = [(*self._by_name_root, name)]
        else:
            return None
        try:
            return self._converted(rule, [find(self._event, steps) for steps in paths])
        except InvalidApplication:
            return False

    def _open_list(self, list_path: FieldPath, *, of_objects: bool) -> Iterator[Assignment]:
        """Give a list of the application one entry for each of the event's, even if nothing is known about it."""
        outer_list = ((), *lists_in(list_path))[-1]
        if outer_list not in self._indexes:
            yield from self._open_list(outer_list, of_objects=True)
        self._indexes[list_path] = []
        for outer in self._indexes[outer_list]:
            path, entries = find(self._event, with_indexes(self._mapping.lists[list_path], outer))
            if entries is None:
                continue
            if type(entries) is not list:
                raise invalid(path, "must be a list")
            target = with_indexes(list_path, outer)
            yield target, list, None
            self._numbered.stated.update(target[:length] for length in range(len(target)))
            if not entries:
                self._used.add(path)
            for index in range(len(entries)):
                self._indexes[list_path].append((*outer, index))
                if of_objects:
                    yield (*target, index), dict, None

    def _apply(self, rule: Rule, found: list[Located], target: FieldPath) -> Iterable[Assignment]:
        """`found` holds what the rule's columns gave. It is empty for a constant."""
        field = rule.field
        path, value = found[0] if found else ((), None)
        self._used.update([path for path, _ in found])
        if found and value is None and field.path[-1] == EACH and type(target[-1]) is int:
            raise invalid(path, "must be text")
        if _takes_as_it_is(rule, value) or (target[0] == "metadata" and found and not rule.values):
            self._numbered.note(rule, target, is_stated=value is not None)
            return () if value is None else self._copy(value, path, target)
        if field.kind == "array" and type(value) is list:
            return self._words(rule, value, path, target)
        return self._single(rule, found, path, target)

    def _single(self, rule: Rule, found: list[Located], path: FieldPath, target: FieldPath) -> list[Assignment]:
        value = self._converted(rule, found)
        if value is None and found and rule.field.path[-1] == EACH and attributes_root(target):
            value = UNKNOWN_ITEM
        if len(target) > 2:
            self._numbered.note(rule, target, is_stated=bool(found) and value is not None)
        return [(target, value, path)]

    def _converted(self, rule: Rule, found: list[Located]) -> object:
        try:
            cells = [as_cell(value, rule.field) for _, value in found if value is not EMPTY]
            return rule.value(cells, self._mapping.numbers, self._mapping.dates)
        except (CellError, ArithmeticError):
            raise invalid(found[0][0] if found else (), f"must be {_expected(rule)}") from None

    def _words(self, rule: Rule, words: list[Any], path: FieldPath, target: FieldPath) -> Iterator[Assignment]:
        if None in words:
            raise invalid(path, f"must be {_EXPECTED['array']}")
        self._numbered.note(rule, target, is_stated=True)
        if rule.field.item:
            yield target, self._items(rule, rule.field.item, words, path), path
            return
        yield target, list, None
        for index, word in enumerate(words):
            field = rule.field._replace(kind="string", path=(*target, index))
            yield from self._apply(replace(rule, field=field), [((*path, index), word)], field.path)

    def _items(self, rule: Rule, item: Field, words: list[Any], path: FieldPath) -> tuple[object, ...]:
        number, day = partial(self._mapping.numbers.read, column=0), partial(self._mapping.dates.read, column=0)
        try:
            return rule.items([as_cell(word, item) for word in words], number, day)
        except CellError:
            raise invalid(path, f"must be {_EXPECTED['array']}") from None

    def _copy(self, node: Any, path: FieldPath, target: FieldPath) -> Iterator[Assignment]:
        """Copy a value as it is, without the parts that the mapping ignores."""
        _check_depth(path)
        if type(node) not in _CONTAINER_KINDS:
            yield target, verbatim(node), path
            return
        yield target, type(node), path
        for key, child in _children(node):
            if not self._mapping.ignores((*path, key)):
                yield from self._copy(child, (*path, key), (*target, key))

    def _unmapped(self, node: Any, parent: FieldPath) -> Iterator[Assignment]:
        """Take by name, or refuse, whatever no rule has read."""
        _check_depth(parent)
        for key, child in _children(node):
            path = (*parent, key)
            if path in self._used or (child is None and type(key) is str) or self._mapping.ignores(path):
                continue
            if (rule := self._named(path)) and (not _is_later_field(rule.field.path) or self._has_unread(child, path)):
                yield from self._take_by_name(rule, child, path)
            elif type(child) in _CONTAINER_KINDS:
                yield from self._unmapped(child, path)
            elif self._mapping.strict and child is not None:
                raise self._unknown_field(path)

    def _has_unread(self, node: Any, path: FieldPath) -> bool:
        """Whether a release that lacked this field refused the event. If it did not, the event keeps its hash."""
        if node is None or path in self._used or self._mapping.ignores(path):
            return False
        if type(node) not in _CONTAINER_KINDS:
            return True
        _check_depth(path)
        return any(self._has_unread(child, (*path, key)) for key, child in _children(node))

    def _take_by_name(self, rule: Rule, value: Any, path: FieldPath) -> Iterator[Assignment]:
        field, container = rule.field, _CONTAINER_KINDS.get(type(value))
        if is_free(field.path):
            yield from self._copy(value, path, field.path)
        elif not container and field.kind != "object":
            yield from self._apply(rule, [(path, value)], field.path)
        elif value is None or container == field.kind:
            yield field.path, list if container == "array" else dict, path
            yield from self._unmapped(value or (), path)
        elif not container:
            raise invalid(path, "must be a JSON object")
        elif self._is_read_below(path):
            yield from self._unmapped(value, path)
        else:
            raise invalid(path, f"must be {_CONTAINER_WORDS.get(field.kind, 'one value')}, or have a rule of its own")

    def _is_read_below(self, path: FieldPath) -> bool:
        return any(used[: len(path)] == path for used in self._used)

    def _unknown_field(self, path: FieldPath) -> InvalidApplication:
        """The error names the outermost part that nothing reads, since the keys in it may be the applicant's data."""
        for length in range(len(path) - 1, 0, -1):
            outer = path[:length]
            if self._is_read_below(outer) or self._named(outer) or outer == (self._by_name_root or ())[:length]:
                break
            path = outer
        hint = closest(dotted(path), self._mapping.columns)
        return invalid(path, f"unknown field{hint}; remove it, or have the mapping read or ignore it")

    def _named(self, path: FieldPath) -> Rule | None:
        """The rule that `by_name` implies for this part of the event.

        A published mapping that ignores other fields must go on ignoring those that a later release adds.
        """
        root = self._by_name_root
        if root is None or path[: len(root)] != root or len(name := dotted(path)) >= 200:
            return None
        rule = _rule_by_name(dotted(path[len(root) :]) if root else name)
        return None if rule and not self._mapping.strict and _is_later_field(rule.field.path) else rule
