"""Keeps what /readyz and /metrics say of Redis and Kafka current, also while no request comes."""

import asyncio
from collections.abc import Sequence
from functools import partial

from aiokafka import AIOKafkaConsumer

from credit_worker.fetch.member import Member
from credit_worker.kafka.probe import keep_probing
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.settings import Settings
from credit_worker.store.redis.connection import RedisConnection
from credit_worker.store.redis.failures import redis_is_unavailable
from credit_worker.store.redis.shards import try_writing

_REDIS_EVERY_SECONDS = 1


async def wait_for_redis(redis: RedisConnection, dependency: Dependency) -> None:
    await dependency.retry(partial(redis.run, try_writing), redis_is_unavailable)


async def keep_probing_redis(redis: RedisConnection, dependency: Dependency) -> None:
    async def probe() -> None:
        while True:
            await asyncio.sleep(_REDIS_EVERY_SECONDS)
            await wait_for_redis(redis, dependency)

    await asyncio.gather(probe(), redis.follow_sentinels())


async def keep_probing_kafka(settings: Settings, members: Sequence[Member], dependency: Dependency) -> None:
    def read_again(topic: str) -> None:
        for member in members:
            member.reader.read_again(topic)

    async def measure(probe: AIOKafkaConsumer) -> None:
        await asyncio.gather(*(member.measure_lag(probe) for member in members))

    await keep_probing(settings, dependency, [settings.topic_data_requests], read_again, measure)
