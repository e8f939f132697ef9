"""Batching is the broker's own wait for a fetch to fill."""

import asyncio

import pytest
from aiokafka import TopicPartition

from credit_worker.kafka import clients
from credit_worker.kafka.sink import Message, Sink
from credit_worker.runtime.settings import Settings
from credit_worker.stream.source import start_group_consumer


@pytest.mark.parametrize(("gather_ms", "before_it_is_full"), [(14_000, []), (0, [b"small"])])
async def test_a_small_record_waits_for_company_unless_batching_is_off(stack, gather_ms, before_it_is_full):
    topics = {f"topic_{name}": topic for name, topic in stack.topic.items()}
    settings = Settings.model_construct(
        kafka_bootstrap=stack.kafka.bootstrap, kafka_group=stack.group, gather_ms=gather_ms, **topics
    )
    for topic in settings.vital_topics:
        await asyncio.to_thread(stack.kafka.create, topic)
    sink, partition = Sink(settings), TopicPartition(settings.topic_applications, 0)
    consumer = await start_group_consumer(settings)

    async def keys(timeout_ms):
        return [record.key for record in (await consumer.getmany(timeout_ms=timeout_ms)).get(partition, ())]

    try:
        consumer.assign([partition])
        consumer.seek(partition, 0)
        await sink.send(partition.topic, [Message(b"small", b"", [])])
        first = await keys(700 if gather_ms else 10_000)
        await sink.send(partition.topic, [Message(b"large", bytes(40_000), [])])
        assert (first, first + await keys(10_000)) == (before_it_is_full, [b"small", b"large"])
    finally:
        await asyncio.gather(sink.close(), clients.stop(consumer))
