"""Requests for data, as a worker writes them, for runs of `fetch` without a worker."""

import json
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from hashlib import sha256
from typing import Any

from credit_contracts import DataRequest
from credit_worker.kafka.data_events import data_message
from credit_worker.kafka.sink import Headers, Message
from credit_worker.store.pins.store import COMPLETE, now_ms
from testbed.load import households
from testbed.stack import Stack


def application_of(name: str, applicants: int = 1) -> dict[str, Any]:
    """Its id is `name`. Its applicants' customer ids and national ids are `NAME/0`, `NAME/1` and so on."""
    application = next(households(1))
    people = [
        application["applicants"][0] | {"customer_id": f"{name}/{n}", "identity": {"national_id": f"{name}/{n}"}}
        for n in range(applicants)
    ]
    return application | {"application_id": name, "applicants": people}


def data_request(
    application: Mapping[str, Any],
    source: str,
    applicants: Sequence[int] | None = (0,),
    *,
    days: int | None = None,
    data: Mapping[str, Any] | None = None,
    headers: Headers | None = None,
) -> Message:
    now = datetime.now(UTC).isoformat()
    request = {
        "origin": {"topic": "credit.applications", "partition": 0, "offset": 0},
        "sent_at": now,
        "requested_at": now,
        "input_hash": sha256(json.dumps(application).encode()).hexdigest(),
        "application": application,
        "data": data or {},
        "question": {"source": source, "applicants": applicants, "days": days},
    }
    return data_message(DataRequest.model_validate(request), headers or [])


def vouch_for_the_pins(stack: Stack) -> None:
    """As a worker does once it has rebuilt them. Until then, `fetch` takes Redis for emptied, and asks nobody."""
    stack.redis.ask("SET", f"credit:{COMPLETE}", now_ms())
