"""Keeps Redis fit to pin in: follows the catalog, notices outages and losses, and repairs them from Kafka."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from time import monotonic

from redis.asyncio import Redis
from redis.exceptions import ResponseError

from credit_worker.kafka.clients import kafka_is_away
from credit_worker.runtime import metrics
from credit_worker.runtime.dependency import Dependency, describe
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.stages.case import Pin
from credit_worker.store.active_policies import ActivePolicies
from credit_worker.store.pins import Claim, Pins, PinsLost, now_ms
from credit_worker.store.redis_connection import redis_is_away

# A decision may be published without a second look at its pin if its audit record was acknowledged this soon after
# pinning. A restore waits as long before it reads the audit topic, so it sees every such decision.
LEASE_SECONDS = 1.0
_POLL_SECONDS = 0.25
_BLIP_SECONDS = 0.6


class RedisKeeper:
    def __init__(self, redis: Redis, settings: Settings) -> None:
        self._redis = redis
        self._grace = settings.redis_grace_seconds
        self._redis_state, self._policies = Dependency("redis"), Dependency("policies")
        self._record = Dependency("kafka_record", up=True)
        self.dependencies = [self._redis_state, self._policies, self._record]
        self.pins = Pins(redis, settings)
        self.in_force = ActivePolicies(redis, settings, self._record)
        self._sound = False
        self._repairing = False
        self._away_since: float | None = None
        self._grace_forfeited = False
        self.first_repair = asyncio.Event()
        self._last_contact_ms = now_ms()

    async def run(self) -> None:
        while True:
            try:
                if not self._sound:
                    await self._repair()
                await self.refresh()
            except Exception as error:
                self._note(error)
            await asyncio.sleep(_POLL_SECONDS if self.in_force.active else 2 * _POLL_SECONDS)

    async def refresh(self) -> None:
        """Take up a change of policies or rates."""
        catalog, complete = await self._redis.mget(self.in_force.catalog_key, self.pins.complete_key)
        if not complete:
            raise PinsLost
        if catalog:
            await self.in_force.follow(catalog)
        else:
            await self.in_force.refill()
        if self.in_force.active:
            self._policies.up()
        else:
            self._policies.down("no policy is active; run `credit-worker init`, or publish and activate one")
        if self._sound:
            self._last_contact_ms = now_ms()

    async def refresh_if_possible(self) -> None:
        if self._sound:
            try:
                await self.refresh()
            except Exception as error:
                self._note(error)

    async def usable(self) -> None:
        """Wait until there are policies, and a place to pin: Redis, or memory during the grace period."""
        while not self.in_force.active or not (self._sound or self._in_grace()):
            await asyncio.sleep(0.02)

    async def claim(self, claims: Sequence[Claim]) -> tuple[dict[int, Pin], bool]:
        """The pins that already existed, and whether Redis was asked."""
        while True:
            await self.usable()
            if not self._sound:
                return self.pins.claim_in_memory(claims), False
            try:
                return await self.pins.claim(claims), True
            except Exception as error:
                self._note(error)

    def _in_grace(self) -> bool:
        if self._away_since is None or self._repairing or self._grace_forfeited:
            return False
        return _BLIP_SECONDS < monotonic() - self._away_since < self._grace

    def took_over_partitions(self) -> None:
        """They may redeliver what another worker has decided, which memory alone would decide afresh."""
        self._grace_forfeited = not self._sound

    def _note(self, error: Exception) -> None:
        if isinstance(error, PinsLost):
            self._redis_state.down("emptied; restoring from Kafka")
        elif redis_is_away(error):
            metrics.REDIS_ERRORS.inc()
            self._redis_state.down(describe(error))
            self._away_since = self._away_since or monotonic()
        else:
            raise error
        self._sound = False

    async def _repair(self) -> None:
        """Runs at the start and after every outage, since a restart or a failover can lose the newest pins."""
        await self._redis.set(f"{self.pins.complete_key}:probe", "", ex=1)
        self._repairing = True
        try:
            complete = await self._redis.get(self.pins.complete_key)
            since_ms = min(int(complete or 0), self._last_contact_ms)
            await asyncio.gather(asyncio.sleep(LEASE_SECONDS), self.in_force.refill())
            await self._record.retry(lambda: self.pins.restore(since_ms), kafka_is_away)
            await self.refresh()
        finally:
            self._repairing = False
        await self._warn_of_eviction()
        self._sound, self._away_since, self._grace_forfeited = True, None, False
        self.first_repair.set()
        self._redis_state.up()
        log.info("pins checked against the audit topic", whole=not complete)

    async def _warn_of_eviction(self) -> None:
        with suppress(ResponseError):  # INFO may be forbidden
            memory = await self._redis.info("memory")
            if memory.get("maxmemory") and memory.get("maxmemory_policy") != "noeviction":
                log.warning("Redis may evict pins unnoticed; set its maxmemory-policy to noeviction")
