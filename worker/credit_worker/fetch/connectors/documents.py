"""Parses a response's body, which is JSON or XML, into FEEL's values."""

import json
import re
from contextlib import suppress
from decimal import Decimal
from typing import Any, NoReturn
from xml.etree import ElementTree
from xml.parsers import expat

from credit_worker.fetch.connectors.protocol import Cause, Failure, HttpResponse
from credit_worker.fetch.connectors.values import MAX_LEVELS, TOO_DEEP, to_feel

Context = dict[str, Any]

_CHARSET = re.compile(r"charset\s*=\s*[\"']?([\w.-]+)", re.IGNORECASE)
_DECLARED_ENCODING = re.compile(r"\A\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")


class _RootFound(Exception):
    """Ends the search for a document type."""


def parse_body(response: HttpResponse) -> Any:
    """The first character tells the format, since providers often send a wrong Content-Type."""
    try:
        text = _decoded(response).lstrip()
        if text.startswith("<"):
            return _xml(text)
        if text.startswith(("{", "[")):
            return _json(text)
        raise ValueError("is neither XML nor a JSON object or list" if text else "is empty")
    except ValueError as error:
        raise Failure(Cause.UNREADABLE_RESPONSE, f"the response {error}") from None


def _decoded(response: HttpResponse) -> str:
    """A named encoding counts only if the bytes are not Unicode, since many documents keep a stale declaration."""
    head = response.body[:200].decode("ascii", "ignore")
    named = _CHARSET.findall(response.content_type) + _DECLARED_ENCODING.findall(head)
    for encoding in (json.detect_encoding(response.body), *named):
        with suppress(UnicodeError, LookupError):
            return response.body.decode(encoding)
    raise ValueError("is not UTF-8, nor in an encoding that it names")


def _json(text: str) -> Any:
    try:
        return to_feel(
            json.loads(text, parse_int=Decimal, parse_float=Decimal, parse_constant=_no_nan, object_pairs_hook=_object)
        )
    except json.JSONDecodeError as error:
        raise ValueError(f"is not valid JSON at line {error.lineno}, column {error.colno}") from None
    except RecursionError:
        raise ValueError(TOO_DEEP) from None
    except ArithmeticError:
        raise ValueError("holds a number that is out of range") from None


def _no_nan(_word: str) -> NoReturn:
    raise ValueError("holds NaN or Infinity, which JSON does not allow")


def _object(pairs: list[tuple[str, Any]]) -> Context:
    entries = dict(pairs)
    if len(entries) < len(pairs) and any(entries[key] != value for key, value in pairs):
        raise ValueError("gives one key two values")
    return entries


def _xml(text: str) -> Context:
    try:
        _refuse_document_type(text)
        document = _children([ElementTree.fromstring(text)], 0)
    except ElementTree.ParseError as error:
        raise ValueError(f"is not valid XML at line {error.position[0]}") from None
    except expat.ExpatError as error:
        raise ValueError(f"is not valid XML at line {error.lineno}") from None
    if "html" in map(str.lower, document):
        raise ValueError("is a web page")
    return document


def _refuse_document_type(text: str) -> None:
    """Only a document type can declare an entity, and it can only stand before the root."""

    def refuse(*_: object) -> None:
        raise ValueError("has a DOCTYPE, which is not supported")

    def stop(*_: object) -> None:
        raise _RootFound

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse, stop
    with suppress(_RootFound):
        parser.Parse(text, True)


def _children(elements: ElementTree.Element | list[ElementTree.Element], level: int) -> Context:
    """Each element under its local name. Text cannot hold attributes, so `<NAME>` has the element as a context."""
    if level > MAX_LEVELS:
        raise ValueError(TOO_DEEP)
    context: Context = {}
    with_attributes = set()
    for element in elements:
        name = element.tag.rpartition("}")[2]
        value: Any = _children(element, level + 1) if len(element) else (element.text or "").strip()
        if element.keys():
            with_attributes.add(name)
            if type(value) is dict:
                value |= _attributes(element)
        if name not in context:
            context[name] = value
        elif type(context[name]) is list:
            context[name].append(value)
        else:
            context[name] = [context[name], value]
    if with_attributes:
        context |= _as_contexts(elements, with_attributes, context)
    return context


def _as_contexts(
    elements: ElementTree.Element | list[ElementTree.Element], names: set[str], context: Context
) -> Context:
    groups: dict[str, list[Context]] = {name: [] for name in names}
    for element in elements:
        name = element.tag.rpartition("}")[2]
        if name in groups:
            group, values = groups[name], context[name]
            value = values[len(group)] if type(values) is list else values
            group.append(value if type(value) is dict else {"#text": value, **_attributes(element)})
    return {f"<{name}>": group if group[1:] else group[0] for name, group in groups.items()}


def _attributes(element: ElementTree.Element) -> Context:
    """Of two with one local name, that without a namespace counts."""
    in_order = sorted(element.items(), key=lambda pair: not pair[0].startswith("{"))
    return {"@" + name.rpartition("}")[2]: value for name, value in in_order}
