"""Measures lag, and notices a silent Kafka or a recreated topic, on a connection that does not wait behind fetches."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition

from credit_worker.kafka import clients
from credit_worker.kafka.patches.reconnecting import raise_if_refused
from credit_worker.kafka.patches.topic_id import topic_id
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.settings import Settings

_PROBE_EVERY_SECONDS = 2


class Progress(NamedTuple):
    offset: int
    """The first without an answer."""
    lag: int


async def keep_probing(
    settings: Settings,
    dependency: Dependency,
    topics: Iterable[str],
    on_recreated: Callable[[str], None],
    measure: Callable[[AIOKafkaConsumer], Awaitable[None]],
) -> None:
    """`topics` is gone through afresh at each probe."""

    async def connect() -> AIOKafkaConsumer:
        # Uncommitted, so that a partition's end counts what waits behind an open transaction.
        return await clients.start(clients.new_consumer(settings, isolation_level="read_uncommitted"), settings)

    async def probe_once() -> None:
        raise_if_refused()
        async with asyncio.timeout(clients.RESPONSE_SECONDS):
            for topic in list(topics):
                identity, known = await topic_id(probe, topic), identities[topic]
                if identity and identity not in known:  # a broker that lags may still give an earlier one
                    if known:
                        on_recreated(topic)
                    known.add(identity)
            await measure(probe)

    identities: dict[str, set[tuple[int, int]]] = defaultdict(set)
    probe = await dependency.retry(connect, clients.kafka_is_unavailable)
    try:
        while True:
            await dependency.retry(probe_once, clients.kafka_is_unavailable)
            await asyncio.sleep(_PROBE_EVERY_SECONDS)
    finally:
        await clients.stop(probe)


async def progress(
    probe: AIOKafkaConsumer, answered: Mapping[TopicPartition, int | None]
) -> dict[TopicPartition, Progress]:
    """`answered` has None for a partition of which nothing was read yet."""
    ends = await probe.end_offsets(list(answered)) if answered else {}
    unread = [partition for partition, offset in answered.items() if offset is None]
    offsets = {**answered, **(await probe.beginning_offsets(unread) if unread else {})}
    return {
        partition: Progress(offsets[partition], max(end - offsets[partition], 0)) for partition, end in ends.items()
    }
