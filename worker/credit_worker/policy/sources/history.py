"""The fields of the built-in source, and the window of days that a policy sees of them."""

from datetime import datetime, timedelta
from typing import Any, get_args

from pydantic import TypeAdapter, ValidationError

from credit_contracts.decision import Outcome
from credit_contracts.sources import SourceResult
from credit_contracts.values import Time
from credit_worker.feel.temporal.values import DateTime
from credit_worker.feel.types import DATE_TIME
from credit_worker.policy.blocks.attributes import Attribute
from credit_worker.policy.sources.fields import FieldType, field_type, list_field, record_field

_read_time = TypeAdapter(Time).validate_python


def _moment(value: Any) -> datetime | None:
    try:
        return _read_time(value)
    except ValidationError:
        return None


def history_fields(zone: str) -> FieldType:
    """`received_at` is on the clock of the policy's time zone, as `now()` is."""

    def local_time(value: Any, *_: object) -> DateTime:
        if (moment := _moment(value)) is None:
            raise ValueError("must be an RFC 3339 time, such as 2026-01-31T09:30:00Z")
        return DateTime.at(moment, zone)

    application = {
        "application_id": field_type("text"),
        "product": field_type("text"),
        "amount": field_type("money"),
        "currency": field_type("text"),
        "received_at": FieldType(DATE_TIME, local_time),
        "outcome": field_type(Attribute.model_validate({"one_of": [*get_args(Outcome), "pending"]})),
    }
    return record_field({"applications": list_field(record_field(application))})


def days_covered(result: SourceResult, asked: int) -> int:
    """A result that does not say is taken to cover the days that were asked for."""
    days = (result.fields or {}).get("days")
    return days if type(days) is int else asked


def within(result: SourceResult, days: int) -> dict[str, Any]:
    """The result's fields, without the applications that are known to be older than `days`."""
    fields = result.fields or {}
    applications = fields.get("applications")
    if result.time is None or days_covered(result, days) <= days or type(applications) is not list:
        return fields
    start = result.time - timedelta(days)

    def is_older(application: Any) -> bool:
        received_at = _moment(application.get("received_at")) if type(application) is dict else None
        return received_at is not None and received_at < start

    return fields | {"applications": [application for application in applications if not is_older(application)]}
