"""What the agents hand each other. A bad record travels with its batch, so that one commit covers all."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition

from credit_worker.errors import InvalidApplication
from credit_worker.stages.case import Case, Pin
from credit_worker.stages.intake import Received


class Item:
    """One record. Each agent fills in a little more, until it has an `error` or is `answered` already."""

    __slots__ = (
        "answered",
        "case",
        "decision",
        "error",
        "payload",
        "pin",
        "received",
        "record",
        "repeat",
        "shadow",
        "shadow_case",
    )

    received: Received
    pin: Pin
    case: Case
    repeat: bool
    decision: dict[str, Any]
    payload: bytes

    def __init__(self, record: ConsumerRecord) -> None:
        self.record = record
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
