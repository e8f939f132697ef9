"""Finds the application field that a header names. The application's own schema is the only list of fields."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple

from credit_contracts.application import Application
from credit_worker.mappings.paths import FieldPath, path_steps

FieldKind = Literal[
    "string", "boolean", "integer", "number", "money", "date", "date-time", "array", "object", "attribute", "json"
]

WORD = re.compile(r"[^\W\d_]+|\d+")


class Field(NamedTuple):
    path: FieldPath
    kind: FieldKind
    choices: tuple[str, ...] = ()
    """The values allowed, for the field or for the items of a list."""
    required: bool = False
    item: "Field | None" = None
    """How the items of an attribute's list are read."""

    @property
    def needs_certain_date(self) -> bool:
        """Whether it is a date from which a policy counts an age or a wait, so that a misreading would go unseen."""
        return self.kind == "date" and (self.path[-1] == "date_of_birth" or bool(attributes_root(self.path)))


def attributes_root(path: FieldPath) -> FieldPath:
    """The application's or an applicant's `attributes`, if the path starts with one; otherwise empty."""
    if path[:1] == ("attributes",):
        return path[:1]
    return path[:3] if path[:1] == ("applicants",) and path[2:3] == ("attributes",) else ()


def identity_root(path: FieldPath) -> FieldPath:
    """An applicant's `identity`, if the path starts with one; otherwise empty."""
    return path[:3] if path[:1] == ("applicants",) and path[2:3] == ("identity",) else ()


def is_free(path: FieldPath) -> bool:
    """Whether the lender chooses the names below here."""
    return path[:1] == ("metadata",) or bool(attributes_root(path) or identity_root(path))


def leading_name(words: Sequence[str], names: Iterable[str]) -> tuple[str, int] | None:
    """The longest of the names that the first words spell, and how many words that takes."""
    spelt = {"".join(words[:count]).lower(): count for count in range(1, len(words) + 1)}
    lengths = {name: spelt.get("".join(WORD.findall(name)).lower(), 0) for name in names}
    name = max(lengths, key=lengths.__getitem__, default="")
    return (name, lengths[name]) if lengths.get(name) else None


def find_field(header: str) -> Field | None:
    """`applicants.0.job_years`, `applicants[0].jobYears` and `Applicants 0 Job Years` are one field."""
    words = list(WORD.finditer(header))
    node, required, end = _schema(), False, 0
    path: FieldPath = ()
    while words:
        if node.get("type") == "array" and words[0][0].isdecimal():
            path, node = (*path, int(words.pop(0)[0])), _resolved(node["items"])
        elif is_free(path):
            return _free_field(path, header[end:].lstrip(" ._-/:"), header)
        else:
            if not (found := leading_name([word[0] for word in words], node.get("properties", ()))):
                return None
            name, used = found
            end, words = words[used - 1].end(), words[used:]
            path, required = (*path, name), name in node.get("required", ())
            node = _resolved(node["properties"][name])
    choices = tuple(_resolved(node.get("items", node)).get("enum", ()))
    kind: FieldKind = "money" if "anyOf" in node else node.get("format", node["type"])
    return Field(path, kind, choices, required) if path else None


def known_paths(node: dict[str, Any] | None = None, prefix: str = "") -> list[str]:
    node = _resolved(node or _schema())
    if "properties" in _resolved(node.get("items", {})):
        return known_paths(node["items"], f"{prefix}0.")
    below = [
        path for name, part in node.get("properties", {}).items() for path in known_paths(part, f"{prefix}{name}.")
    ]
    return below or [prefix[:-1]]


def _free_field(group: FieldPath, name: str, header: str) -> Field:
    """The lender's own names keep their case, unless the whole header was recased.

    An application's attribute may have dots in its name, so only a declared type can tell that they are steps.
    """
    if not header.startswith(str(group[0])):
        name = name.lower().replace(" ", "_")
    if group == ("metadata",):
        return Field((*group, *name.split(".")), "string")
    first, *rest = [name] if group == ("attributes",) else path_steps(name) or [name]
    return Field((*group, str(first), *rest), "string" if identity_root(group) else "attribute")


@cache
def _schema() -> dict[str, Any]:
    return Application.model_json_schema()


def _resolved(node: dict[str, Any]) -> dict[str, Any]:
    """Follow references, and drop the alternative of null."""
    if "$ref" in node:
        return _resolved(_schema()["$defs"][node["$ref"].rpartition("/")[2]])
    alternatives = [other for other in node.get("anyOf", ()) if other.get("type") != "null"]
    return _resolved(alternatives[0]) if len(alternatives) == 1 else node
