"""Fetches applications in batches, follows rebalances, and keeps count of what is in flight."""

import asyncio
from collections.abc import Awaitable, Callable, Collection
from time import monotonic
from typing import Protocol

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, ConsumerRecord, TopicPartition, errors

from credit_worker.kafka import clients
from credit_worker.kafka.patches.held_fetch import hold
from credit_worker.kafka.patches.offset_tracker import TRACKERS, OffsetTracker
from credit_worker.runtime import metrics
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.stream.batch import Batch, Item
from credit_worker.stream.commits import ANSWER_SECONDS, Commits
from credit_worker.stream.pace import Pace

MAX_IN_FLIGHT = 2  # one being decided while one is published; more would only queue
_METADATA_SECONDS = 5  # how soon an added partition, or a topic that was made anew, finds a worker


class Owner(Protocol):
    """Told which partitions this worker answers for."""

    def take(self, partitions: Collection[TopicPartition], *, from_another: bool) -> None: ...
    def release(self) -> None: ...


class Source(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, settings: Settings, owner: Owner) -> None:
        self._owner = owner
        self._left_clean: set[TopicPartition] = set()
        self._settings = settings
        self._consumer: AIOKafkaConsumer | None = None
        self._trails: dict[TopicPartition, OffsetTracker] = {}
        self._in_flight = 0
        self._room = asyncio.Semaphore(MAX_IN_FLIGHT)
        self._idle = asyncio.Event()
        self._idle.set()
        self.dependency, self.group = Dependency("kafka"), Dependency("kafka_group")
        self.commits = Commits(settings)
        self.last_progress = monotonic()

    async def connect(self) -> None:
        self._consumer = self.commits.consumer = await self.dependency.retry(self._join, clients.kafka_is_unavailable)

    async def _join(self) -> AIOKafkaConsumer:
        settings = self._settings
        async with clients.running(clients.new_consumer(settings), settings) as probe:
            await clients.partitions_of(probe, *settings.vital_topics)
        consumer = await clients.start(
            clients.new_consumer(
                settings,
                group_id=settings.kafka_group,
                auto_offset_reset="none",  # a reset may pass applications, so it is made and reported here
                metadata_max_age_ms=_METADATA_SECONDS * 1000,
                session_timeout_ms=settings.kafka_session_timeout_ms,
                heartbeat_interval_ms=min(1000, settings.kafka_session_timeout_ms // 3),
                rebalance_timeout_ms=max(settings.kafka_session_timeout_ms, 10_000),
            ),
            settings,
        )
        consumer.subscribe(settings.input_topics, listener=self)
        return consumer

    async def fetch(self, hand_on: Callable[[Batch], Awaitable[None]]) -> None:
        """`hand_on` must not block, so that cancelling this cannot strand a batch."""
        consumer = self._consumer
        assert consumer is not None
        pace = Pace(self._settings.gather_ms / 1000)
        while True:
            await self._room.acquire()
            fetched = await self._next_records(consumer)
            for partition, trail in self._trails.items():
                trail.follow(fetched.get(partition, ()))
            next_offsets = {tp: trail.next for tp, trail in self._trails.items() if trail.next is not None}
            if self._idle.is_set():
                self.last_progress = monotonic()
            if fetched:
                for partition, records in fetched.items():  # so that `still_ours` has something to commit
                    self.commits.answered.setdefault(partition, records[0].offset)
                self._count_in_flight(+1)
                items = [Item(record) for records in fetched.values() for record in records]
                hold(consumer, pace.next_fetch(len(items), monotonic()))
                await hand_on(Batch(items, next_offsets))
            else:
                self._room.release()
                if self._idle.is_set():  # markers and aborted records would otherwise show as lag for ever
                    self.commits.reach(next_offsets)

    async def _next_records(self, consumer: AIOKafkaConsumer) -> dict[TopicPartition, list[ConsumerRecord]]:
        """aiokafka retries passing errors itself. It raises these two only when it has no records in hand; any other
        error may have cost some, so it stops the worker."""
        try:
            return dict(await consumer.getmany(timeout_ms=1000, max_records=self._settings.batch_size))
        except errors.NoOffsetForPartitionError as error:
            await self._read_from_the_start(consumer, error.args[0], 0)
        except errors.OffsetOutOfRangeError as error:
            await self._read_from_the_start(consumer, *next(iter(error.args[0].items())))
        return {}

    async def _read_from_the_start(self, consumer: AIOKafkaConsumer, partition: TopicPartition, due: int) -> None:
        trail = self._trails.get(partition)
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                start = (await consumer.beginning_offsets([partition]))[partition]
        except Exception as error:
            if clients.kafka_is_unavailable(error):
                return  # the next fetch asks again
            raise
        if trail is None or self._trails.get(partition) is not trail:
            return  # a rebalance came between
        where = {"topic": partition.topic, "partition": partition.partition, "due": due, "continues_at": start}
        if start > due:
            log.error("applications were removed before they were read", count=start - due, **where)
            metrics.EXPIRED.inc(start - due)
        elif start < due:
            log.error("the partition ends before the offset that was due; reading it again", **where)
            metrics.REWINDS.inc()
        trail.restart(start)
        consumer.seek(partition, start)

    def read_again(self, topic: str) -> None:
        """The topic was made anew, so the offsets that were reached mean nothing. A start above 0 is reported later."""
        assert self._consumer is not None
        log.error("the topic of applications was made anew; reading it from its start", topic=topic)
        metrics.REWINDS.inc()
        for partition in self._consumer.assignment() & self._trails.keys():
            if partition.topic == topic:
                self._trails[partition].restart(0)
                self._consumer.seek(partition, 0)

    def finished(self, batch: Batch) -> None:
        """The broker has all of the batch's output. Batches finish in the order in which they were fetched."""
        self.commits.reach(batch.next_offsets)
        self.last_progress = monotonic()
        self._count_in_flight(-1)
        self._room.release()

    def _count_in_flight(self, change: int) -> None:
        self._in_flight += change
        metrics.later(metrics.IN_FLIGHT.set, self._in_flight)
        (self._idle.clear if self._in_flight else self._idle.set)()

    async def answered(self) -> dict[TopicPartition, int | None]:
        """For each of this worker's partitions, the first offset without an answer; None if nothing was read yet."""
        consumer, finished = self._consumer, dict(self.commits.answered)
        assert consumer is not None
        return {tp: finished[tp] if tp in finished else await consumer.committed(tp) for tp in list(self._trails)}

    async def drain(self) -> bool:
        """Finish what is in flight and commit it. False if Kafka did not take the commit."""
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
        for partition in self._trails:
            del TRACKERS[partition]
        self._trails = {partition: OffsetTracker(partition) for partition in partitions}
        TRACKERS.update(self._trails)
        self.commits.begin_afresh()

    async def close(self) -> None:
        if self._consumer:
            await clients.stop(self._consumer)
        self._follow(set())
