"""Reads ranges of a topic, outside any consumer group."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from credit_worker.kafka import clients
from credit_worker.kafka.patches.topic_id import topic_id
from credit_worker.runtime.settings import Settings

Spans = Mapping[TopicPartition, range]

_FETCH_WAIT_MS = 10  # a fetch ahead at a partition's end holds up the next request for this long


class Reader:
    def __init__(self, consumer: AIOKafkaConsumer) -> None:
        self._consumer = consumer
        self._assigned: list[TopicPartition] = []

    async def partitions(self, *topics: str) -> list[TopicPartition]:
        return await clients.partitions_of(self._consumer, *topics)

    async def topic_id(self, topic: str) -> str:
        """It changes when the topic is recreated. Empty if the broker does not say."""
        identity = await topic_id(self._consumer, topic)
        return "{:x}:{:x}".format(*identity) if identity else ""

    async def spans(self, partitions: Sequence[TopicPartition], since_ms: int = 0) -> dict[TopicPartition, range]:
        """The offsets that each holds now, from the first record stamped `since_ms` or later."""
        consumer = self._follow(partitions)
        ends = await consumer.end_offsets(partitions)
        if since_ms > 0:
            found = await consumer.offsets_for_times(dict.fromkeys(partitions, since_ms))
            starts = {tp: min(found[tp].offset, ends[tp]) if found[tp] else ends[tp] for tp in partitions}
        else:
            starts = await consumer.beginning_offsets(partitions)
        return {tp: range(starts[tp], ends[tp]) for tp in partitions}

    async def removed_until(self, partitions: Sequence[TopicPartition], known: Mapping[int, int] | None = None) -> int:
        """The time before which records may have been removed, or 0. Kafka does not say how old they were.

        Records before the offsets in `known`, by partition, do not count.
        """
        consumer = self._follow(partitions)
        starts = await consumer.beginning_offsets(partitions) if partitions else {}
        trimmed = [tp for tp, start in starts.items() if start > (known or {}).get(tp.partition, 0)]
        oldest = await consumer.offsets_for_times(dict.fromkeys(trimmed, 0)) if trimmed else {}
        return max((first.timestamp if first else int(time.time() * 1000) for first in oldest.values()), default=0)

    async def oldest_timestamp(self, topic: str) -> int:
        """The time of the topic's oldest record, or 0."""
        partitions = await self.partitions(topic)
        oldest = await self._follow(partitions).offsets_for_times(dict.fromkeys(partitions, 0))
        return min((first.timestamp for first in oldest.values() if first), default=0)

    async def read(self, spans: Spans) -> AsyncGenerator[list[ConsumerRecord], None]:
        """The spans' records, and perhaps a few newer. Each list is of one partition. Close it if you stop early."""
        consumer, clock = self._follow(list(spans)), asyncio.get_running_loop().time
        positions, moved = {tp: span.start for tp, span in spans.items()}, clock()
        for partition, start in positions.items():
            consumer.seek(partition, start)
        consumer.resume(*spans)
        try:
            while unread := [tp for tp in spans if positions[tp] < spans[tp].stop]:
                consumer.pause(*set(spans).difference(unread))
                # Whole fetches, since the embedded broker gives the start of its last record batch as the end.
                for records in (await consumer.getmany(*unread, timeout_ms=200)).values():
                    yield records
                    moved = clock()
                async with asyncio.timeout(clients.REQUEST_SECONDS):
                    now = positions | {tp: await consumer.position(tp) for tp in unread}
                if now != positions:
                    positions, moved = now, clock()
                elif clock() - moved > clients.REQUEST_SECONDS:
                    raise TimeoutError(f"no answer from Kafka while reading {unread[0].topic}")
        finally:
            consumer.pause(*consumer.assignment())

    def _follow(self, partitions: Sequence[TopicPartition]) -> AIOKafkaConsumer:
        """Assigned but paused, so that the consumer knows their leaders and fetches nothing yet."""
        if new := [tp for tp in partitions if tp not in self._assigned]:
            self._assigned += new
            self._consumer.assign(self._assigned)
            for partition in self._assigned:
                self._consumer.seek(partition, 0)
            self._consumer.pause(*self._assigned)
        return self._consumer


@asynccontextmanager
async def reading(settings: Settings, **options: int) -> AsyncIterator[Reader]:
    consumer = clients.new_consumer(settings, fetch_max_wait_ms=_FETCH_WAIT_MS, **options)
    async with clients.running(consumer, settings):
        yield Reader(consumer)


async def scan(settings: Settings, topic: str, since_ms: int = 0) -> AsyncIterator[list[ConsumerRecord]]:
    """The records that the topic holds now, and perhaps a few newer, from the first stamped `since_ms` or later."""
    async with reading(settings) as reader:
        async for records in reader.read(await reader.spans(await reader.partitions(topic), since_ms)):
            yield records
