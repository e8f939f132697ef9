"""The records of the two topics between the worker and `fetch`. They are JSON, whatever the output format."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import TypeVar

from aiokafka import ConsumerRecord
from pydantic import ValidationError

from credit_contracts import DataRequest, DataResult
from credit_contracts.events import DATA_REQUEST_EVENT, DATA_RESULT_EVENT, SOURCE_HEADER, Cause
from credit_worker.errors import InvalidApplication
from credit_worker.kafka.formats import event_headers
from credit_worker.kafka.sink import Headers, Message
from credit_worker.policy.places import dotted
from credit_worker.stages.engine import timestamp
from credit_worker.stages.envelope import parse_json

MAX_DATA_BYTES = 512 * 1024
"""Of all the results of one application, as JSON. So its audit record stays within Kafka's usual limit."""

_REQUEST = event_headers(b"application/json", DATA_REQUEST_EVENT, "/credit-worker/data-requests")
_RESULT = event_headers(b"application/json", DATA_RESULT_EVENT, "/credit-worker/fetch")
_OWN_HEADERS = {name for name, _ in _REQUEST} | {"ce_id", "ce_subject", "ce_time", SOURCE_HEADER}

E = TypeVar("E", bound=DataRequest)


def data_message(event: DataRequest, passed_headers: Iterable[tuple[str, bytes | None]]) -> Message:
    """A request or a result. `passed_headers` may be all the headers of the record that led to it."""
    key, source, origin = event.application.application_id.encode(), event.question.source, event.origin
    headers: Headers = [
        *(_RESULT if isinstance(event, DataResult) else _REQUEST),
        ("ce_id", f"{origin.topic}/{origin.partition}/{origin.offset}/{source}".encode()),
        ("ce_subject", key),
        ("ce_time", timestamp(datetime.now(UTC)).encode()),
        (SOURCE_HEADER, source.encode()),
        *(header for header in passed_headers if header[0] not in _OWN_HEADERS),
    ]
    return Message(key, event.model_dump_json(exclude_none=True).encode(), headers)


def read_data_event(kind: type[E], record: ConsumerRecord) -> E:
    """Raises InvalidApplication, whose message quotes none of the record."""
    try:
        return kind.model_validate(parse_json(record.value or b""))
    except InvalidApplication:
        raise InvalidApplication(Cause.INVALID_JSON, f"not a {kind.__name__}: not valid JSON") from None
    except ValidationError as invalid:
        first = invalid.errors(include_url=False, include_input=False)[0]
        problem = f"{dotted(first['loc'][:1]) or 'the record'}: {first['msg']}"
        raise InvalidApplication(Cause.INVALID_ENVELOPE, f"not a {kind.__name__}: {problem}") from None
