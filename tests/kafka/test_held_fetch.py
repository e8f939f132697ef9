import asyncio
from time import monotonic
from uuid import uuid4

from aiokafka import TopicPartition

from credit_worker.kafka import clients
from credit_worker.kafka.patches.held_fetch import hold
from credit_worker.kafka.sink import Message, Sink
from credit_worker.runtime.settings import Settings
from testbed.topics import Topics


async def test_the_broker_keeps_a_held_fetch_until_there_is_plenty(kafka):
    settings, topic = Settings.model_construct(kafka_bootstrap=kafka.address()), f"t{uuid4().hex}"
    await asyncio.to_thread(Topics(kafka.address()).create, topic)
    sink = Sink(settings)
    async with clients.running(clients.new_consumer(settings), settings) as consumer:
        hold(consumer, monotonic() + 14)
        consumer.assign([partition := TopicPartition(topic, 0)])
        await sink.send(topic, [Message(b"small", b"", [])])
        assert await consumer.getmany(timeout_ms=700) == {}
        await sink.send(topic, [Message(b"large", bytes(40_000), [])])
        hold(consumer, 0)
        assert [record.key for record in (await consumer.getmany(timeout_ms=10_000))[partition]] == [b"small", b"large"]
    await sink.close()
