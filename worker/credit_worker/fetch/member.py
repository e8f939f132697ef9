"""This process's member of one source's consumer group. It keeps many requests in hand, which finish in any order."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from time import monotonic

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, ConsumerRecord, TopicPartition

from credit_worker.fetch import metrics
from credit_worker.fetch.responder import OTHER_SOURCES, Responder, Route, seconds_since, source_in_header
from credit_worker.kafka import clients
from credit_worker.kafka.commits import Commits
from credit_worker.kafka.group_reader import Fetched, GroupReader, start_member
from credit_worker.kafka.probe import progress
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.logs import log
from credit_worker.runtime.metrics import REBALANCES
from credit_worker.runtime.settings import Settings

StartConsumer = Callable[[str], Awaitable[AIOKafkaConsumer]]
"""Takes the group's name."""

_PAUSE_AFTER_SECONDS = 1
_FETCH_BYTES = 128 * 1024  # for each partition; it bounds what a consumer holds beyond the requests in hand


async def start_consumer(settings: Settings, group: str) -> AIOKafkaConsumer:
    return await start_member(settings, group, [settings.topic_data_requests], max_partition_fetch_bytes=_FETCH_BYTES)


class Member(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, settings: Settings, route: Route, responder: Responder) -> None:
        self._settings, self._responder = settings, responder
        self.route = route
        count_expired = metrics.EXPIRED.labels(route.label).inc
        is_named = route.label != OTHER_SOURCES  # until a connector is added, that group answers for it
        self.reader = GroupReader("requests", count_expired, may_join_late=is_named, source=route.label)
        self._commits = Commits(settings)
        self._consumer: AIOKafkaConsumer | None = None
        self._in_hand: dict[asyncio.Task[None], ConsumerRecord] = {}
        """A request leaves this only when the broker has its result, or when its partition is revoked."""
        self._taken_up_to: dict[TopicPartition, int] = {}
        """Not the reader's own offsets, which a read that fails may have moved past records that nobody took."""
        self._one_has_ended = asyncio.Event()
        self._failure: BaseException | None = None
        self.group = Dependency(f"kafka_group_{route.label}")
        self.last_progress = monotonic()

    async def connect(self, start: StartConsumer, kafka: Dependency) -> None:
        consumer = await kafka.retry(partial(start, self.route.group), clients.kafka_is_unavailable)
        self._consumer = self._commits.consumer = self.reader.consumer = consumer
        consumer.subscribe([self._settings.topic_data_requests], listener=self)

    async def keep_reading(self) -> None:
        while True:
            for records in (await self._read_what_fits()).values():
                for record in records:
                    if self.route.takes(source_in_header(record)):
                        self._take(record)
            self._taken_up_to = self.reader.next_offsets()
            self.last_progress = monotonic()
            await asyncio.sleep(0)  # a read from the consumer's buffer gives no other task a turn

    async def _read_what_fits(self) -> Fetched:
        """A pause makes the consumer drop what it has fetched ahead, so a provider that is only busy gets none."""
        if not self._room():
            await self._wait_for_one_to_end(_PAUSE_AFTER_SECONDS)
        consumer = self.reader.consumer
        if room := self._room():
            consumer.resume(*consumer.paused())
            return await self.reader.read(min(room, self._settings.batch_size))
        consumer.pause(*consumer.assignment())
        return await self.reader.read(1, timeout_ms=0)  # a consumer that stops reading leaves its group

    def _room(self) -> int:
        return max(self.route.provider.capacity - len(self._in_hand), 0)

    def _take(self, record: ConsumerRecord) -> None:
        task = asyncio.create_task(self._responder.respond(self.route, record))
        self._in_hand[task] = record
        task.add_done_callback(self._note_end)

    def _note_end(self, task: asyncio.Task[None]) -> None:
        if task.cancelled():
            if task in self._in_hand:
                self._failure = self._failure or RuntimeError("a request was cancelled by its provider")
        elif error := task.exception():
            self._failure = self._failure or error
        else:
            self._in_hand.pop(task, None)
        self._one_has_ended.set()

    async def _wait_for_one_to_end(self, seconds: float) -> None:
        self._one_has_ended.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._one_has_ended.wait()

    async def keep_committing(self, every_seconds: float) -> None:
        """It also raises the error of any request."""
        while True:
            await asyncio.sleep(every_seconds)
            await self.commit()
            if self._failure:
                raise self._failure

    async def commit(self) -> bool:
        """Up to each partition's first request that is still in hand. False if Kafka did not take it."""
        self._advance()
        return await self._commits.commit()

    def _advance(self) -> None:
        offsets = dict(self._taken_up_to)
        for record in self._in_hand.values():
            partition = TopicPartition(record.topic, record.partition)
            offsets[partition] = min(offsets[partition], record.offset)
        self._commits.advance(offsets)

    async def wait_for_requests(self, seconds: float) -> None:
        if self._in_hand:
            await asyncio.wait(self._in_hand, timeout=seconds)

    def _give_up_partitions(self) -> None:
        """A call that has begun still ends and is recorded in Redis, where the partition's next owner finds it."""
        self.reader.follow(())
        abandoned, self._in_hand, self._taken_up_to = self._in_hand, {}, {}
        for task in abandoned:
            task.cancel()

    async def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        self.group.explain("rebalancing")
        self._advance()
        self._give_up_partitions()
        try:
            await self._commits.commit()
        finally:
            self._commits.reset()

    async def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self.reader.follow(assigned)
        self._commits.reset()
        self.last_progress = monotonic()
        self.group.up()
        REBALANCES.inc()
        log.info("assigned", source=self.route.label, partitions=sorted(each.partition for each in assigned))

    async def measure_lag(self, probe: AIOKafkaConsumer) -> None:
        reached = await progress(probe, await self._commits.first_unanswered(self.reader.trackers))
        metrics.LAG.labels(self.route.label).set(sum(each.lag for each in reached.values()))

    def measure_oldest(self) -> None:
        metrics.OLDEST.labels(self.route.label).set(max(map(seconds_since, self._in_hand.values()), default=0))

    async def close(self) -> None:
        self._give_up_partitions()
        if self._consumer:
            await clients.stop(self._consumer)
