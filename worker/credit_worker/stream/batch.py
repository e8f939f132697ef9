"""What the agents hand each other. A bad record travels with its batch, so that one commit covers all."""

from collections.abc import Callable
from dataclasses import dataclass, field
from time import time_ns
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition

from credit_worker.errors import InvalidApplication
from credit_worker.mappings.event_mapping import EventMapping
from credit_worker.stages.case import Case
from credit_worker.stages.envelope import Event
from credit_worker.stages.intake import Received
from credit_worker.stages.pin import Pin


class Item:
    """One record. Each agent fills in a little more, until it has an `error` or is `answered` already."""

    __slots__ = (
        "answered",
        "case",
        "decision",
        "error",
        "event",
        "identified",
        "mapping",
        "passed_on",
        "payload",
        "pin",
        "received",
        "record",
        "repeat",
        "role",
        "shadow",
        "shadow_case",
    )

    received: Received
    pin: Pin
    case: Case
    repeat: bool
    decision: dict[str, Any]
    payload: bytes
    role: str
    passed_on: list[tuple[str, bytes | None]]

    def __init__(self, record: ConsumerRecord) -> None:
        self.record = record
        self.event: Event | None = None
        self.mapping: EventMapping | None = None
        self.identified = False
        """Whether it has `received`. With an `error` too, it is only looked up: it may have been valid once."""
        self.answered = False
        self.error: InvalidApplication | None = None
        self.shadow_case: Case | None = None
        self.shadow: dict[str, Any] | None = None

    def fail(self, error: Exception) -> None:
        self.error = InvalidApplication.from_error(error)


@dataclass(repr=False)
class Batch:
    items: list[Item]
    next_offsets: dict[TopicPartition, int]
    pinned_at: float = 0
    unpinned: bool = False
    fetched_ns: int = field(default_factory=time_ns)
    stage_seconds: dict[str, float] = field(default_factory=dict)

    def valid(self) -> list[Item]:
        return [item for item in self.items if item.error is None]

    def each(self, step: Callable[[Item], None]) -> None:
        """An exception costs its own record, not its neighbours."""
        for item in self.items:
            if item.error is None and not item.answered:
                try:
                    step(item)
                except Exception as error:
                    item.fail(error)

    def each_case(self, step: Callable[[Case], None]) -> None:
        self.each(lambda item: step(item.case))
