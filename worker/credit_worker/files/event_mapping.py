"""A mapping that reads a sender's events, with its version. It is published, like a policy."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import orjson

from credit_worker.errors import InvalidApplication
from credit_worker.files.conventions import date_convention, number_convention
from credit_worker.files.dates import date_readings
from credit_worker.files.event_paths import find, spelt, steps_of
from credit_worker.files.event_translation import Plan, Translation
from credit_worker.files.fields import FieldPath
from credit_worker.files.grid import Grid
from credit_worker.files.mapping_file import MAX_MAPPING_CHARACTERS, MappingFile, mapping_of, read_mapping
from credit_worker.files.mapping_rule import ALWAYS_NEEDED, EACH, Rule
from credit_worker.files.options import FileError, ReadOptions
from credit_worker.policy.rates import content_version

_FORMAT = 1
_NO_TABLE = Grid("", [], lambda: (), "", ".")


class EventMapping:
    def __init__(self, name: str, file: MappingFile) -> None:
        if (events := file.events) is None:
            raise FileError(f"{file.place}: add `events`, with the `topic` or the `type` of the events that it reads")
        self.name, self.topic, self.type, self.rules = name, events.topic, events.type, file.rules
        options = ReadOptions(decimal=events.decimal, date_order=events.date_order)  # type: ignore[arg-type]
        dates = replace(date_convention(_NO_TABLE, (), options), readings=date_readings)
        needed = (("application_id",), *ALWAYS_NEEDED) if events.by_name is None else ()
        file.check(partial(dates.read, column=0), needed)
        self._plan = Plan(file.rules, events, _lists(file), number_convention(_NO_TABLE, (), options), dates)
        stored = {"format": _FORMAT, "name": name, "mapping": file.content()}
        self.canonical = orjson.dumps(stored, option=orjson.OPT_SORT_KEYS)
        if len(self.canonical) > 2 * MAX_MAPPING_CHARACTERS:
            raise FileError(f"{file.place}: with its aliases written out, it is too large; shorten its `values`")
        self.version = content_version(self.canonical)

    @classmethod
    def load(cls, path: Path) -> Self:
        """It takes its name from its file."""
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}", path.stem):
            raise FileError(f"{path}: a mapping has its file's name; use up to 64 letters, digits, `.`, `_` or `-`")
        return cls(path.stem, read_mapping(path))

    @classmethod
    def from_stored(cls, canonical: bytes) -> Self:
        stored = orjson.loads(canonical)
        if stored["format"] != _FORMAT:
            raise FileError(f"{stored['name']}: has the format {stored['format']}")
        return cls(stored["name"], mapping_of(stored["name"], stored["mapping"]))

    def translate(self, event: Any) -> bytes:
        """Raises InvalidApplication, whose message quotes no value."""
        return Translation(self._plan, event).application()

    def identity(self, event: Any) -> dict[str, Any]:
        """The id and revision, as far as they can be read from an event that is invalid."""
        with suppress(InvalidApplication):
            return dict(orjson.loads(Translation(self._plan, event).identity()))
        return {}

    def source_of(self, field: str) -> str | None:
        path = steps_of(field)
        for rule in self.rules:
            target = rule.field.path
            if (
                rule.columns
                and len(target) == len(path)
                and all(a in (EACH, b) for a, b in zip(map(str, target), path, strict=True))
            ):
                return ", ".join(rule.columns)
        return None

    def columns_in(self, event: Any) -> Iterator[str]:
        """The rules' columns that have a value in this event."""

        def holds(node: Any, steps: tuple[str, ...]) -> bool:
            if EACH not in steps:
                return find(node, steps)[1] is not None
            entries = find(node, steps[: (at := steps.index(EACH))])[1]
            return type(entries) is list and any(holds(entry, steps[at + 1 :]) for entry in entries)

        return (column for rule in self.rules for column in rule.columns if holds(event, steps_of(column)))


def _up_to_each(path: FieldPath) -> list[FieldPath]:
    return [path[:at] for at, step in enumerate(path) if step == EACH]


def _lists(file: MappingFile) -> dict[FieldPath, FieldPath]:
    """For each list of the application that is written with `*`, the event's list that gives its entries."""

    def refuse(rule: Rule, problem: str) -> FileError:
        return FileError(f"{file.place}, line {rule.line}: {problem}")

    lists: dict[FieldPath, FieldPath] = {}
    for rule in file.rules:
        targets = _up_to_each(rule.field.path)
        for sources in (_up_to_each(steps_of(column)) for column in rule.columns):
            if len(sources) > len(targets):
                raise refuse(rule, "the column has more `*` than the field; name one entry by its number, from 0")
            for target, source in zip(targets, sources, strict=False):
                if (first := lists.setdefault(target, source)) != source:
                    raise refuse(rule, f"{spelt(target)} comes from {spelt(first)} in another rule; use one list")
    for rule in file.rules:
        if unfed := [target for target in _up_to_each(rule.field.path) if target not in lists]:
            raise refuse(rule, f"no rule says which list gives {spelt(unfed[0])}; one needs a column with that `*`")
    return lists
