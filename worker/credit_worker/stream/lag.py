"""Keeps the worker's metrics of lag and offsets current."""

from aiokafka import AIOKafkaConsumer

from credit_worker.kafka.probe import keep_probing, progress
from credit_worker.runtime import metrics
from credit_worker.runtime.settings import Settings
from credit_worker.stream.source import Source


async def keep_measuring_lag(settings: Settings, source: Source) -> None:
    async def measure(probe: AIOKafkaConsumer) -> None:
        reached = await progress(probe, await source.commits.first_unanswered(source.reader.trackers))
        metrics.LAG.clear()
        metrics.OFFSET.clear()
        for partition, (offset, lag) in reached.items():
            metrics.LAG.labels(source.label(partition)).set(lag)
            metrics.OFFSET.labels(source.label(partition)).set(offset)

    await keep_probing(settings, source.dependency, source.topics, source.reader.read_again, measure)
