"""Writes changes of policies, mappings and rates: to Kafka first, then to Redis."""

import re
from collections.abc import AsyncIterator, Mapping
from contextlib import aclosing, asynccontextmanager

from redis.asyncio.lock import Lock
from redis.exceptions import RedisError

from credit_worker.errors import CreditError
from credit_worker.kafka.sink import Message, Sink
from credit_worker.runtime.dependency import describe
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.store.catalog.change_log import ChangeLog
from credit_worker.store.catalog.model import Catalog
from credit_worker.store.catalog.parts import split
from credit_worker.store.catalog.registry import recover
from credit_worker.store.catalog.versions import CATALOG, fill_cache, is_version, read_record
from credit_worker.store.redis.connection import RedisConnection
from credit_worker.store.redis.key_owner import claim_keys, other_owners
from credit_worker.store.redis.shards import Shards

_LOCK_SECONDS = 120


async def read_change_log(settings: Settings) -> ChangeLog:
    return ChangeLog(await read_record(settings))


async def _lost_entries(redis: RedisConnection, change_log: ChangeLog) -> dict[str, bytes]:
    """Find what the reference topic has lost and Redis still has: versions, and the catalog if it is newer."""
    stored = await redis.call("GET", CATALOG)
    cached, entries = Catalog.model_validate_json(stored or b"{}"), change_log.versions.entries
    if change_log.holds(cached):
        return {}

    async def stored_versions(shards: Shards) -> set[str]:
        pattern = re.sub(r"[][*?\\]", r"\\\g<0>", redis.prefix) + ":[prm][oa]*"  # policy, rates, mapping; not pin
        return {key.decode() for shard in shards async for key in shard.client.scan_iter(pattern, count=10_000)}

    keys = {key.removeprefix(f"{redis.prefix}:") for key in await redis.run(stored_versions)}
    lost = {key: await redis.call("GET", key) for key in sorted(keys - entries.keys()) if is_version(key)}
    return lost | {CATALOG: stored} if cached.sequence > change_log.catalog.sequence else lost


async def _lock(redis: RedisConnection) -> Lock:
    async def job(shards: Shards) -> Lock:
        return shards.of(key).client.lock(key, timeout=_LOCK_SECONDS, blocking_timeout=_LOCK_SECONDS)

    key = f"{redis.prefix}:lock"
    return await redis.run(job)


@asynccontextmanager
async def changing(settings: Settings, by: str) -> AsyncIterator[ChangeLog]:
    """A lock in Redis lets one change through at a time. Nothing is written if the block raises."""
    async with aclosing(RedisConnection(settings)) as redis, await _lock(redis) as lock:
        if foreign := (await other_owners(redis, settings)).get("reference"):
            raise CreditError(f"{foreign.code}: {foreign.message}; {foreign.fix}")
        change_log = ChangeLog(await read_record(settings), by)
        await claim_keys(redis, settings)
        if lost := await _lost_entries(redis, change_log):
            recover(change_log, lost)
            log.warning("the reference topic had lost records; they are copied back from Redis", records=len(lost))
        yield change_log
        if change_log.pending:
            await lock.reacquire()
            catalog = change_log.versions.entries[CATALOG] = change_log.catalog.model_dump_json().encode()
            await append(settings, {**change_log.pending, CATALOG: catalog})
        try:
            await fill_cache(redis, change_log.versions.entries)
        except RedisError as error:
            fix = "run `credit-worker init` to bring Redis up to date"
            raise CreditError(f"the change is recorded in Kafka, but not in Redis ({describe(error)}); {fix}") from None


async def append(settings: Settings, entries: Mapping[str, bytes]) -> None:
    messages = [Message(key.encode(), value, []) for key, value in split(entries)]
    sink = Sink(settings)
    try:
        await sink.send_within(settings.topic_reference, messages)
    finally:
        await sink.close()
