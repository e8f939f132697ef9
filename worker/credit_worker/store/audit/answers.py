"""Reads resolutions and refusals back from their topics, in whichever format they were written."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from aiokafka import ConsumerRecord
from pydantic import ValidationError

from credit_contracts import Refusal, Resolution
from credit_contracts.events import Cause
from credit_contracts.resolution import RESOLUTION_EVENT
from credit_worker.errors import CreditError, InvalidApplication
from credit_worker.kafka.formats import Formats
from credit_worker.runtime.logs import log
from credit_worker.stages.engine import timestamp
from credit_worker.stages.envelope import framed
from credit_worker.stages.intake import identity_in
from credit_worker.store.audit.record import as_timestamp


async def resolutions_in(records: Iterable[ConsumerRecord], formats: Formats) -> list[dict[str, Any]]:
    """Skips junk, but raises if a real resolution is unreadable: its decision could be resolved a second time."""
    found = []
    for record in records:
        place, event = f"{record.partition}:{record.offset}", None
        try:
            known = Resolution.model_validate(event := _with_conditions(await formats.read_own(record)))
            if not (identity_in(event) and len(known.decision_id) == 36):
                raise InvalidApplication(Cause.INVALID_APPLICATION, "it names no decision")
            found.append(event | {"reasons": event.get("reasons", []), "decided_at": timestamp(known.decided_at)})
        except (InvalidApplication, ValidationError) as error:
            is_ours = dict(record.headers).get("ce_type") == RESOLUTION_EVENT.encode()
            if is_ours and event is None and framed(record.value or b" "):
                raise CreditError(f"cannot read the resolution at {place}: {error}") from None
            log.error("not a resolution; skipped", topic=record.topic, at=place)
    return found


def _with_conditions(event: Any) -> Any:
    """Protobuf leaves out an empty list, and an offer must have its `conditions`."""
    if isinstance(event, dict) and isinstance(offer := event.get("offer"), dict):
        return event | {"offer": offer | {"conditions": offer.get("conditions", [])}}
    return event


async def refusals_in(records: Iterable[ConsumerRecord], formats: Formats) -> list[tuple[str, dict[str, Any]]]:
    """Each refusal with the application id in its key. The record's time is added as `at`."""
    found = []
    for record in records:
        with suppress(InvalidApplication, ValidationError):
            Refusal.model_validate(event := await formats.read_own(record))
            if known := identity_in({"application_id": (record.key or b"").decode(errors="replace")}):
                found.append((known["application_id"], event | {"at": as_timestamp(record.timestamp)}))
    return found
