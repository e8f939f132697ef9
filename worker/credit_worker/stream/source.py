"""Fetches applications, and commits an offset only after its batch is finished."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from time import monotonic

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, ConsumerRecord, TopicPartition, errors

from credit_worker.kafka import clients
from credit_worker.runtime import metrics
from credit_worker.runtime.dependency import Dependency, describe
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.stream.batch import Batch, Item

MAX_IN_FLIGHT = 2  # one being decided while one is published; more would only queue
_COMMIT_EVERY_SECONDS = 0.25
_PROBE_EVERY_SECONDS = 2
_ANSWER_SECONDS = 5
# The partitions are, or will be, another worker's. It repeats what was not committed, under the same pins.
_NO_LONGER_OURS = (errors.CommitFailedError, errors.IllegalStateError, errors.RebalanceInProgressError)


class Source(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, settings: Settings, on_takeover: Callable[[], None]) -> None:
        self._on_takeover = on_takeover
        self._left_clean: set[TopicPartition] = set()
        self._settings = settings
        self._consumer: AIOKafkaConsumer | None = None
        self._finished: dict[TopicPartition, int] = {}
        self._committed: dict[TopicPartition, int] = {}
        self._in_flight = 0
        self._room = asyncio.Semaphore(MAX_IN_FLIGHT)
        self._idle = asyncio.Event()
        self._idle.set()
        self.dependency, self.group = Dependency("kafka"), Dependency("kafka_group")
        self.last_progress = monotonic()

    async def connect(self) -> None:
        self._consumer = await self.dependency.retry(self._join, clients.kafka_is_away)

    async def _join(self) -> AIOKafkaConsumer:
        settings = self._settings
        async with clients.running(clients.new_consumer(settings), settings) as probe:
            await clients.partitions_of(probe, *settings.topics)
        consumer = await clients.start(
            clients.new_consumer(
                settings,
                group_id=settings.kafka_group,
                session_timeout_ms=settings.kafka_session_timeout_ms,
                heartbeat_interval_ms=min(1000, settings.kafka_session_timeout_ms // 3),
                rebalance_timeout_ms=max(settings.kafka_session_timeout_ms, 10_000),
            ),
            settings,
        )
        consumer.subscribe([settings.topic_applications], listener=self)
        return consumer

    async def fetch(self, hand_on: Callable[[Batch], Awaitable[None]]) -> None:
        """`hand_on` must not block, so that cancelling this cannot strand a batch."""
        consumer = self._consumer
        assert consumer is not None
        while True:
            await self._room.acquire()
            fetched = await self._next_records(consumer)
            if self._idle.is_set():
                self.last_progress = monotonic()
            if fetched:
                self._count_in_flight(+1)
                items = [Item(record) for records in fetched.values() for record in records]
                await hand_on(Batch(items, {tp: records[-1].offset + 1 for tp, records in fetched.items()}))
            else:
                self._room.release()
                await self._pass_transaction_markers(consumer)

    async def _next_records(self, consumer: AIOKafkaConsumer) -> dict[TopicPartition, list[ConsumerRecord]]:
        try:
            return dict(await consumer.getmany(timeout_ms=1000, max_records=self._settings.batch_size))
        except errors.KafkaError as error:
            if not clients.kafka_is_away(error):
                raise
            await asyncio.sleep(0.5)
            return {}

    async def _pass_transaction_markers(self, consumer: AIOKafkaConsumer) -> None:
        """Markers and aborted records take offsets but are never fetched, and would show as lag for ever."""
        with suppress(TimeoutError, errors.IllegalStateError):
            async with asyncio.timeout(0.1):
                for partition in consumer.assignment() if self._idle.is_set() else ():
                    self._finished[partition] = await consumer.position(partition)

    def finished(self, batch: Batch) -> None:
        """The broker has all of the batch's output. Batches finish in the order in which they were fetched."""
        self._finished.update(batch.next_offsets)
        self.last_progress = monotonic()
        self._count_in_flight(-1)
        self._room.release()

    def _count_in_flight(self, change: int) -> None:
        self._in_flight += change
        metrics.IN_FLIGHT.set(self._in_flight)
        (self._idle.clear if self._in_flight else self._idle.set)()

    async def keep_committing(self) -> None:
        while True:
            await asyncio.sleep(_COMMIT_EVERY_SECONDS)
            await self._commit()

    async def drain(self) -> bool:
        """Finish what is in flight and commit it. False if Kafka did not take the commit."""
        await self._idle.wait()
        return await self._commit()

    async def _commit(self) -> bool:
        offsets = {tp: offset for tp, offset in self._finished.items() if self._committed.get(tp) != offset}
        if not offsets or self._consumer is None:
            return True
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                await self._consumer.commit(offsets)
        except Exception as error:
            if isinstance(error, _NO_LONGER_OURS) or clients.kafka_is_away(error):
                log.debug("commit failed", problem=describe(error))
                return False
            raise
        self._committed.update(offsets)
        return True

    async def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        self.group.problem = "rebalancing"
        try:
            self._left_clean = set(revoked) if await self.drain() else set()
        finally:
            self._finished.clear()
            self._committed.clear()

    async def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self._finished.clear()
        if not self._left_clean.issuperset(assigned):
            self._on_takeover()
        self.last_progress = monotonic()
        self.group.up()
        metrics.REBALANCES.inc()
        log.info("assigned", partitions=sorted(tp.partition for tp in assigned))

    async def keep_probing(self) -> None:
        """Measure lag and notice a silent Kafka, on a connection that does not wait behind fetches."""
        settings = self._settings
        probe = await self.dependency.retry(
            lambda: clients.start(clients.new_consumer(settings), settings), clients.kafka_is_away
        )
        try:
            while True:
                await self.dependency.retry(lambda: self._measure_lag(probe), clients.kafka_is_away)
                await asyncio.sleep(_PROBE_EVERY_SECONDS)
        finally:
            await clients.stop(probe)

    async def _measure_lag(self, probe: AIOKafkaConsumer) -> None:
        consumer = self._consumer
        assert consumer is not None
        lag = {}
        async with asyncio.timeout(_ANSWER_SECONDS):
            if not (partitions := list(consumer.assignment())):
                await probe.topics()
            for partition, end in (await probe.end_offsets(partitions) if partitions else {}).items():
                done = self._finished.get(partition) or await consumer.committed(partition)
                if done is None:
                    done = (await probe.beginning_offsets([partition]))[partition]
                lag[partition.partition] = max(end - done, 0)
        metrics.LAG.clear()
        for number, records in lag.items():
            metrics.LAG.labels(number).set(records)

    async def close(self) -> None:
        if self._consumer:
            await clients.stop(self._consumer)
