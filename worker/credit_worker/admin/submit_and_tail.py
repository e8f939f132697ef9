"""The two ends that stand outside the worker: sending applications and watching what comes out."""

from collections.abc import AsyncGenerator, Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any

import orjson
from aiokafka import ConsumerRecord

from credit_contracts.events import Cause
from credit_worker.errors import CreditError, InvalidApplication
from credit_worker.kafka import clients
from credit_worker.kafka.formats import Formats
from credit_worker.kafka.sink import Headers, Message, Sink
from credit_worker.runtime.settings import Settings
from credit_worker.stages.envelope import framed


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


def trimmed(amount: Decimal) -> str:
    """Avro's decimals all have six places."""
    whole, _, places = f"{amount:f}".partition(".")
    return f"{whole}.{places.rstrip('0'):0<2}"


async def as_json(formats: Formats, record: ConsumerRecord) -> Any:
    """What the worker wrote, in whichever format. Raises InvalidApplication if it cannot be read."""
    with suppress(ValueError):  # a decision may be larger than any application
        return orjson.loads(frame.body if (frame := framed(record.value or b" ")) else record.value or b"")
    if not (frame and formats.registry):
        raise InvalidApplication(Cause.INVALID_JSON, "set CREDIT_SCHEMA_REGISTRY_URL to read Avro or Protobuf")
    data, _ = (await formats.registry.decoders([frame.schema]))[frame.schema](frame.body)
    return orjson.loads(orjson.dumps(data, default=trimmed))


async def follow(settings: Settings, topic: str, last: int | None) -> AsyncGenerator[ConsumerRecord, None]:
    """New records for ever, after the `last` few of each partition, or after all of them."""
    async with clients.running(clients.new_consumer(settings), settings) as consumer:
        partitions = await clients.partitions_of(consumer, topic)
        consumer.assign(partitions)
        starts, ends = await consumer.beginning_offsets(partitions), await consumer.end_offsets(partitions)
        for tp in partitions:
            consumer.seek(tp, starts[tp] if last is None else max(starts[tp], ends[tp] - last))
        async for record in consumer:
            yield record
