"""Writes FEEL's values into a request, so that an applicant's text can only ever be data."""

import json
import re
from decimal import Decimal
from typing import Any
from urllib.parse import quote

from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import NULL
from credit_worker.fetch.connectors.dialects import LEFT_OUT
from credit_worker.fetch.connectors.protocol import Cause, Failure
from credit_worker.fetch.connectors.values import as_text

_has_a_lone_surrogate = re.compile("[\ud800-\udfff]").search
_is_beyond_xml = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]").search
_climbs = re.compile(r"(^|[/\\])\.\.?($|[/\\;])").search
_XML_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&apos;"}
    | {character: f"&#{ord(character)};" for character in "\t\n\r]"}
)


def _is_left_out(value: Any) -> bool:
    """The author asked for it, with `optional` or with a written `null`."""
    return value is LEFT_OUT or value is NULL


def _text(value: Any, place: str) -> str:
    if type(value) is Unknown:
        raise Failure(Cause.MISSING_INPUT, f"{place} is null; if the provider can do without it, use `optional(...)`")
    if (text := as_text(value)) is None:
        raise Failure(Cause.INVALID_INPUT, f"{place} must be a single value, such as a text or a number")
    if _has_a_lone_surrogate(text):
        raise Failure(Cause.INVALID_INPUT, f"{place} is not valid Unicode")
    return text


def _entry_place(place: str, key: str) -> str:
    """A key that is not a plain word may have come from an applicant."""
    return f"{place}.{key if re.fullmatch('[A-Za-z_-]{1,40}[0-9]?', key) else '*'}"


def _items(value: Any) -> list[Any]:
    return [item for item in (value if type(value) is list else [value]) if not _is_left_out(item)]


def pairs(context: Any, place: str) -> list[tuple[str, str]]:
    """A context's entries as text. A list repeats its name."""
    if _is_left_out(context):
        return []
    if type(context) is not dict:
        cause = Cause.MISSING_INPUT if type(context) is Unknown else Cause.INVALID_INPUT
        raise Failure(cause, f"{place} must give a context, such as {{id: application_id}}")
    return [
        (_text(key, place), _text(item, _entry_place(place, key))) for key in context for item in _items(context[key])
    ]


def url_encoded(context: Any, place: str) -> str:
    return "&".join(f"{quote(key, safe='')}={quote(text, safe='')}" for key, text in pairs(context, place))


def path_segments(value: Any, place: str) -> str:
    """Some servers unescape a slash before they resolve `..`, so that is refused inside a segment too."""
    segments = [_text(item, place) for item in _items(value)]
    if any(not segment.strip() or _climbs(segment) for segment in segments):
        raise Failure(Cause.INVALID_INPUT, f"{place} has a segment that is blank, `.` or `..`")
    return "".join("/" + quote(segment, safe="") for segment in segments)


def json_text(value: Any, place: str) -> str:
    """A number keeps all its digits. A written `null` is sent as null."""
    if type(value) is dict:
        entries = [
            f"{json_text(key, place)}:{json_text(part, _entry_place(place, key))}"
            for key, part in value.items()
            if part is not LEFT_OUT
        ]
        return "{" + ",".join(entries) + "}"
    if type(value) is list:
        return "[" + ",".join(json_text(item, place) for item in value if item is not LEFT_OUT) + "]"
    if _is_left_out(value):
        return "null"
    text = _text(value, place)
    return text if type(value) in (Decimal, bool) else json.dumps(text, ensure_ascii=False)


def xml_text(value: Any, place: str) -> str:
    """Fit for an element's text, and for an attribute in either quotes."""
    text = "" if _is_left_out(value) else _text(value, place)
    if _is_beyond_xml(text):
        raise Failure(Cause.INVALID_INPUT, f"{place} holds a control character, which XML cannot carry")
    return text.translate(_XML_ESCAPES)
