"""Reads resolutions and refusals back from their topics, in whichever format they were written."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime

from aiokafka import ConsumerRecord
from pydantic import ValidationError

from credit_contracts import Refusal, Resolution
from credit_contracts.resolution import RESOLUTION_EVENT
from credit_worker.errors import CreditError, InvalidApplication
from credit_worker.kafka.formats import Formats
from credit_worker.stages.engine import timestamp
from credit_worker.stages.intake import identity_in
from credit_worker.store.dossier import Json


async def resolutions_in(records: Iterable[ConsumerRecord], formats: Formats) -> list[Json]:
    """To pass over one of ours would let its decision be resolved again, so that is an error."""
    found = []
    for record in records:
        try:
            known = Resolution.model_validate(event := await formats.read_own(record))
            found.append(event | {"reasons": event.get("reasons", []), "decided_at": timestamp(known.decided_at)})
        except (InvalidApplication, ValidationError) as error:
            if ("ce_type", RESOLUTION_EVENT.encode()) in record.headers:
                why = error if isinstance(error, InvalidApplication) else "it does not fit the schema"
                raise CreditError(f"cannot read the resolution at {record.partition}:{record.offset}: {why}") from None
    return found


async def refusals_in(records: Iterable[ConsumerRecord], formats: Formats) -> list[tuple[str, Json]]:
    """Each with its application's id, or else its key; and with its time as `at`."""
    found = []
    for record in records:
        with suppress(InvalidApplication, ValidationError):
            Refusal.model_validate(event := await formats.read_own(record))
            if known := identity_in({"application_id": (record.key or b"").decode(errors="replace")}):
                at = timestamp(datetime.fromtimestamp(max(record.timestamp, 0) / 1000, UTC))
                found.append((known["application_id"], event | {"at": at}))
    return found
