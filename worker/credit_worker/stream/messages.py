"""The records that the worker writes for one input. All but dead letters are CloudEvents in binary mode."""

from collections.abc import Mapping, Sequence
from typing import Any

import orjson

from credit_contracts import events
from credit_worker.errors import InvalidApplication
from credit_worker.kafka.dead_letter import MAX_KEY_BYTES
from credit_worker.kafka.formats import Formats, event_headers
from credit_worker.kafka.sink import Headers, Message
from credit_worker.stages.intake import identity_in
from credit_worker.store.audit.record import audit_record, data_json
from credit_worker.stream.batch import Item


def _from_the_input(item: Item) -> Sequence[tuple[str, bytes | None]]:
    mapping = item.mapping_id
    return [*item.passed_headers, (events.MAPPING_HEADER, mapping.encode())] if mapping else item.passed_headers


def _data(item: Item) -> bytes | None:
    if item.answered_from_audit:
        return item.recorded_data
    return data_json(item.received.data) if item.received.data else None


def _sent_identity(item: Item) -> dict[str, Any]:
    """The id and the revision of a refused application, as far as they can be read."""
    if item.result:
        return item.result.application.model_dump(include={"application_id", "revision"})
    data = item.event.data if item.event else None
    return identity_in(item.mapping.identity(data) if item.mapping else data)


def _context(item: Item, key: bytes, unpinned: bool) -> Headers:
    headers: Headers = [("ce_subject", key), ("ce_time", item.pin.decided_at.encode()), *_from_the_input(item)]
    if unpinned:
        headers.append((events.UNPINNED_HEADER, b"true"))
    return headers


class Messages:
    def __init__(self, formats: Formats) -> None:
        self._formats = formats
        self._audit = event_headers(b"application/json", events.AUDIT_EVENT, "/credit-worker/audit")
        self._decision = event_headers(formats.content_type, events.DECISION_EVENT, "/credit-worker")
        self._shadow = event_headers(formats.content_type, events.SHADOW_EVENT, "/credit-worker/shadow")
        self._refusal = event_headers(formats.content_type, events.REFUSAL_EVENT, "/credit-worker/refusals")

    def audit_and_decision(self, item: Item, unpinned: bool) -> tuple[Message, Message]:
        (topic, partition, offset), application = item.origin, item.received.application
        key = application.application_id.encode()
        event_id, context = item.decision["decision_id"].encode(), _context(item, key, unpinned)
        audit = audit_record(topic, partition, offset, item.received.canonical, item.payload, _data(item))
        audit_headers = [*self._audit, ("ce_id", b"%b/%d/%d" % (event_id, partition, offset)), *context]
        if item.result:  # for `history`, once the request has expired
            audit_headers.append((events.FIRST_SENT_HEADER, b"%d" % round(item.result.sent_at.timestamp() * 1000)))
        headers = [*self._decision, ("ce_id", event_id), *context]
        if self._formats.format != "json":
            headers.append((events.PIN_HEADER, item.pin.encode_header(application.revision)))
        return (
            Message(key, audit, audit_headers),
            Message(key, self._formats.encode("decision", item.payload), headers),
        )

    def shadow(self, item: Item, decision: Mapping[str, Any]) -> Message:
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
        headers = [*self._shadow, ("ce_id", event_id), *_context(item, key, False)]
        return Message(key, self._formats.encode("shadow", orjson.dumps(value)), headers)

    def refusal(self, item: Item, error: InvalidApplication) -> Message:
        (topic, partition, offset), value = item.origin, _sent_identity(item)
        key = value["application_id"].encode() if value else item.record.key
        headers = [*self._refusal, ("ce_id", f"{topic}/{partition}/{offset}".encode())]
        headers += [("ce_subject", key)] if value else []
        value |= {"cause": error.code} | ({"field": error.field} if error.field else {})
        value["message"] = error.discreet
        value["origin"] = {"topic": topic, "partition": partition, "offset": offset}
        key = key if len(key or b"") <= MAX_KEY_BYTES else None
        return Message(key, self._formats.encode("refusal", orjson.dumps(value)), [*headers, *_from_the_input(item)])
