"""From a record's bytes to the data in it, or to an error that says what the record seems to be."""

import re
from base64 import b64decode
from collections.abc import Iterable
from typing import Any, NamedTuple
from uuid import UUID

import jiter

from credit_contracts.events import Cause
from credit_worker.errors import InvalidApplication

MAX_RECORD_BYTES = 65_536
_UNREADABLE_NUMBER = re.compile(r'Internal error: "InvalidOperation[^"]*"')
"""How jiter reports a number that Decimal cannot hold."""
_DUPLICATE_KEY = re.compile(r'(?s)duplicate key ".*"')
SCHEMA_HEADER = "__value_schema_id"

_PREFIX_BYTES = {0: 5, 1: 17}  # a magic byte, then a schema id or a GUID
_SIGNATURES = {
    b"Obj\x01": "an Avro container file; send one application a record, through a Schema Registry",
    b"\xc3\x01": "Avro in its single-object encoding; send it through a Schema Registry",
    b"\x1f\x8b": "gzip; leave compression to the Kafka client",
    b"\xac\xed": "a serialised Java object",
    b"<": "XML",
}
_BINARY = "binary, such as Avro or Protobuf without the schema id that Confluent's serializers put first"


class Event(NamedTuple):
    """`attributes` are those of a structured CloudEvent. `schema` is the full name of an Avro or Protobuf record."""

    data: Any
    attributes: tuple[tuple[str, str], ...] = ()
    schema: str | None = None


class Framed(NamedTuple):
    """What follows a Schema Registry's prefix. `schema` is an id or a GUID."""

    schema: int | str
    body: bytes


def parse_json(text: bytes) -> Any:
    """Decimals stay exact. NaN is let through so that validation can name its field."""
    try:
        return jiter.from_json(text, cache_mode="keys", catch_duplicate_keys=True, float_mode="decimal")
    except (ValueError, ArithmeticError) as error:
        problem = _UNREADABLE_NUMBER.sub("a number's exponent is out of range", str(error))
        if b'"identity"' in text:  # the key may be one of an identity's
            problem = _DUPLICATE_KEY.sub("a duplicate key", problem)
        raise InvalidApplication(Cause.INVALID_JSON, f"not valid JSON: {problem:.200}{_format_hint(text)}") from None


def framed(record: bytes, headers: Iterable[tuple[str, bytes | None]] = ()) -> Framed | None:
    """The prefix may be in a header, and then Protobuf's message indexes are there too.

    The last such header counts: a serializer adds its own after those that were copied from an earlier record.
    """
    header = dict(headers).get(SCHEMA_HEADER) or b""
    start = header or record
    size = _PREFIX_BYTES.get(start[0])
    if size is None or len(start) < size:
        return None
    record = header + record
    return Framed(int.from_bytes(record[1:5]) if size == 5 else str(UUID(bytes=record[1:size])), record[size:])


def open_json(record: bytes | None, headers: Iterable[tuple[str, bytes | None]] = ()) -> Event:
    """Plain JSON or a structured CloudEvent, with or without a Schema Registry prefix or a byte-order mark."""
    if not record:
        raise InvalidApplication(Cause.EMPTY_RECORD, "the record has no value")
    if len(record) > MAX_RECORD_BYTES:
        message = f"the record has {len(record)} bytes; the limit is {MAX_RECORD_BYTES}"
        raise InvalidApplication(Cause.TOO_LARGE, message)
    is_plain = record.startswith(b"{")
    frame = framed(record, headers) if headers or not is_plain else None
    try:
        data = parse_json(record if is_plain else _utf8(frame.body if frame else record))
    except InvalidApplication:
        if frame is None or (frame.body.lstrip().startswith(b"{") and not _is_binary(frame.body)):
            raise
        message = (
            f"it seems to be Avro or Protobuf, under the Schema Registry's schema {frame.schema}; "
            "the worker reads those once CREDIT_SCHEMA_REGISTRY_URL is set"
        )
        raise InvalidApplication(Cause.UNKNOWN_SCHEMA, message) from None
    return unwrapped(data)


def unwrapped(data: Any, schema: str | None = None) -> Event:
    if type(data) is not dict or "specversion" not in data:
        return Event(data, (), schema)
    if data["specversion"] != "1.0":
        raise InvalidApplication(Cause.INVALID_ENVELOPE, 'specversion: must be "1.0"', "specversion")
    content, encoded = data.get("data"), data.get("data_base64")
    if (content is None) == (encoded is None):
        raise InvalidApplication(Cause.INVALID_ENVELOPE, "a CloudEvent needs either `data` or `data_base64`", "data")
    try:
        content = content if encoded is None else parse_json(b64decode(encoded, validate=True))
    except (ValueError, TypeError):
        raise InvalidApplication(Cause.INVALID_ENVELOPE, "data_base64: not valid base64", "data_base64") from None
    attributes = tuple(pair for pair in data.items() if type(pair[1]) is str and not pair[0].startswith("data"))
    return Event(content, attributes, schema)


def _utf8(text: bytes) -> bytes:
    if text[:2] in (b"\xff\xfe", b"\xfe\xff"):
        try:
            return text.decode("utf-16").encode()
        except UnicodeError:
            raise InvalidApplication(Cause.INVALID_JSON, "not valid UTF-16, despite its byte-order mark") from None
    return text.removeprefix(b"\xef\xbb\xbf")


def _is_binary(text: bytes) -> bool:
    return min(text[:200].translate(None, b"\t\r\n"), default=0x20) < 0x20


def _format_hint(text: bytes) -> str:
    seems = next((name for signature, name in _SIGNATURES.items() if text.startswith(signature)), None)
    if not seems and not text.startswith(b"{") and _is_binary(text):
        seems = _BINARY
    return f"; it seems to be {seems}" if seems else ""
