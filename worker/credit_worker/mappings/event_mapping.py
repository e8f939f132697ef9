"""A mapping that reads a sender's events, with its version. It is published, like a policy."""

import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import localcontext
from pathlib import Path
from typing import Any, Self

import orjson

from credit_worker.errors import InvalidApplication
from credit_worker.files.options import FileError
from credit_worker.finance.money import ARITHMETIC
from credit_worker.mappings.assemble import application_json
from credit_worker.mappings.event_paths import EMPTY, find_all
from credit_worker.mappings.event_rules import EventRules
from credit_worker.mappings.event_values import EventValues
from credit_worker.mappings.mapping_file import MAX_MAPPING_CHARACTERS, MappingFile, mapping_of, read_mapping
from credit_worker.mappings.paths import matches, split_path
from credit_worker.policy.rates import content_version

_FORMAT = 1


class EventMapping:
    def __init__(self, name: str, file: MappingFile) -> None:
        if (events := file.events) is None:
            raise FileError(f"{file.place}: add `events`, with the `topic` or the `type` of the events that it reads")
        self.name, self.topic, self.type, self.rules = name, events.topic, events.type, file.rules
        self.takes_own_names = events.by_name == ""
        self._prepared = EventRules(file, events)
        stored = {"format": _FORMAT, "name": name, "mapping": file.content()}
        self.canonical = orjson.dumps(stored, option=orjson.OPT_SORT_KEYS)
        if len(self.canonical) > 2 * MAX_MAPPING_CHARACTERS:
            raise FileError(f"{file.place}: with its aliases written out, it is too large; shorten its `values`")
        self.version = content_version(self.canonical)

    @classmethod
    def load(cls, path: Path) -> Self:
        """The mapping is named after its file."""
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
        with localcontext(ARITHMETIC):
            return EventValues(self._prepared, event).application()

    def identity(self, event: Any) -> dict[str, Any]:
        """The id and revision, as far as they can be read from an event that is invalid."""
        with suppress(Exception):  # a refusal without an id is better than a worker that this record stops for good
            source = EventValues(self._prepared, event)
            values = application_json({(name,): source.top_field(name) for name in ("application_id", "revision")})
            return dict(orjson.loads(values))
        return {}

    def source_of(self, field: str) -> str | None:
        """The columns from which a field of the application is read."""
        for rule in self.rules:
            if rule.columns and matches(list(map(str, rule.field.path)), split_path(field)):
                return ", ".join(rule.columns)
        return None

    def columns_in(self, event: Any) -> Iterator[str]:
        """The rules' columns that have a value in this event."""
        for column in self._prepared.columns:
            with suppress(InvalidApplication):
                if any(value not in (None, EMPTY) for _, value in find_all(event, split_path(column))):
                    yield column
