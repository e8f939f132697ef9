"""The audit record: an application, where it came from, and its decision."""

from collections.abc import Mapping
from typing import Any

from credit_worker.stages.case import Pin

_RECORD = b'{"origin":{"topic":"%b","partition":%d,"offset":%d},"application":%b,"decision":%b}'


def audit_record(topic: str, partition: int, offset: int, application: bytes, decision: bytes) -> bytes:
    return _RECORD % (topic.encode(), partition, offset, application, decision)


def pin_of(decision: Mapping[str, Any]) -> Pin:
    return Pin(decided_at=decision["decided_at"], **decision["provenance"])
