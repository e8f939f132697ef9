"""The audit record: an application, where it came from, and its decision."""

import re
from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache
from typing import Any

import orjson
from aiokafka import ConsumerRecord

from credit_worker.stages.case import Pin
from credit_worker.stages.decision import decision_id

CLOCK_SKEW_MS = 5000

_RECORD = b'{"origin":{"topic":"%b","partition":%d,"offset":%d},"application":%b,"decision":%b}'
# Only the two ends are searched, since a sender's metadata in between can look like any field.
_HEAD = re.compile(
    rb'\{"origin":\{"topic":"[^"]+","partition":\d+,"offset":\d+\},'
    rb'"application":\{"application_id":"([^"\\]+)","revision":(\d+),'
)
_TAIL = re.compile(
    r',"provenance":\{"policy_version":"(\w+)","rates_version":"(\w+)",'
    r'"engine_version":"([\w.+-]+)","input_hash":"(\w+)"\}\}\}'
)


def audit_record(topic: str, partition: int, offset: int, application: bytes, decision: bytes) -> bytes:
    return _RECORD % (topic.encode(), partition, offset, application, decision)


def pin_of(decision: Mapping[str, Any]) -> Pin:
    facts = {**decision["provenance"], "decided_at": decision["decided_at"]}
    return Pin(*(facts[name] for name in Pin._fields))


@lru_cache(maxsize=256)
def time_ms(decided_at: str) -> int:
    return round(datetime.fromisoformat(decided_at).timestamp() * 1000)


def identity_and_pin(record: ConsumerRecord) -> tuple[str, str, Pin] | None:
    """The application's id, its revision and its pin, from an audit record or a decision; None from anything else.

    A record as the worker writes it is read at its ends and in a header, in a fraction of the time of parsing it.
    """
    value = record.value or b""
    try:
        if (head := _HEAD.match(value)) and (tail := _TAIL.fullmatch(value[value.rfind(b',"provenance":') :].decode())):
            for name, content in record.headers:
                if name == "ce_time":
                    policy, rates, engine, input_hash = tail.groups()
                    time_ms(decided_at := content.decode())
                    return head[1].decode(), head[2].decode(), Pin(input_hash, policy, rates, engine, decided_at)
        whole = orjson.loads(value)
        decision = whole.get("decision", whole)
        time_ms(decision["decided_at"])
        pin = pin_of(decision)
        return decision["application_id"], str(decision["revision"]), Pin(*"|".join(pin).split("|"))
    except (ValueError, LookupError, TypeError, AttributeError):
        return None


def decision_in(record: bytes, pin: Pin) -> bytes:
    """The very bytes. No application can imitate the decision's id, which is made from that application's hash."""
    label = b',"decision":'
    start = record.index(b'%b{"decision_id":"%b"' % (label, decision_id(pin.input_hash).encode()))
    return record[start + len(label) : -1]
