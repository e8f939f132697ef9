"""Sends applications, and follows the topics that the worker writes."""

from collections.abc import AsyncGenerator, Iterable

import orjson
from aiokafka import ConsumerRecord

from credit_worker.errors import CreditError
from credit_worker.kafka import clients
from credit_worker.kafka.sink import Headers, Message, Sink
from credit_worker.runtime.settings import Settings


def _key(value: bytes) -> bytes | None:
    try:
        data = orjson.loads(value)
        return str((data["data"] if "specversion" in data else data)["application_id"]).encode()
    except (ValueError, LookupError, TypeError):
        return None


async def submit(
    settings: Settings, chunks: Iterable[list[bytes]], topic: str | None = None, event_type: str | None = None
) -> int:
    """Send each as it is, keyed by its id; the worker judges whether it is valid. Returns how many were sent."""
    topic = topic or settings.topic_applications
    if topic not in settings.input_topics:
        raise CreditError(f"workers with these settings do not read {topic}; add it to CREDIT_SENDER_TOPICS")
    async with clients.running(clients.new_consumer(settings), settings) as consumer:
        await clients.partitions_of(consumer, topic)
    sink, count = Sink(settings), 0
    headers: Headers = [("ce_type", event_type.encode())] if event_type else []
    try:
        for chunk in chunks:
            await sink.send_within(topic, [Message(_key(value), value, headers) for value in chunk])
            count += len(chunk)
    finally:
        await sink.close()
    return count


async def follow(settings: Settings, topic: str, last: int | None) -> AsyncGenerator[ConsumerRecord, None]:
    """Yield the `last` records of each partition, or all of them, and then new ones as they come."""
    async with clients.running(clients.new_consumer(settings), settings) as consumer:
        partitions = await clients.partitions_of(consumer, topic)
        consumer.assign(partitions)
        starts, ends = await consumer.beginning_offsets(partitions), await consumer.end_offsets(partitions)
        for tp in partitions:
            consumer.seek(tp, starts[tp] if last is None else max(starts[tp], ends[tp] - last))
        async for record in consumer:
            yield record
