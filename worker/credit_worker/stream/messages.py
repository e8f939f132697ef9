"""The records that the worker writes for one input. All but dead letters are CloudEvents in binary mode."""

from typing import Any

import orjson

from credit_contracts.events import AUDIT_EVENT, DEAD_LETTER_PREFIX, DECISION_EVENT, SHADOW_EVENT, UNPINNED_HEADER
from credit_worker.errors import InvalidApplication
from credit_worker.kafka.sink import Headers, Message
from credit_worker.store.audit_record import audit_record
from credit_worker.stream.batch import Item

_TRACE_HEADERS = {prefix + name: name for name in ("traceparent", "tracestate") for prefix in ("", "ce_")}
_MAX_TRACE_BYTES = 1024


def _kind(event_type: str, source: str) -> Headers:
    return [
        ("content-type", b"application/json"),
        ("ce_specversion", b"1.0"),
        ("ce_type", event_type.encode()),
        ("ce_source", source.encode()),
    ]


_DECISION = _kind(DECISION_EVENT, "/credit-worker")
_AUDIT = _kind(AUDIT_EVENT, "/credit-worker/audit")
_SHADOW = _kind(SHADOW_EVENT, "/credit-worker/shadow")


def _context(item: Item, key: bytes, unpinned: bool) -> Headers:
    headers: Headers = [("ce_subject", key), ("ce_time", item.pin.decided_at.encode())]
    if item.record.headers or item.received.trace:
        trace = {name: value.encode() for name, value in item.received.trace}
        trace |= {_TRACE_HEADERS[name]: value for name, value in item.record.headers if name in _TRACE_HEADERS}
        headers += [(name, value) for name, value in trace.items() if value and len(value) <= _MAX_TRACE_BYTES]
    if unpinned:
        headers.append((UNPINNED_HEADER, b"true"))
    return headers


def audit_and_decision(item: Item, unpinned: bool) -> tuple[Message, Message]:
    record, key = item.record, item.received.application.application_id.encode()
    event_id, context = item.decision["decision_id"].encode(), _context(item, key, unpinned)
    audit = audit_record(record.topic, record.partition, record.offset, item.received.canonical, item.payload)
    audit_id = b"%b/%d/%d" % (event_id, record.partition, record.offset)
    return (
        Message(key, audit, [*_AUDIT, ("ce_id", audit_id), *context]),
        Message(key, item.payload, [*_DECISION, ("ce_id", event_id), *context]),
    )


def shadow(item: Item, decision: dict[str, Any]) -> Message:
    key = decision["application_id"].encode()
    value = {
        "application_id": decision["application_id"],
        "revision": decision["revision"],
        "active_outcome": item.decision["outcome"],
        "active_policy_version": item.pin.policy_version,
        "agrees": decision["outcome"] == item.decision["outcome"],
        "shadow": decision,
    }
    event_id = f"{decision['decision_id']}/{decision['provenance']['policy_version']}".encode()
    return Message(key, orjson.dumps(value), [*_SHADOW, ("ce_id", event_id), *_context(item, key, False)])


def dead_letter(item: Item, error: InvalidApplication) -> Message:
    record = item.record
    added = {
        "cause": error.code,
        "message": error,
        "field": error.field,
        "topic": record.topic,
        "partition": record.partition,
        "offset": record.offset,
        "timestamp": record.timestamp,
    }
    headers = [(DEAD_LETTER_PREFIX + name, str(value).encode()) for name, value in added.items() if value is not None]
    return Message(record.key, record.value, [*record.headers, *headers])
