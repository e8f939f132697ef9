"""The audit record: an application, where it came from, and its decision."""

from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
import orjson
from aiokafka import ConsumerRecord
from pydantic import TypeAdapter

from credit_contracts import Decision
from credit_contracts.decision import Request
from credit_contracts.events import PIN_HEADER, UNPINNED_HEADER
from credit_contracts.sources import SourceData
from credit_worker.stages.engine import timestamp
from credit_worker.stages.intake import identity_in
from credit_worker.stages.pin import Pin

CLOCK_SKEW_MS = 5000


class PinnedRevision(NamedTuple):
    application_id: str
    revision: int
    pin: Pin


# A rebuild reads millions of records. msgspec checks all of the JSON, but builds only the fields that are declared.
class _Provenance(msgspec.Struct):
    input_hash: str
    policy_version: str
    rates_version: str
    engine_version: str


class _Decision(msgspec.Struct):
    application_id: str
    revision: int
    decided_at: str
    provenance: _Provenance


class _Audit(msgspec.Struct):
    decision: _Decision


class _VerbatimAudit(msgspec.Struct):
    decision: msgspec.Raw
    data: msgspec.Raw = msgspec.Raw()


_parse_audit = msgspec.json.Decoder(_Audit).decode
_SOURCE_DATA = TypeAdapter(SourceData)


def audit_record(
    topic: str, partition: int, offset: int, application: bytes, decision: bytes, data: bytes | None = None
) -> bytes:
    origin = {"topic": topic, "partition": partition, "offset": offset}
    record = {"origin": origin, "application": orjson.Fragment(application)}
    if data:
        record["data"] = orjson.Fragment(data)
    return orjson.dumps(record | {"decision": orjson.Fragment(decision)})


def data_json(data: SourceData) -> bytes:
    """The sources' results, as an audit record holds them."""
    return _SOURCE_DATA.dump_json(data, exclude_none=True)


@lru_cache(maxsize=256)
def time_ms(decided_at: str) -> int:
    return round(datetime.fromisoformat(decided_at).timestamp() * 1000)


def as_timestamp(milliseconds: int) -> str:
    return timestamp(datetime.fromtimestamp(max(milliseconds, 0) / 1000, UTC))


def was_pinned(record: ConsumerRecord) -> bool:
    """False for a decision that was made in degraded mode, without Redis."""
    return (UNPINNED_HEADER, b"true") not in record.headers


def read_pin(record: ConsumerRecord) -> PinnedRevision | None:
    """From an audit record, or from a decision in any format. None for anything else."""
    try:
        found = _read_pin(record)
        time_ms(found.pin.decided_at)
    except (ValueError, RecursionError):
        return None
    return found


def _read_pin(record: ConsumerRecord) -> PinnedRevision:
    try:
        decision = _parse_audit(record.value or b"").decision
    except msgspec.DecodeError:
        header = dict(record.headers).get(PIN_HEADER)
        if header and record.key:
            return PinnedRevision(record.key.decode(), *Pin.decode_header(header))
        decision = msgspec.json.decode(record.value or b"", type=_Decision)
    of = decision.provenance
    pin = Pin(of.input_hash, of.policy_version, of.rates_version, of.engine_version, decision.decided_at)
    return PinnedRevision(decision.application_id, decision.revision, pin)


def decision_in(audit: bytes) -> bytes:
    """The decision of an audit record, byte for byte."""
    return bytes(msgspec.json.decode(audit, type=_VerbatimAudit).decision)


def data_in(audit: bytes) -> bytes:
    """Its sources' results, byte for byte. Empty if it has none."""
    return bytes(msgspec.json.decode(audit, type=_VerbatimAudit).data)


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
