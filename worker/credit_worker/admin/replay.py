"""Decides audited applications again, and compares the result with the record."""

from collections.abc import AsyncIterator, Mapping
from functools import partial
from typing import Any, Literal, NamedTuple

import orjson

from credit_worker.admin.corrections import changed_fields, explain, must_be_identical
from credit_worker.errors import CreditError
from credit_worker.kafka.reader import scan
from credit_worker.policy.models.libraries import CannotRun
from credit_worker.runtime.settings import Settings
from credit_worker.stages.case import Case
from credit_worker.stages.earlier_form import as_in_0_1_0
from credit_worker.stages.engine import run_stages
from credit_worker.stages.envelope import parse_json
from credit_worker.stages.pin import Pin
from credit_worker.store.audit.record import audit_record, data_json
from credit_worker.store.case_history import audited_input
from credit_worker.store.catalog.versions import Versions, read_record

Verdict = Literal["identical", "equivalent", "corrected", "different"]
"""`equivalent` agrees in every field that the record has. `corrected` differs only by known corrections."""

_ORIGIN = {"topic": str, "partition": int, "offset": int}
_REQUIRED = ("decision_id", "application_id", "revision", "product", "outcome", "reasons")


class Replayed(NamedTuple):
    partition: int
    offset: int
    application_id: str | None
    verdict: Verdict
    problem: str | None


def replay_record(record: bytes, versions: Versions) -> tuple[Verdict, str | None]:
    """Decide the audited application again under its pin, and ask no source. Returns the verdict, and what differs."""
    try:
        audit = parse_json(record)
        received = audited_input(audit)
        pin = Pin.of_decision(audit["decision"])._replace(input_hash=received.input_hash)
        case = Case(received, versions.runnable(pin.policy_version), versions.rates(pin.rates_version), pin)
        result = run_stages(case)
        decision = orjson.dumps(result)
        if {name: type(value) for name, value in audit["origin"].items()} != _ORIGIN:
            return "different", "not an audit record"
        data = data_json(received.data) if received.data else None
        as_record = partial(audit_record, **audit["origin"], application=received.canonical, data=data)
        if as_record(decision=decision) == record:
            return "identical", None
        if as_record(decision=orjson.dumps(as_in_0_1_0(result))) == record:
            return "equivalent", None  # a worker of 0.1.0 repeated the decision under a later release's pin
        replayed = parse_json(decision)
    except CannotRun:
        raise
    except CreditError as error:
        return "different", str(error)
    except (LookupError, TypeError, ValueError, AttributeError):
        return "different", "not an audit record"
    if must_be_identical(str(pin.engine_version)):
        return "different", f"differs in {_differences(audit['decision'], replayed)}"
    return _compare_by_field(audit, replayed)


def _differences(recorded: Mapping[str, Any], replayed: Mapping[str, Any]) -> str:
    keys = sorted(key for key in {*recorded, *replayed} if recorded.get(key) != replayed.get(key))
    return ", ".join(keys) or "its spelling"


def _compare_by_field(audit: Mapping[str, Any], replayed: Mapping[str, Any]) -> tuple[Verdict, str | None]:
    """The record may lack fields that were added later, and may hold results that were corrected later."""
    missing = [name for name in _REQUIRED if name not in audit["decision"]]
    corrections, unexplained = explain(audit, sorted({*changed_fields(audit["decision"], replayed), *missing}))
    if unexplained:
        return "different", f"differs in {', '.join(unexplained)}"
    return ("corrected", f"corrected since: {', '.join(corrections)}") if corrections else ("equivalent", None)


async def replay_all(
    settings: Settings, since_ms: int = 0, application_id: str | None = None
) -> AsyncIterator[Replayed]:
    versions = Versions()
    async for records in scan(settings, settings.topic_audit, since_ms):
        reloaded = False
        for record in records:
            key = record.key.decode(errors="replace") if record.key else None
            if application_id not in (None, key):
                continue
            verdict, problem = replay_record(record.value or b"", versions)
            if verdict == "different" and not reloaded:  # its policy or rates may be newer than those read so far
                versions.entries, reloaded = await read_record(settings), True
                verdict, problem = replay_record(record.value or b"", versions)
            yield Replayed(record.partition, record.offset, key, verdict, problem)
