"""Measures lag, and notices a silent Kafka or a recreated topic, on a connection that does not wait behind fetches."""

import asyncio
from collections import defaultdict

from aiokafka import AIOKafkaConsumer

from credit_worker.kafka import clients
from credit_worker.kafka.patches.reconnecting import raise_if_refused
from credit_worker.kafka.patches.topic_id import topic_id
from credit_worker.runtime import metrics
from credit_worker.runtime.settings import Settings
from credit_worker.stream.commits import RESPONSE_SECONDS
from credit_worker.stream.source import Source

_PROBE_EVERY_SECONDS = 2


async def keep_measuring_lag(settings: Settings, source: Source) -> None:
    async def connect() -> AIOKafkaConsumer:
        # Uncommitted, so that a partition's end counts what waits behind an open transaction.
        return await clients.start(clients.new_consumer(settings, isolation_level="read_uncommitted"), settings)

    async def probe_once() -> None:
        raise_if_refused()
        async with asyncio.timeout(RESPONSE_SECONDS):
            for topic in source.topics:
                known, identity = identities[topic], await topic_id(probe, topic)
                if identity and identity not in known:  # a broker that lags may still give an earlier one
                    if known:
                        source.read_again(topic)
                    known.add(identity)
            await _measure(probe, source)

    identities: dict[str, set[tuple[int, int]]] = defaultdict(set)
    probe = await source.dependency.retry(connect, clients.kafka_is_unavailable)
    try:
        while True:
            await source.dependency.retry(probe_once, clients.kafka_is_unavailable)
            await asyncio.sleep(_PROBE_EVERY_SECONDS)
    finally:
        await clients.stop(probe)


async def _measure(probe: AIOKafkaConsumer, source: Source) -> None:
    answered = await source.answered()
    ends = await probe.end_offsets(list(answered)) if answered else {}
    unread = [partition for partition, offset in answered.items() if offset is None]
    offsets = answered | (await probe.beginning_offsets(unread) if unread else {})
    metrics.LAG.clear()
    metrics.OFFSET.clear()
    for partition, end in ends.items():
        metrics.LAG.labels(source.label(partition)).set(max(end - offsets[partition], 0))
        metrics.OFFSET.labels(source.label(partition)).set(offsets[partition])
