"""Fetches applications in batches, follows rebalances, and keeps count of what is in flight."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Collection
from time import monotonic
from typing import Protocol

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, ConsumerRecord, TopicPartition, errors

from credit_worker.errors import CreditError
from credit_worker.kafka import clients
from credit_worker.kafka.patches.offset_tracker import TRACKERS, OffsetTracker
from credit_worker.runtime import metrics
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.stream.batch import Batch, Item
from credit_worker.stream.commits import RESPONSE_SECONDS, Commits

MAX_IN_FLIGHT = 2  # one being decided while one is published; more would only queue
_METADATA_SECONDS = 5  # how soon an added partition, or a recreated topic, finds a worker
_FULL_FETCH_BYTES = 32 * 1024  # some 50 applications; the broker answers at once when it has this much

Fetched = dict[TopicPartition, list[ConsumerRecord]]


async def start_group_consumer(settings: Settings) -> AIOKafkaConsumer:
    """A batch costs several requests whatever its size, so the broker is asked to wait briefly for more records."""
    async with clients.running(clients.new_consumer(settings), settings) as probe:
        await clients.partitions_of(probe, *settings.vital_topics)
    batching = {"fetch_min_bytes": _FULL_FETCH_BYTES, "fetch_max_wait_ms": settings.gather_ms}
    consumer = clients.new_consumer(
        settings,
        group_id=settings.kafka_group,
        auto_offset_reset="none",  # a reset may skip applications, so `Source` makes it and reports it
        metadata_max_age_ms=_METADATA_SECONDS * 1000,
        session_timeout_ms=settings.kafka_session_timeout_ms,
        heartbeat_interval_ms=min(1000, settings.kafka_session_timeout_ms // 3),
        rebalance_timeout_ms=max(settings.kafka_session_timeout_ms, 10_000),
        **(batching if settings.gather_ms else {}),
    )
    return await clients.start(consumer, settings)


class Owner(Protocol):
    """Told which partitions this worker answers for."""

    def take(self, partitions: Collection[TopicPartition], *, from_another: bool) -> None: ...
    def release(self) -> None: ...


class Source(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(
        self,
        settings: Settings,
        start_consumer: Callable[[], Awaitable[AIOKafkaConsumer]],
        commits: Commits,
        owner: Owner,
        topics_to_read: Callable[[], list[str]],
    ) -> None:
        self._topics_to_read = topics_to_read
        self.topics: list[str] = []
        """Those that it has subscribed to."""
        self._start_consumer = start_consumer
        self._owner = owner
        self._left_clean: set[TopicPartition] = set()
        """The partitions that it gave up at the last rebalance with everything committed."""
        self._settings = settings
        self._consumer: AIOKafkaConsumer | None = None
        self._trackers: dict[TopicPartition, OffsetTracker] = {}
        self._in_flight: deque[Batch] = deque()
        self._room = asyncio.Semaphore(MAX_IN_FLIGHT)
        self._idle = asyncio.Event()
        self._idle.set()
        self.dependency, self.group = Dependency("kafka"), Dependency("kafka_group")
        self.commits = commits
        self.last_progress = monotonic()

    async def connect(self) -> None:
        consumer = await self.dependency.retry(self._start_consumer, clients.kafka_is_unavailable)
        self._consumer = self.commits.consumer = consumer
        self._subscribe(consumer)

    def _subscribe(self, consumer: AIOKafkaConsumer) -> None:
        self.topics = self._topics_to_read()
        consumer.subscribe(self.topics, listener=self)

    async def fetch(self, hand_on: Callable[[Batch], Awaitable[None]]) -> None:
        """`hand_on` must not block, so that cancelling this cannot strand a batch."""
        consumer = self._consumer
        assert consumer is not None
        while True:
            if self.topics != self._topics_to_read():
                await self.drain()  # a new subscription gives up the partitions at once, with no chance to commit
                self._subscribe(consumer)
            await self._room.acquire()
            fetched = await self._next_records(consumer)
            next_offsets = self._track(fetched)
            if self._idle.is_set():
                self.last_progress = monotonic()
            if fetched:
                batch = Batch([Item(record) for records in fetched.values() for record in records], next_offsets)
                self._in_flight.append(batch)
                self._note_in_flight()
                await hand_on(batch)
            else:
                self._room.release()
                if self._idle.is_set():  # markers and aborted records would otherwise show as lag for ever
                    self.commits.advance(next_offsets)

    def _track(self, fetched: Fetched) -> dict[TopicPartition, int]:
        """The offsets to commit once these records are answered. Raises OffsetJump if any were skipped."""
        for partition, tracker in self._trackers.items():
            tracker.follow(fetched.get(partition, ()))
        for partition, records in fetched.items():  # so that `owns_partitions` has something to commit
            self.commits.answered.setdefault(partition, records[0].offset)
        return {partition: tracker.next for partition, tracker in self._trackers.items() if tracker.next is not None}

    async def _next_records(self, consumer: AIOKafkaConsumer) -> Fetched:
        """aiokafka retries transient errors itself. It raises these two only when it has no records in hand; any other
        error may have cost some, so it stops the worker."""
        try:
            return dict(await consumer.getmany(timeout_ms=1000, max_records=self._settings.batch_size))
        except errors.NoOffsetForPartitionError as error:
            await self._read_from_the_start(consumer, error.args[0], 0)
        except errors.OffsetOutOfRangeError as error:
            await self._read_from_the_start(consumer, *next(iter(error.args[0].items())))
        return {}

    async def _read_from_the_start(self, consumer: AIOKafkaConsumer, partition: TopicPartition, due: int) -> None:
        tracker = self._trackers.get(partition)
        try:
            async with asyncio.timeout(RESPONSE_SECONDS):
                start = (await consumer.beginning_offsets([partition]))[partition]
        except Exception as error:
            if clients.kafka_is_unavailable(error):
                return  # the next fetch asks again
            raise
        if tracker is None or self._trackers.get(partition) is not tracker:
            return  # a rebalance came between
        where = {"topic": partition.topic, "partition": partition.partition, "due": due, "continues_at": start}
        if start > due:
            log.error("applications were removed before they were read", count=start - due, **where)
            metrics.EXPIRED.inc(start - due)
        elif start < due:
            log.error("the partition ends before the expected offset; reading it again", **where)
            metrics.REWINDS.inc()
        tracker.restart(start)
        consumer.seek(partition, start)

    def read_again(self, topic: str) -> None:
        """The topic was recreated, so the offsets that were reached mean nothing. A start above 0 is reported later."""
        assert self._consumer is not None
        log.error("the topic of applications was recreated; reading it from its start", topic=topic)
        metrics.REWINDS.inc()
        for partition in self._consumer.assignment() & self._trackers.keys():
            if partition.topic == topic:
                self._trackers[partition].restart(0)
                self._consumer.seek(partition, 0)

    def finished(self, batch: Batch) -> None:
        """The broker has all of the batch's output. Its offsets also cover every earlier batch."""
        if self._in_flight.popleft() is not batch:
            raise CreditError("a batch was lost between the agents; nothing past it is committed")
        self.commits.advance(batch.next_offsets)
        self.last_progress = monotonic()
        self._note_in_flight()
        self._room.release()

    def _note_in_flight(self) -> None:
        metrics.IN_FLIGHT.set(len(self._in_flight))
        if self._in_flight:
            self._idle.clear()
        else:
            self._idle.set()

    async def answered(self) -> dict[TopicPartition, int | None]:
        """For each of this worker's partitions, the first offset without an answer; None if nothing was read yet."""
        consumer, finished = self._consumer, dict(self.commits.answered)
        assert consumer is not None
        return {tp: finished[tp] if tp in finished else await consumer.committed(tp) for tp in list(self._trackers)}

    async def drain(self) -> bool:
        """Finish what is in flight and commit it. False if Kafka did not take the commit."""
        self.commits.is_leaving = True
        await self._idle.wait()
        return await self.commits.commit()

    async def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        self.group.explain("rebalancing")
        self._left_clean = set()
        try:
            if await self.drain():
                self._left_clean = set(revoked)
        finally:
            self._follow(set())
            self._owner.release()

    async def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self._follow(assigned)
        self._owner.take(sorted(assigned), from_another=not self._left_clean.issuperset(assigned))
        self.last_progress = monotonic()
        self.group.up()
        metrics.REBALANCES.inc()
        log.info("assigned", partitions=list(map(self.label, sorted(assigned))))

    def label(self, partition: TopicPartition) -> int | str:
        """For logs and metrics."""
        own = partition.topic == self._settings.topic_applications
        return int(partition.partition) if own else f"{partition.topic}/{partition.partition}"

    def _follow(self, partitions: set[TopicPartition]) -> None:
        for partition in self._trackers:
            del TRACKERS[partition]
        self._trackers = {partition: OffsetTracker(partition) for partition in partitions}
        TRACKERS.update(self._trackers)
        self.commits.reset()

    async def close(self) -> None:
        if self._consumer:
            await clients.stop(self._consumer)
        self._follow(set())
