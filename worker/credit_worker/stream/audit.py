"""The audit record, and its replay."""

from collections.abc import AsyncIterator, Mapping
from typing import Any, NamedTuple

import orjson

from credit_worker.errors import CreditError
from credit_worker.stages.case import Case, Pin
from credit_worker.stages.engine import run_stages
from credit_worker.stages.intake import accept, parse_json
from credit_worker.stream import kafka
from credit_worker.stream.reference import Versions, read_record
from credit_worker.stream.settings import Settings

_RECORD = b'{"origin":{"topic":"%b","partition":%d,"offset":%d},"application":%b,"decision":%b}'


class Replayed(NamedTuple):
    partition: int
    offset: int
    application_id: str | None
    problem: str | None


def audit_record(topic: str, partition: int, offset: int, application: bytes, decision: bytes) -> bytes:
    return _RECORD % (topic.encode(), partition, offset, application, decision)


def pin_of(decision: Mapping[str, Any]) -> Pin:
    return Pin(decided_at=decision["decided_at"], **decision["provenance"])


def replay_problem(record: bytes, versions: Versions) -> str | None:
    """Decide the audited application again under its pin. None if the record comes out the same, byte for byte."""
    try:
        audit = parse_json(record)
        received = accept(audit["application"])
        pin = pin_of(audit["decision"])._replace(input_hash=received.input_hash)
        case = Case(received, versions.policy(pin.policy_version), versions.rates(pin.rates_version), pin)
        decision = orjson.dumps(run_stages(case))
        if audit_record(**audit["origin"], application=received.canonical, decision=decision) == record:
            return None
        before, now = audit["decision"], parse_json(decision)
    except CreditError as error:
        return str(error)
    except (LookupError, TypeError, ValueError, AttributeError):
        return "not an audit record"
    different = sorted(key for key in before.keys() | now.keys() if before.get(key) != now.get(key))
    return f"differs in {', '.join(different) or 'its spelling'}"


async def replay(settings: Settings, since_ms: int = 0, application_id: str | None = None) -> AsyncIterator[Replayed]:
    versions = Versions()
    async for records in kafka.scan(settings, settings.topic_audit, since_ms):
        current = False
        for record in records:
            key = record.key.decode(errors="replace") if record.key else None
            if application_id not in (None, key):
                continue
            problem = replay_problem(record.value or b"", versions)
            if problem and not current:  # its policy or rates may be newer than those read so far
                versions.entries, current = await read_record(settings), True
                problem = replay_problem(record.value or b"", versions)
            yield Replayed(record.partition, record.offset, key, problem)
