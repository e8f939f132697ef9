"""Reads a mapping file: for each application field, a constant or the columns that it comes from."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from credit_worker.files.conventions import CellError
from credit_worker.files.options import DETECT, FileError
from credit_worker.files.source import open_source
from credit_worker.files.words import closest, listed
from credit_worker.mappings.cells import NUMERIC_KINDS
from credit_worker.mappings.fields import (
    Field,
    FieldKind,
    attributes_root,
    find_field,
    identity_root,
    is_free,
    known_paths,
)
from credit_worker.mappings.paths import EACH, FieldPath, dotted, path_steps
from credit_worker.mappings.rule import MICROSECONDS, Rule

MAX_MAPPING_CHARACTERS = 400_000

_COLUMN_KEYS = ("column", "columns", "sum")
_KEYS = (*_COLUMN_KEYS, "scale", "values", "otherwise", "as")
_EVENT_KEYS = ("topic", "type", "by_name", "require", "ignore", "others", "decimal", "date_order")
_CHOICES = {"others": ("refuse", "ignore"), "decimal": (".", ","), "date_order": ("dmy", "mdy")}
_ANY_INDEX = 999_999_999
_ATTRIBUTE_KINDS: dict[str, FieldKind] = {"text": "string", "date": "date", "money": "money", "list": "array"}


class Events(NamedTuple):
    """Which events a mapping reads, and what becomes of the fields that no rule names.

    `by_name` is the path under which they are taken for the application's own, however they are spelt.
    """

    topic: str | None = None
    type: str | None = None
    by_name: str | None = None
    require: tuple[tuple[str, str], ...] = ()
    ignore: tuple[str, ...] = ()
    others: str = "refuse"
    decimal: str | None = None
    date_order: str | None = None


class MappingFile(NamedTuple):
    place: str
    root: yaml.Node | None
    rules: list[Rule]
    events: Events | None

    def check(self, day: Callable[[str], date], needed: Iterable[FieldPath]) -> None:
        for rule in self.rules:
            try:
                rule.check_own_values(day)
            except CellError as error:
                raise FileError(f"{self.place}, line {rule.line}: {error}") from None
        paths = {rule.field.path for rule in self.rules}
        if lacking := [dotted(path) for path in needed if path not in paths]:
            raise FileError(f"{self.place}: every application needs {', '.join(lacking)}; add a column or a constant")

    def check_distinct(self, rules: Iterable[Rule]) -> None:
        firsts: dict[FieldPath, Rule] = {}
        for rule in rules:
            if (first := firsts.setdefault(rule.field.path, rule)) is not rule:
                raise FileError(f"{self.place}, line {rule.line}: maps the same field as line {first.line}; keep one")

    def content(self) -> Any:
        """The mapping as plain lists, dicts and text, without comments and layout."""

        def plain(node: Any) -> Any:
            if isinstance(node, yaml.MappingNode):
                return {plain(key): plain(value) for key, value in node.value}
            return list(map(plain, node.value)) if isinstance(node, yaml.SequenceNode) else node.value

        return plain(self.root)


class _Problem(Exception):
    def __init__(self, node: yaml.Node, message: str) -> None:
        super().__init__(f"line {_line(node)}: {message}")


def read_mapping(path: Path) -> MappingFile:
    with open_source(path, DETECT) as source, source.text() as text:
        content = text.read(MAX_MAPPING_CHARACTERS + 1)
    if len(content) > MAX_MAPPING_CHARACTERS:
        raise FileError(f"{path}: has over {MAX_MAPPING_CHARACTERS:,} characters, the limit for a mapping")
    try:
        return _mapping(str(path), yaml.compose(content, yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        fix = "put quotes around a path that starts with `*`" if "alias" in str(error.context) else "fix it"
        raise FileError(f"{path}, line {line}: not valid YAML ({error.problem}); {fix}") from None
    except yaml.YAMLError:
        raise FileError(f"{path}: is not readable as text; save it as UTF-8") from None
    except RecursionError:
        raise FileError(f"{path}: is nested too deeply; a mapping has three levels") from None


def mapping_of(place: str, content: Any) -> MappingFile:
    """The inverse of `MappingFile.content`."""
    return _mapping(place, yaml.representer.SafeRepresenter(sort_keys=False).represent_data(content))


def _mapping(place: str, root: yaml.Node | None) -> MappingFile:
    try:
        members = list(_members(root)) if root else []
        events = next((_events(node) for key, node in members if key.value == "events"), None)
        rules = [_rule(key, node, events is not None) for key, node in members if key.value != "events"]
    except _Problem as problem:
        raise FileError(f"{place}, {problem}") from None
    file = MappingFile(place, root, rules, events)
    file.check_distinct(rules)
    return file


def _events(node: yaml.Node) -> Events:
    parts = _parts(node, _EVENT_KEYS)
    given: dict[str, Any] = {key: _word(value) for key, value in parts.items() if key not in ("ignore", "require")}
    for key in given.keys() & _CHOICES.keys():
        if given[key] not in _CHOICES[key]:
            raise _Problem(parts[key], f"`{key}` takes {listed(_CHOICES[key])}")
    if not given.keys() & {"topic", "type"}:
        raise _Problem(node, "`events` needs the `topic` or the `type` of the events that it reads, or both")
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", given.get("topic", "any")):
        raise _Problem(parts["topic"], "`topic` takes the name of one topic")
    if "by_name" in given:
        given["by_name"] = {"true": "", "false": None}.get(given["by_name"].lower(), given["by_name"])
    if ignored := parts.get("ignore"):
        given["ignore"] = tuple(map(_word, ignored.value if isinstance(ignored, yaml.SequenceNode) else [ignored]))
    if required := parts.get("require"):
        given["require"] = tuple((_word(path), _word(value)) for path, value in _members(required))
    return Events(**given)


def _target(key: yaml.Node, of_events: bool) -> Field:
    name = _text(key)
    field = find_field(name.replace(EACH, str(_ANY_INDEX)))
    if field and EACH in name:
        if of_events:
            field = _for_each_entry(key, field)
        elif field.path[0] in ("attributes", "metadata"):
            field = find_field(name)
        else:
            raise _Problem(key, "`*` is for mappings of events; add `events`, or number the entries from 0")
    if field is None or (field.kind == "object" and not (of_events and is_free(field.path))):
        hint = closest(name, [*known_paths(), "events"])
        raise _Problem(key, f"{name!r} is not the full path of an application field{hint}")
    return field


def _for_each_entry(key: yaml.Node, field: Field) -> Field:
    """Puts `*` back where `_ANY_INDEX` stood for it. It can stand for a list's entries, never for an object's."""
    path = field.path
    if path[0] == "attributes":
        first, *rest = path_steps(str(path[1]))
        path = ("attributes", str(first), *rest)
    if path[0] == "metadata" or any(type(step) is str and str(_ANY_INDEX) in step for step in path):
        whole = dotted(attributes_root(path) or identity_root(path) or path[:1]).replace(str(_ANY_INDEX), EACH)
        raise _Problem(key, f"to take all of an object's fields, write `{whole}: {{column: NAME}}`")
    return field._replace(path=tuple(EACH if step == _ANY_INDEX else step for step in path))


def _rule(key: yaml.Node, node: yaml.Node, of_events: bool) -> Rule:
    name, field = _text(key), _target(key, of_events)
    parts = _parts(node, _KEYS) if isinstance(node, yaml.MappingNode) else {}
    if field.kind == "object" and list(parts) != ["column"]:
        raise _Problem(key, f"{name} as a whole takes a `column`, and nothing else")
    if not parts:
        return Rule(_line(key), field, otherwise=_text(node))
    source, columns = _columns(key, parts)
    if of_events and field.path[-1] in ("applicants", "incomes", "statements") and field.kind == "array":
        raise _Problem(key, f"{name} is a list of objects; give each of their fields a rule, as `{name}.*.FIELD`")
    computed = len(columns) > 1 or "scale" in parts or "sum" in parts
    if computed and field.kind not in NUMERIC_KINDS:
        raise _Problem(key, f"{name} is not a number, so it takes one `column` and no `scale`")
    if "otherwise" in parts and "values" not in parts:
        raise _Problem(key, "`otherwise` is for what `values` does not list; add `values`")
    field, epoch = _read_as(parts.get("as"), field, computed)
    return Rule(
        _line(key),
        field,
        values=_translations(parts.get("values")),
        otherwise=_text(parts["otherwise"]) if "otherwise" in parts else None,
        scale=_scale(parts["scale"]) if "scale" in parts else None,
        columns=tuple(map(_text, columns)),
        column_line=_line(source),
        epoch=epoch,
        adds="sum" in parts,
    )


def _columns(key: yaml.Node, parts: dict[str, yaml.Node]) -> tuple[yaml.Node, list[yaml.Node]]:
    """The node that names a rule's columns, and each name in it."""
    sources = [parts[name] for name in _COLUMN_KEYS if name in parts]
    if len(sources) != 1:
        raise _Problem(key, f"{_text(key)} needs either `column` or `columns`, or a `sum`")
    (source,) = sources
    is_list = "column" not in parts and isinstance(source, yaml.SequenceNode) and source.value
    return source, source.value if is_list else [source]


def _read_as(node: yaml.Node | None, field: Field, computed: bool) -> tuple[Field, str | None]:
    """The key `as` either gives an attribute's type, or a date's unit since 1970."""
    if node is None:
        return field, None
    word = _text(node)
    kind = "date" if word in MICROSECONDS else _ATTRIBUTE_KINDS.get(word)
    if kind and field.kind == "attribute" and (kind == "money" or not computed):
        field = field._replace(kind=kind, item=Field(field.path, "string") if kind == "array" else None)
    elif word not in MICROSECONDS or not field.kind.startswith("date"):
        takes = (
            "`text`, `date` or `list`, for an attribute from one `column` with no `scale`; `money`, for any attribute"
        )
        raise _Problem(node, f"`as` takes {takes}; or for a date, {listed([*MICROSECONDS])}")
    return field, word if word in MICROSECONDS else None


def _translations(node: yaml.Node | None) -> dict[str, str]:
    return {_text(cell, nothing="~").casefold(): _text(value) for cell, value in _members(node)} if node else {}


def _parts(node: yaml.Node, keys: Sequence[str]) -> dict[str, yaml.Node]:
    for key, _ in (members := list(_members(node))):
        if key.value not in keys:
            raise _Problem(key, f"unknown key {_text(key)!r}{closest(_text(key), keys)}; use {listed(keys)}")
    return {key.value: value for key, value in members}


def _line(node: yaml.Node) -> int:
    return node.start_mark.line + 1 if node.start_mark else 1


def _word(node: yaml.Node) -> str:
    if not isinstance(node, yaml.ScalarNode) or not _text(node):
        raise _Problem(node, "must be one plain value")
    return _text(node)


def _members(node: yaml.Node) -> Iterator[tuple[yaml.Node, yaml.Node]]:
    if not isinstance(node, yaml.MappingNode) or not node.value:
        raise _Problem(node, "must hold `key: value` pairs")
    seen = set()
    for key, value in node.value:
        if (name := _text(key).casefold()) in seen:
            raise _Problem(key, f"{key.value!r} is given twice; keep one")
        seen.add(name)
        yield key, value


def _text(node: yaml.Node, nothing: str = "") -> str:
    if isinstance(node, yaml.ScalarNode):
        return nothing if node.value == "~" else str(node.value).strip()
    if isinstance(node, yaml.SequenceNode) and all(isinstance(item, yaml.ScalarNode) for item in node.value):
        return ";".join(item.value for item in node.value) or "[]"
    raise _Problem(node, "must be a plain value, or a list of them")


def _scale(node: yaml.Node) -> Fraction:
    try:
        return Fraction("" if re.search("[eE][-+]?[0-9]{3}", _text(node)) else _text(node).replace(" ", ""))
    except (ValueError, ZeroDivisionError):
        raise _Problem(node, f"the scale {_text(node)!r} must be a number, such as 0.01 or 1/12") from None
