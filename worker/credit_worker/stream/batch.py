"""What the agents hand each other. A bad record travels with its batch, so that one commit covers all."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from time import time_ns
from typing import Any, Literal

from aiokafka import ConsumerRecord, TopicPartition

from credit_contracts import DataResult
from credit_contracts.sources import Question
from credit_worker.errors import InvalidApplication
from credit_worker.kafka.redriven import first_sent_ms
from credit_worker.kafka.sink import Headers
from credit_worker.mappings.event_mapping import EventMapping
from credit_worker.stages.case import Case
from credit_worker.stages.envelope import Event
from credit_worker.stages.intake import Received
from credit_worker.stages.pin import Pin


@dataclass(slots=True, eq=False, repr=False)
class Item:
    """One record. Each agent fills in more of it, and it ends with a `decision`, a `question` or an `error`."""

    record: ConsumerRecord
    error: InvalidApplication | None = None

    # From intake.
    event: Event | None = None
    mapping: EventMapping | None = None
    has_application: bool = False
    """Whether `received` is set. With an `error` too, only an earlier mapping could read it."""
    received: Received = field(init=False)
    result: DataResult | None = None
    """If the record is a source's result, which brings its application back."""

    # From enrich.
    role: Literal["active", "challenger"] = "active"
    todays_reading: tuple[Received, EventMapping | None] | None = None
    """Its `received` and `mapping`, kept here if those of an earlier mapping have taken their place."""
    recorded_pin: Pin | None = None
    """For an old record, the pin under which its revision was decided. It is set again if it has expired."""
    refusal_if_new: InvalidApplication | None = None
    """For an old record without such a pin, why it must not be decided as a new application."""
    new_pin: Pin | None = None
    """What today's policy and rates would pin it to. None if they cannot decide it, or not yet."""
    question: Question | None = None
    """What its policy needs to know first."""
    earlier_pin: Pin | None = None
    """The pin that its revision had already, which takes precedence. None if it is not treated as a repeat."""
    pin: Pin = field(init=False)
    """The one of those two that its decision has."""
    answered_from_audit: bool = False
    recorded_data: bytes | None = None
    """The sources' results in that audit record."""
    case: Case | None = None
    shadow_case: Case | None = None

    # From the last stage, or from the audit topic.
    decision: Mapping[str, Any] = field(init=False)
    payload: bytes = field(init=False)
    shadow: Mapping[str, Any] | None = None

    # From publish.
    passed_headers: Headers = field(init=False)

    @property
    def is_repeat(self) -> bool:
        return self.earlier_pin is not None

    @property
    def first_sent_ms(self) -> int:
        """For a result, its revision was last known to be undecided when the worker asked."""
        sent = first_sent_ms(self.record)
        return min(sent, int(self.result.requested_at.timestamp() * 1000)) if self.result else sent

    @property
    def origin(self) -> tuple[str, int, int]:
        """The topic, partition and offset at which the application was sent."""
        place = self.result.origin if self.result else self.record
        return place.topic, place.partition, place.offset

    @property
    def mapping_id(self) -> str | None:
        """NAME@VERSION of the mapping that read the application."""
        if self.mapping:
            return f"{self.mapping.name}@{self.mapping.version}"
        return self.result.mapping if self.result else None

    def read_as_today(self) -> None:
        if self.todays_reading:
            self.received, self.mapping = self.todays_reading

    def fail(self, error: Exception) -> None:
        self.error = InvalidApplication.from_error(error)


@dataclass(eq=False, repr=False)
class Batch:
    items: list[Item]
    next_offsets: dict[TopicPartition, int]
    pinned_at: float = 0
    """By the monotonic clock."""
    unpinned: bool = False
    """Whether it was decided in degraded mode, without Redis."""
    fetched_ns: int = field(default_factory=time_ns)
    stage_seconds: dict[str, float] = field(default_factory=dict)

    def valid(self) -> list[Item]:
        """Those that have neither failed nor must wait for a source."""
        return [item for item in self.items if item.error is None and item.question is None]

    def waiting(self) -> list[Item]:
        return [item for item in self.items if item.error is None and item.question]
