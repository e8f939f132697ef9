"""Finds the application field that a header names. The application's own schema is the only list of fields."""

import re
from functools import cache
from typing import Any, Literal, NamedTuple

from credit_contracts.application import Application
from credit_worker.mappings.paths import FieldPath

FieldKind = Literal[
    "string", "boolean", "integer", "number", "money", "date", "date-time", "array", "object", "attribute"
]

FREE_GROUPS = ("attributes", "metadata")

_WORD = re.compile(r"[^\W\d_]+|\d+")


class Field(NamedTuple):
    path: FieldPath
    kind: FieldKind
    choices: tuple[str, ...] = ()
    """The values allowed, for the field or for the items of a list."""
    required: bool = False


def find_field(header: str) -> Field | None:
    """`applicants.0.job_years`, `applicants[0].jobYears` and `Applicants 0 Job Years` are one field."""
    words = list(_WORD.finditer(header))
    node, required, end = _schema(), False, 0
    path: FieldPath = ()
    while words:
        if node.get("type") == "array" and words[0][0].isdecimal():
            path, node = (*path, int(words.pop(0)[0])), _resolved(node["items"])
        elif len(path) == 1 and path[0] in FREE_GROUPS:
            return _free_field(str(path[0]), header[end:].lstrip(" ._-/:"), header)
        else:
            spelt = {"".join(word[0] for word in words[:count]).lower(): count for count in range(1, len(words) + 1)}
            names = [name for name in node.get("properties", ()) if name.replace("_", "") in spelt]
            if not names:
                return None
            name = max(names, key=len)
            used = spelt[name.replace("_", "")]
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


def _free_field(group: str, name: str, header: str) -> Field:
    """The lender's own names keep their case, unless the whole header was recased."""
    if not header.startswith(group):
        name = name.lower().replace(" ", "_")
    return Field((group, name), "attribute") if group == "attributes" else Field((group, *name.split(".")), "string")


@cache
def _schema() -> dict[str, Any]:
    return Application.model_json_schema()


def _resolved(node: dict[str, Any]) -> dict[str, Any]:
    """Follow references, and drop the alternative of null."""
    if "$ref" in node:
        return _resolved(_schema()["$defs"][node["$ref"].rpartition("/")[2]])
    alternatives = [other for other in node.get("anyOf", ()) if other.get("type") != "null"]
    return _resolved(alternatives[0]) if len(alternatives) == 1 else node
