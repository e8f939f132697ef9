"""Accounts for every offset that a consumer passes, and lets it read an emptied transaction marker.

aiokafka moves its position while it unpacks, before the records are returned, so an error or a fault of its own can
drop records unseen. Here the unpacking reports which offsets hold nothing to read: markers, aborted records, and what
compaction removed. Any other step between two records is a jump.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.consumer import fetcher
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from credit_worker.errors import CreditError


class OffsetJump(CreditError):
    pass


class OffsetTracker:
    """One partition's offsets. Everything before `next` was handed on, or held nothing; None until the first fetch."""

    def __init__(self, partition: TopicPartition) -> None:
        self._partition = partition
        self._empty: dict[int, int] = {}
        self.next: int | None = None

    def restart(self, offset: int) -> None:
        self.next = offset
        self._empty.clear()

    def holds_nothing(self, start: int, end: int) -> None:
        self._empty[start] = end

    def follow(self, records: Sequence[ConsumerRecord]) -> None:
        """Step over the records, and over the empty offsets before, between and after them."""
        for record in records:
            if record.offset != self.next:
                self._pass_empty()
                if record.offset != self.next:
                    where = f"{self._partition.topic}, partition {self._partition.partition}"
                    jump = f"offset {record.offset} came where {self.next} was expected"
                    raise OffsetJump(f"{where}: {jump}; nothing past it is committed, and a restart reads it again")
            self.next = record.offset + 1
        self._pass_empty()

    def _pass_empty(self) -> None:
        while self.next in self._empty:
            self.next = self._empty.pop(self.next)


_trackers: ContextVar[Mapping[TopicPartition, OffsetTracker]] = ContextVar("trackers")


@contextmanager
def reporting_to(trackers: Mapping[TopicPartition, OffsetTracker]) -> Iterator[None]:
    """Goes around a consumer's `getmany`, which unpacks in its caller's task. So each consumer has its own trackers."""
    token = _trackers.set(trackers)
    try:
        yield
    finally:
        _trackers.reset(token)


class _PartitionRecords(fetcher.PartitionRecords):  # type: ignore[misc]
    def _unpack_records(self) -> Iterator[ConsumerRecord]:
        """A generator, so it looks for the tracker when the first record is taken, and not when it is fetched."""
        records: Iterator[ConsumerRecord] = super()._unpack_records()
        tracker = _trackers.get({}).get(self._tp)
        yield from self._reporting(records, tracker) if tracker else records

    def _reporting(self, records: Iterator[ConsumerRecord], tracker: OffsetTracker) -> Iterator[ConsumerRecord]:
        expected = self.next_fetch_offset
        if tracker.next is None:
            tracker.restart(expected)
        for record in records:
            if record.offset != expected:
                tracker.holds_nothing(expected, record.offset)
            expected = record.offset + 1
            yield record
        if self.next_fetch_offset > expected:
            tracker.holds_nothing(expected, self.next_fetch_offset)

    def _contains_abort_marker(self, next_batch: Any) -> bool:
        """The log cleaner can leave a marker's batch without its record. aiokafka raises; Java reads on."""
        marker = next(next_batch, None)
        return marker is not None and bool(ControlRecord.parse(marker.key) == ABORT_MARKER)


def install() -> None:
    fetcher.PartitionRecords = _PartitionRecords
