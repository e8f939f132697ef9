"""Builds one application's JSON from values at paths."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import orjson

from credit_worker.files.conventions import CellError
from credit_worker.mappings.fields import FieldPath


class SourceRecord(NamedTuple):
    """One application as UTF-8 JSON, not yet validated; or the reason why its row gives none."""

    line: int
    value: bytes
    error: str | None = None
    field: str | None = None


class _Items(dict[int, Any]):
    """A list while it is being filled, by index."""


def application_json(values: Iterable[tuple[FieldPath, object]]) -> bytes:
    """The types `dict` and `list` stand for an object and a list that are there even if nothing is put in them."""
    root: dict[Any, Any] = {}
    for path, value in values:
        if value is None:
            continue
        node: Any = root
        for depth, step in enumerate(path[:-1], 1):
            if step not in node:
                node[step] = _Items() if type(path[depth]) is int else {}
            node = node[step]
            if not isinstance(node, dict) or isinstance(node, _Items) != (type(path[depth]) is int):
                raise _clash(path[:depth])
        if value is dict or value is list:
            node.setdefault(path[-1], {} if value is dict else _Items())
        elif path[-1] in node:
            raise _clash(path)
        else:
            node[path[-1]] = value
    if isinstance(root.get("applicants"), _Items) and root["applicants"]:
        root["applicants"].setdefault(0, {})  # a blank main applicant must not promote the second
    return orjson.dumps(root, default=_plain, option=orjson.OPT_PASSTHROUGH_SUBCLASS)


def _plain(value: object) -> object:
    return [value[index] for index in sorted(value)] if isinstance(value, _Items) else str(value)


def _clash(path: FieldPath) -> CellError:
    return CellError(f"{'.'.join(map(str, path))} is given both as a whole and in parts; keep one")
