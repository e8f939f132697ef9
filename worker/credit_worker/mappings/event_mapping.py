"""A mapping that reads a sender's events, with its version. It is published, like a policy."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import orjson

from credit_worker.errors import InvalidApplication
from credit_worker.files.options import FileError
from credit_worker.mappings.event_paths import EMPTY, find_all, steps_of
from credit_worker.mappings.event_plan import Plan
from credit_worker.mappings.event_translation import Translation
from credit_worker.mappings.mapping_file import MAX_MAPPING_CHARACTERS, MappingFile, mapping_of, read_mapping
from credit_worker.mappings.rule import EACH
from credit_worker.policy.rates import content_version

_FORMAT = 1


class EventMapping:
    def __init__(self, name: str, file: MappingFile) -> None:
        if (events := file.events) is None:
            raise FileError(f"{file.place}: add `events`, with the `topic` or the `type` of the events that it reads")
        self.name, self.topic, self.type, self.rules = name, events.topic, events.type, file.rules
        self.takes_own_names = events.by_name == ""
        self._plan = Plan(file, events)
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
        with suppress(Exception):  # a refusal without an id is better than a worker that this record stops for good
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
        for column in (column for rule in self.rules for column in rule.columns):
            with suppress(InvalidApplication):
                if any(value not in (None, EMPTY) for _, value in find_all(event, steps_of(column))):
                    yield column
