"""Builds an application's JSON from the values that a mapping's rules find in a row or an event."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import orjson

from credit_worker.errors import InvalidApplication
from credit_worker.files.conventions import CellError
from credit_worker.mappings.paths import FieldPath, NoPlace, SparseList, dotted, parent_of

Assignment = tuple[FieldPath, object, FieldPath | None]
"""A field of the application, its value, and the value's path in the event.

The value None leaves the field out. The types `dict` and `list` stand for an object and a list that may stay empty.
A value with a path must agree with the field's earlier value; one without replaces it.
"""


class SourceRecord(NamedTuple):
    """One application as UTF-8 JSON, not yet validated; or the reason why its row gives none."""

    line: int
    value: bytes
    error: str | None = None
    field: str | None = None
    is_private: bool = False
    """Its table has identities, which a shifted row puts in any field. So no error may quote one of its values."""

    def told(self, error: InvalidApplication) -> str:
        return error.discreet if self.is_private else str(error)


class Conflict(CellError):
    """Two values were given for one field. `origin` is the second one's path in the event, if it is known."""

    def __init__(self, message: str, origin: FieldPath = ()) -> None:
        super().__init__(message)
        self.origin = origin


def collect(assignments: Iterable[Assignment]) -> dict[FieldPath, object]:
    values: dict[FieldPath, object] = {}
    for target, value, origin in assignments:
        if origin is None or (earlier := values.get(target)) is None:
            values[target] = value
        elif value is not None and not _agree(value, earlier):
            problem = f"gives {dotted(target)} another value than the mapping has for it already"
            raise Conflict(problem, origin or target)
    return values


def _agree(one: object, other: object) -> bool:
    if isinstance(one, type) or isinstance(other, type):
        return one is other
    return one is other or orjson.dumps(one, default=str) == orjson.dumps(other, default=str)


def application_json(values: Mapping[FieldPath, object]) -> bytes:
    try:
        root = _nested(values)
    except NoPlace as error:
        raise Conflict(f"{dotted(error.args[0])} is given both as a whole and in parts; keep one") from None
    if isinstance(applicants := root.get("applicants"), SparseList) and applicants:
        applicants.setdefault(0, {})  # a blank main applicant must not promote the second
    return orjson.dumps(root, default=_plain, option=orjson.OPT_PASSTHROUGH_SUBCLASS)


def _nested(values: Mapping[FieldPath, object]) -> dict[str, Any]:
    root: dict[str, Any] = {}
    for path, value in values.items():
        if value is None:
            continue
        parent = parent_of(root, path, SparseList)
        if value is dict or value is list:
            parent.setdefault(path[-1], {} if value is dict else SparseList())
        elif path[-1] in parent:
            raise NoPlace(path)
        else:
            parent[path[-1]] = value
    return root


def _plain(value: object) -> object:
    return [value[index] for index in sorted(value)] if isinstance(value, SparseList) else str(value)
