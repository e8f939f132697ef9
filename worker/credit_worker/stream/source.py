"""Fetches applications in batches, follows rebalances, and keeps count of what is in flight."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Collection
from time import monotonic
from typing import Protocol

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition

from credit_worker.errors import CreditError
from credit_worker.kafka import clients
from credit_worker.kafka.commits import Commits
from credit_worker.kafka.group_reader import GroupReader, start_member
from credit_worker.runtime import metrics
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.stream.batch import Batch, Item

MAX_IN_FLIGHT = 2  # one being decided while one is published; more would only queue


async def start_group_consumer(settings: Settings) -> AIOKafkaConsumer:
    return await start_member(settings, settings.kafka_group, settings.vital_topics)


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
        """Those that it has subscribed to. It stays the same list."""
        self._start_consumer = start_consumer
        self._owner = owner
        self._left_clean: set[TopicPartition] = set()
        """The partitions that it gave up at the last rebalance with everything committed."""
        self._settings = settings
        self._consumer: AIOKafkaConsumer | None = None
        self.reader = GroupReader("applications", metrics.EXPIRED.inc)
        self._in_flight: deque[Batch] = deque()
        self._room = asyncio.Semaphore(MAX_IN_FLIGHT)
        self._idle = asyncio.Event()
        self._idle.set()
        self.dependency, self.group = Dependency("kafka"), Dependency("kafka_group")
        self.commits = commits
        self.last_progress = monotonic()

    async def connect(self) -> None:
        consumer = await self.dependency.retry(self._start_consumer, clients.kafka_is_unavailable)
        self._consumer = self.commits.consumer = self.reader.consumer = consumer
        self._subscribe()

    def _subscribe(self) -> None:
        self.topics[:] = self._topics_to_read()
        self.reader.consumer.subscribe(list(self.topics), listener=self)

    async def fetch(self, hand_on: Callable[[Batch], Awaitable[None]]) -> None:
        """`hand_on` must not block, so that cancelling this cannot strand a batch."""
        while True:
            if self.topics != self._topics_to_read():
                await self.drain()  # a new subscription gives up the partitions at once, with no chance to commit
                self._subscribe()
            await self._room.acquire()
            fetched = await self.reader.read(self._settings.batch_size)
            for partition, records in fetched.items():  # so that `owns_partitions` has something to commit
                self.commits.answered.setdefault(partition, records[0].offset)
            next_offsets = self.reader.next_offsets()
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
        self.reader.follow(partitions)
        self.commits.reset()

    async def close(self) -> None:
        if self._consumer:
            await clients.stop(self._consumer)
        self._follow(set())
