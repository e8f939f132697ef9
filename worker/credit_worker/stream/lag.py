"""Measures lag and notices a silent Kafka, on a connection that does not wait behind fetches."""

import asyncio

from aiokafka import AIOKafkaConsumer

from credit_worker.kafka import clients
from credit_worker.kafka.mends.reconnecting import raise_if_refused
from credit_worker.runtime import metrics
from credit_worker.runtime.settings import Settings
from credit_worker.stream.source import ANSWER_SECONDS, Source

_PROBE_EVERY_SECONDS = 2


async def keep_measuring_lag(settings: Settings, source: Source) -> None:
    async def connect() -> AIOKafkaConsumer:
        # Uncommitted, so that a partition's end counts what waits behind an open transaction.
        return await clients.start(clients.new_consumer(settings, isolation_level="read_uncommitted"), settings)

    probe = await source.dependency.retry(connect, clients.kafka_is_away)
    try:
        while True:
            await source.dependency.retry(lambda: _measure(probe, source), clients.kafka_is_away)
            await asyncio.sleep(_PROBE_EVERY_SECONDS)
    finally:
        await clients.stop(probe)


async def _measure(probe: AIOKafkaConsumer, source: Source) -> None:
    raise_if_refused()
    async with asyncio.timeout(ANSWER_SECONDS):
        answered = await source.answered()
        if not answered:
            await clients.partitions_of(probe)
        ends = await probe.end_offsets(list(answered)) if answered else {}
        unread = [partition for partition, offset in answered.items() if offset is None]
        offsets = answered | (await probe.beginning_offsets(unread) if unread else {})
    metrics.LAG.clear()
    metrics.OFFSET.clear()
    for partition, end in ends.items():
        metrics.LAG.labels(partition.partition).set(max(end - offsets[partition], 0))
        metrics.OFFSET.labels(partition.partition).set(offsets[partition])
