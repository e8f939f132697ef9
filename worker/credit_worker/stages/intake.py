"""From bytes to a valid application, or to a named error."""

from base64 import b64decode
from hashlib import sha256
from typing import Any, NamedTuple

import jiter
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from credit_contracts.application import Application
from credit_contracts.events import Cause
from credit_worker.errors import InvalidApplication
from credit_worker.policy.places import dotted
from credit_worker.policy.problems import plain_message

MAX_RECORD_BYTES = 65_536
_MAX_PROBLEMS = 5
_SCHEMA_REGISTRY_PREFIXES = {0: 5, 1: 17}  # a magic byte, then a schema id or a GUID

_validate = Application.__pydantic_validator__.validate_python
_serialise = Application.__pydantic_serializer__.to_json


class Received(NamedTuple):
    """An application with its canonical JSON, which is the same however it was spelt or wrapped."""

    application: Application
    canonical: bytes
    input_hash: str
    trace: tuple[tuple[str, str], ...] = ()


def receive(record: bytes | None) -> Received:
    """Read plain JSON or a structured CloudEvent, with or without a Schema Registry prefix or a byte-order mark."""
    if not record:
        raise InvalidApplication(Cause.EMPTY_RECORD, "the record has no value")
    if len(record) > MAX_RECORD_BYTES:
        message = f"the record has {len(record)} bytes; the limit is {MAX_RECORD_BYTES}"
        raise InvalidApplication(Cause.TOO_LARGE, message)
    data = parse_json(record if record[0] == 0x7B else _unwrapped(record))
    if type(data) is dict and "specversion" in data:
        trace = tuple((name, data[name]) for name in ("traceparent", "tracestate") if type(data.get(name)) is str)
        return accept(_event_data(data))._replace(trace=trace)
    return accept(data)


def accept(data: Any) -> Received:
    try:
        application = _validate(data)
        canonical = _serialise(application, exclude_none=True)
    except ValidationError as invalid:
        errors = invalid.errors(include_url=False, include_input=False)
        message = "; ".join(map(_problem, errors[:_MAX_PROBLEMS]))
        if len(errors) > _MAX_PROBLEMS:
            message += f"; and {len(errors) - _MAX_PROBLEMS} more"
        raise InvalidApplication(Cause.INVALID_APPLICATION, message, _field(errors[0])) from None
    return Received(application, canonical, sha256(canonical).hexdigest())


def parse_json(text: bytes) -> Any:
    """Decimals stay exact. NaN is let through so that validation can name its field."""
    try:
        return jiter.from_json(text, cache_mode="keys", catch_duplicate_keys=True, float_mode="decimal")
    except (ValueError, ArithmeticError) as error:
        raise InvalidApplication(Cause.INVALID_JSON, f"not valid JSON: {error!s:.200}") from None


def _unwrapped(record: bytes) -> bytes:
    record = record[_SCHEMA_REGISTRY_PREFIXES.get(record[0], 0) :]
    if record[:2] in (b"\xff\xfe", b"\xfe\xff"):
        try:
            return record.decode("utf-16").encode()
        except UnicodeError:
            raise InvalidApplication(Cause.INVALID_JSON, "not valid UTF-16, despite its byte-order mark") from None
    return record.removeprefix(b"\xef\xbb\xbf")


def _event_data(event: dict[str, Any]) -> Any:
    if event["specversion"] != "1.0":
        raise InvalidApplication(Cause.INVALID_ENVELOPE, 'specversion: must be "1.0"', "specversion")
    data, encoded = event.get("data"), event.get("data_base64")
    if (data is None) == (encoded is None):
        raise InvalidApplication(Cause.INVALID_ENVELOPE, "a CloudEvent needs either `data` or `data_base64`", "data")
    if encoded is None:
        return data
    try:
        return parse_json(b64decode(encoded, validate=True))
    except (ValueError, TypeError):
        raise InvalidApplication(Cause.INVALID_ENVELOPE, "data_base64: not valid base64", "data_base64") from None


def _field(error: ErrorDetails) -> str:
    return dotted(error["loc"])[:200] or "application"


def _problem(error: ErrorDetails) -> str:
    if error["type"] == "extra_forbidden":
        own = f"{error['loc'][-1]!s:.40}"
        mend = f"correct or remove it, or name it `metadata.{own}` to have it echoed or `attributes.{own}` to be scored"
        return f"{_field(error)}: unknown field; {mend}"
    wording = {"missing": "is required", "model_type": "must be a JSON object"}
    return f"{_field(error)}: {wording.get(error['type']) or plain_message(error)}"
