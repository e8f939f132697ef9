"""What the worker is measured against: `python -m benchmarks.rivals quix|bare`. Neither pins, audits nor counts."""

import asyncio
import gc
import sys

import uvloop
from aiokafka import AIOKafkaProducer

from benchmarks import engines
from credit_worker.kafka.clients import new_consumer
from credit_worker.runtime.environment import load_settings
from credit_worker.runtime.settings import Settings


def quix(settings: Settings) -> None:
    from quixstreams import Application

    app = Application(
        broker_address=settings.kafka_bootstrap,
        consumer_group=settings.kafka_group,
        auto_offset_reset="earliest",
        auto_create_topics=False,
        producer_extra_config={"enable.idempotence": True},
        loglevel="WARNING",
    )
    source = app.topic(settings.topic_applications, value_deserializer="bytes")
    app.dataframe(source).apply(engines.zen()).to_topic(app.topic(settings.topic_decisions, value_serializer="bytes"))
    app.run()


async def bare(settings: Settings) -> None:
    decide = engines.ours()
    consumer = new_consumer(settings, group_id=settings.kafka_group)
    producer = AIOKafkaProducer(
        bootstrap_servers=settings.kafka_bootstrap, enable_idempotence=True, max_batch_size=256 * 1024
    )
    async with consumer, producer:
        consumer.subscribe([settings.topic_applications])
        gc.freeze()
        while True:
            for records in (await consumer.getmany(timeout_ms=1000, max_records=settings.batch_size)).values():
                sent = [await producer.send(settings.topic_decisions, decide(r.value), r.key) for r in records]
                await asyncio.wait(sent)
            await consumer.commit()


if __name__ == "__main__":
    quix(load_settings()) if sys.argv[1] == "quix" else uvloop.run(bare(load_settings()))
