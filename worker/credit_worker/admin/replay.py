"""Decides audited applications again, and compares the result with the record."""

from collections.abc import AsyncIterator
from typing import NamedTuple

import orjson

from credit_worker.errors import CreditError
from credit_worker.kafka import clients
from credit_worker.runtime.settings import Settings
from credit_worker.stages.case import Case
from credit_worker.stages.engine import run_stages
from credit_worker.stages.intake import accept, parse_json
from credit_worker.store.audit_record import audit_record, pin_of
from credit_worker.store.versions import Versions, read_record


class Replayed(NamedTuple):
    partition: int
    offset: int
    application_id: str | None
    problem: str | None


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


async def replay_all(
    settings: Settings, since_ms: int = 0, application_id: str | None = None
) -> AsyncIterator[Replayed]:
    versions = Versions()
    async for records in clients.scan(settings, settings.topic_audit, since_ms):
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
