"""Reads a mapping file: for each application field, a constant or the columns it comes from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import yaml

from credit_worker.files.cells import NUMERIC_KINDS
from credit_worker.files.fields import Field, find_field, known_paths
from credit_worker.files.options import DETECT, FileError
from credit_worker.files.source import open_source
from credit_worker.files.words import closest, listed

_KEYS = ("column", "columns", "scale", "values", "otherwise", "as")


@dataclass(frozen=True)
class Rule:
    """Without columns, `otherwise` is the constant. All values are text, to be read as the field declares."""

    line: int
    field: Field
    columns: tuple[int, ...]
    values: dict[str, str]
    otherwise: str | None
    scale: Fraction | None = None


class _Problem(Exception):
    def __init__(self, node: yaml.Node, message: str) -> None:
        super().__init__(f"line {node.start_mark.line + 1}: {message}")


def read_rules(path: Path, position: Callable[[str], int]) -> list[Rule]:
    """`position` finds a column of the table by its name."""
    with open_source(path, DETECT) as source, source.text() as text:
        content = text.read()
    try:
        root = yaml.compose(content, yaml.BaseLoader)
        rules = [_rule(key, node, position) for key, node in _members(root)] if root else []
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise FileError(f"{path}, line {line}: not valid YAML ({error.problem}); mend it") from None
    except yaml.YAMLError:
        raise FileError(f"{path}: is not readable as text; save it as UTF-8") from None
    except _Problem as problem:
        raise FileError(f"{path}, {problem}") from None
    for rule in rules:
        if (first := next(other for other in rules if other.field.path == rule.field.path)) is not rule:
            raise FileError(f"{path}, line {rule.line}: maps the same field as line {first.line}; keep one")
    return rules


def _rule(key: yaml.Node, node: yaml.Node, position: Callable[[str], int]) -> Rule:
    name, line = _text(key), key.start_mark.line + 1
    field = find_field(name)
    if field is None or field.kind == "object":
        raise _Problem(key, f"{name!r} is not the full path of an application field{closest(name, known_paths())}")
    if not isinstance(node, yaml.MappingNode):
        return Rule(line, field, (), {}, _text(node))
    parts = {}
    for part, value in _members(node):
        if part.value not in _KEYS:
            raise _Problem(part, f"unknown key {part.value!r}{closest(part.value, _KEYS)}; use {listed(_KEYS)}")
        parts[part.value] = value
    if ("column" in parts) == ("columns" in parts):
        raise _Problem(key, f"{name} needs either `column` or `columns`")
    named = parts.get("column") or parts["columns"]
    names = named.value if "columns" in parts and isinstance(named, yaml.SequenceNode) and named.value else [named]
    if (len(names) > 1 or "scale" in parts) and field.kind not in NUMERIC_KINDS:
        raise _Problem(key, f"{name} is not a number, so it takes one `column` and no `scale`")
    if "otherwise" in parts and "values" not in parts:
        raise _Problem(key, "`otherwise` is for what `values` does not list; add `values`")
    if "as" in parts:
        if field.kind != "attribute" or _text(parts["as"]) != "text" or len(names) > 1 or "scale" in parts:
            raise _Problem(parts["as"], "`as` takes `text`, for an attribute from one `column` with no `scale`")
        field = field._replace(kind="string")
    try:
        columns = tuple(position(_text(column)) for column in names)
    except FileError as error:
        raise _Problem(named, str(error)) from None
    pairs = _members(parts["values"]) if "values" in parts else ()
    values = {cell.value.strip().casefold(): _text(value) for cell, value in pairs}
    otherwise = _text(parts["otherwise"]) if "otherwise" in parts else None
    return Rule(line, field, columns, values, otherwise, _scale(parts["scale"]) if "scale" in parts else None)


def _members(node: yaml.Node) -> Iterator[tuple[yaml.Node, yaml.Node]]:
    if not isinstance(node, yaml.MappingNode) or not node.value:
        raise _Problem(node, "must hold `key: value` pairs")
    seen = set()
    for key, value in node.value:
        if (name := _text(key).casefold()) in seen:
            raise _Problem(key, f"{key.value!r} is given twice; keep one")
        seen.add(name)
        yield key, value


def _text(node: yaml.Node) -> str:
    if isinstance(node, yaml.ScalarNode):
        return "" if node.value == "~" else str(node.value).strip()
    if isinstance(node, yaml.SequenceNode) and all(isinstance(item, yaml.ScalarNode) for item in node.value):
        return ";".join(item.value for item in node.value) or "[]"
    raise _Problem(node, "must be a plain value, or a list of them")


def _scale(node: yaml.Node) -> Fraction:
    try:
        return Fraction(_text(node).replace(" ", ""))
    except (ValueError, ZeroDivisionError):
        raise _Problem(node, f"the scale {_text(node)!r} must be a number, such as 0.01 or 1/12") from None
