"""A mapping that reads a sender's events, with its version. It is published, like a policy."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from decimal import localcontext
from pathlib import Path
from typing import Any, Self

import orjson

from credit_worker.errors import InvalidApplication
from credit_worker.files.options import FileError
from credit_worker.finance.money import ARITHMETIC
from credit_worker.mappings.assemble import application_json
from credit_worker.mappings.declared import AttributeTypes
from credit_worker.mappings.event_paths import EMPTY, find_all, has_unit, invalid
from credit_worker.mappings.event_rules import EventRules
from credit_worker.mappings.event_values import LATER_FIELDS, EventValues
from credit_worker.mappings.mapping_file import MAX_MAPPING_CHARACTERS, MappingFile, mapping_of, read_mapping
from credit_worker.mappings.paths import EACH, dotted, matches, split_path
from credit_worker.policy.rates import content_version

_FORMAT = 1
_NOT_FOR_SENDERS = ("identity_digest",)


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

    def warnings(self) -> list[str]:
        """The application's fields that `by_name` seems to read and does not, unless the mapping names them."""
        prepared, found = self._prepared, []
        if prepared.by_name is None or prepared.strict:
            return []
        for group, names in LATER_FIELDS.items():
            for name in (name for name in names if name not in _NOT_FOR_SENDERS):
                column = (*prepared.by_name, group, EACH, name)
                has_rule = any(rule.field.path[:1] == (group,) and name in rule.field.path[2:3] for rule in self.rules)
                if not has_rule and not any(prepared.ignores(column[:end]) for end in range(1, len(column) + 1)):
                    found.append(
                        f"with `others: ignore`, `by_name` drops {dotted(column)}; add the rule "
                        f"`{group}.*.{name}: {{column: {dotted(column)}}}`, or list that path under `ignore`"
                    )
        return found

    def translate(self, event: Any) -> bytes:
        """Raises InvalidApplication, whose message quotes no value."""
        with localcontext(ARITHMETIC):
            return EventValues(self._prepared, event).application()

    def check_money(self, event: Any, types: Callable[[], AttributeTypes]) -> None:
        """Raises InvalidApplication where a rule has read `5%` or `$5` as a number, and the policy declares money.

        The application cannot show that, since it must be the same under every policy.
        """
        for rule in self._prepared.untyped_attributes:
            for steps in rule.column_paths:
                for path, value in find_all(event, steps):
                    if type(value) is str and has_unit(value) and types().is_money(rule.field):
                        raise invalid(path, "must be a plain amount of money, without a currency or a percent sign")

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
