"""The audit record: an application, where it came from, and its decision."""

import re
from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache
from typing import Any

import orjson
from aiokafka import ConsumerRecord

from credit_contracts import Decision
from credit_contracts.decision import Request
from credit_contracts.events import PIN_HEADER
from credit_worker.stages.decision import decision_id
from credit_worker.stages.intake import identity_in
from credit_worker.stages.pin import Pin

CLOCK_SKEW_MS = 5000

_RECORD = b'{"origin":{"topic":"%b","partition":%d,"offset":%d},"application":%b,"decision":%b}'
# Only the two ends are searched, since a sender's metadata in between can look like any field.
_HEAD = re.compile(
    rb'\{"origin":\{"topic":"[^"]+","partition":\d+,"offset":\d+\},'
    rb'"application":\{"application_id":"([^"\\]+)","revision":(\d+),'
)
_TAIL = re.compile(
    r',"provenance":\{"policy_version":"(\w+)","rates_version":"(\w+)","engine_version":"([\w.+-]+)","input_hash":"'
)
_TAIL_BYTES = 256
_HASH = slice(-68, -4)  # then come a quote and three braces


def audit_record(topic: str, partition: int, offset: int, application: bytes, decision: bytes) -> bytes:
    return _RECORD % (topic.encode(), partition, offset, application, decision)


def pin_of(decision: Mapping[str, Any]) -> Pin:
    facts = {**decision["provenance"], "decided_at": decision["decided_at"]}
    return Pin(*(facts[name] for name in Pin._fields))


@lru_cache(maxsize=256)
def time_ms(decided_at: str) -> int:
    return round(datetime.fromisoformat(decided_at).timestamp() * 1000)


@lru_cache(maxsize=256)
def _versions(tail: bytes) -> str | None:
    return "|".join(match.groups()) if (match := _TAIL.fullmatch(tail.decode(errors="replace"))) else None


@lru_cache(maxsize=256)
def _time(header: bytes) -> str:
    time_ms(decided_at := header.decode())
    return decided_at


def identity_and_pin(record: ConsumerRecord) -> tuple[str, str, str] | None:
    """The application's id, its revision and its pin as Redis holds it, from an audit record or a decision; or None.

    A record as the worker writes it is read at its ends and in a header, in a fraction of the time of parsing it.
    A decision that is not plain JSON has its pin in a header.
    """
    value = record.value or b""
    try:
        versions = _versions(value[value.rfind(b',"provenance":', -_TAIL_BYTES) : _HASH.start])
        if versions and (head := _HEAD.match(value)):
            for name, content in reversed(record.headers):
                if name == "ce_time":
                    return head[1].decode(), head[2].decode(), f"{value[_HASH].decode()}|{versions}|{_time(content)}"
        if stated := dict(record.headers).get(PIN_HEADER):
            revision, _, pin = stated.decode().partition("|")
            time_ms(Pin(*pin.split("|")).decided_at)
            return record.key.decode(), revision, pin
        whole = orjson.loads(value)
        decision = whole.get("decision", whole)
        time_ms(decision["decided_at"])
        return decision["application_id"], str(decision["revision"]), "|".join(pin_of(decision))
    except (ValueError, LookupError, TypeError, AttributeError):
        return None


def decision_in(record: bytes, pin: Pin) -> bytes:
    """The very bytes. No application can imitate the decision's id, which is made from that application's hash."""
    label = b',"decision":'
    start = record.index(b'%b{"decision_id":"%b"' % (label, decision_id(pin.input_hash).encode()))
    return record[start + len(label) : -1]


def parsed_audit(value: bytes | None) -> dict[str, Any] | None:
    """None for what is not an audit record."""
    try:
        audit = orjson.loads(value or b"")
        decision, application = Decision.model_validate(audit["decision"]), audit["application"]
        Request.model_validate(application["loan"])
        is_same = identity_in(application) == {"application_id": decision.application_id, "revision": decision.revision}
        return dict(audit) if is_same and len(decision.decision_id) == 36 else None
    except (ValueError, LookupError, TypeError):
        return None
