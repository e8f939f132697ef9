"""Reads as a member of a consumer group, and accounts for every offset: none is skipped without a report."""

import asyncio
from collections.abc import Callable, Collection
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition, errors

from credit_worker.kafka import clients
from credit_worker.kafka.patches.offset_tracker import OffsetTracker, reporting_to
from credit_worker.runtime import metrics
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings

_METADATA_SECONDS = 5  # how soon an added partition, or a recreated topic, finds a member
_FULL_FETCH_BYTES = 32 * 1024  # some 50 applications; the broker answers at once when it has this much

Fetched = dict[TopicPartition, list[ConsumerRecord]]


async def start_member(settings: Settings, group: str, topics: Collection[str], **options: Any) -> AIOKafkaConsumer:
    """A consumer for a `GroupReader`. Raises MissingTopics unless all of `topics` exist.

    A batch costs several requests whatever its size, so the broker is asked to wait briefly for more records.
    """
    async with clients.running(clients.new_consumer(settings), settings) as probe:
        await clients.partitions_of(probe, *topics)
    if settings.gather_ms:
        options |= {"fetch_min_bytes": _FULL_FETCH_BYTES, "fetch_max_wait_ms": settings.gather_ms}
    consumer = clients.new_consumer(
        settings,
        group_id=group,
        auto_offset_reset="none",  # a reset may skip records, so `GroupReader` makes it and reports it
        metadata_max_age_ms=_METADATA_SECONDS * 1000,
        session_timeout_ms=settings.kafka_session_timeout_ms,
        heartbeat_interval_ms=min(1000, settings.kafka_session_timeout_ms // 3),
        rebalance_timeout_ms=max(settings.kafka_session_timeout_ms, 10_000),
        **options,
    )
    return await clients.start(consumer, settings)


class GroupReader:
    """`content` names the records in the log, as a plural. `context` is added to those lines.

    A group that `may_join_late` and has no offsets has missed nothing: earlier records were another's.
    """

    consumer: AIOKafkaConsumer

    def __init__(
        self, content: str, count_expired: Callable[[int], None], *, may_join_late: bool = False, **context: str
    ) -> None:
        self._first_offset_due = None if may_join_late else 0
        self._content, self._count_expired, self._context = content, count_expired, context
        self.trackers: dict[TopicPartition, OffsetTracker] = {}

    def follow(self, partitions: Collection[TopicPartition]) -> None:
        """Call it at each rebalance."""
        self.trackers.clear()  # in place, since a `read` may be waiting with it
        self.trackers.update({partition: OffsetTracker(partition) for partition in partitions})

    def next_offsets(self) -> dict[TopicPartition, int]:
        """The offsets to commit once all that was read is answered."""
        return {partition: tracker.next for partition, tracker in self.trackers.items() if tracker.next is not None}

    async def read(self, max_records: int, timeout_ms: int = 1000) -> Fetched:
        """Raises OffsetJump if any record was skipped."""
        fetched = await self._next_records(max_records, timeout_ms)
        for partition, tracker in self.trackers.items():
            tracker.follow(fetched.get(partition, ()))
        return fetched

    async def _next_records(self, max_records: int, timeout_ms: int) -> Fetched:
        """aiokafka retries transient errors itself. It raises these two only when it has no records in hand; any other
        error may have cost some, so it stops the process."""
        try:
            with reporting_to(self.trackers):
                return dict(await self.consumer.getmany(timeout_ms=timeout_ms, max_records=max_records))
        except errors.NoOffsetForPartitionError as error:
            await self._read_from_the_start(error.args[0], self._first_offset_due)
        except errors.OffsetOutOfRangeError as error:
            await self._read_from_the_start(*next(iter(error.args[0].items())))
        return {}

    async def _read_from_the_start(self, partition: TopicPartition, due: int | None) -> None:
        tracker = self.trackers.get(partition)
        try:
            async with asyncio.timeout(clients.RESPONSE_SECONDS):
                start = (await self.consumer.beginning_offsets([partition]))[partition]
        except Exception as error:
            if clients.kafka_is_unavailable(error):
                return  # the next fetch asks again
            raise
        if tracker is None or self.trackers.get(partition) is not tracker:
            return  # a rebalance came between
        due = start if due is None else due
        where = {"topic": partition.topic, "partition": partition.partition, "due": due, "continues_at": start}
        where |= self._context
        if start > due:
            log.error(f"{self._content} were removed before they were read", count=start - due, **where)
            self._count_expired(start - due)
        elif start < due:
            log.error("the partition ends before the expected offset; reading it again", **where)
            metrics.REWINDS.inc()
        tracker.restart(start)
        self.consumer.seek(partition, start)

    def read_again(self, topic: str) -> None:
        """The topic was recreated, so the offsets that were reached mean nothing. A start above 0 is reported later."""
        event = f"the topic of {self._content} was recreated; reading it from its start"
        log.error(event, topic=topic, **self._context)
        metrics.REWINDS.inc()
        for partition in self.consumer.assignment() & self.trackers.keys():
            if partition.topic == topic:
                self.trackers[partition].restart(0)
                self.consumer.seek(partition, 0)
