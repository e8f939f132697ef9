"""Keeps Redis fit to pin in: follows the catalog, notices outages and losses, and repairs them from Kafka."""

import asyncio
from collections.abc import Collection, Sequence
from contextlib import suppress
from time import monotonic

from aiokafka import TopicPartition

from credit_worker.kafka.clients import kafka_is_unavailable
from credit_worker.kafka.reader import reading
from credit_worker.runtime import metrics
from credit_worker.runtime.dependency import Dependency, describe
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.stages.pin import Pin
from credit_worker.store.catalog.active_policies import ActivePolicies
from credit_worker.store.pins.memory import RecentPins
from credit_worker.store.pins.rebuild import AUDIT_TRIMMED, Rebuild
from credit_worker.store.pins.restore import catch_up
from credit_worker.store.pins.store import LEASE_SECONDS, Claim, PinsLost, PinStore
from credit_worker.store.redis.connection import RedisConnection
from credit_worker.store.redis.failures import redis_is_unavailable
from credit_worker.store.redis.key_owner import claim_keys
from credit_worker.store.redis.shards import try_writing

_POLL_SECONDS = 0.25
_BLIP_SECONDS = 0.6


class RedisSupervisor:
    def __init__(self, redis: RedisConnection, settings: Settings) -> None:
        self._redis = redis
        self._settings = settings
        self._redis_state, self._policies = Dependency("redis"), Dependency("policies")
        self._record = Dependency("kafka_record", up=True)
        self.dependencies = [self._redis_state, self._policies, self._record]
        self.in_force = ActivePolicies(redis, settings, self._record)
        self._first_repair = asyncio.Event()
        self._pins, self._recent = PinStore(redis, settings), RecentPins()
        self.audited = self._pins.audited
        self._partitions: Collection[TopicPartition] = ()
        self._taken = asyncio.Event()  # set until the pins of newly taken partitions are checked
        self._sound = False
        self._repairing = False
        self._away_since: float | None = None
        self._grace_forfeited = False

    async def run(self) -> None:
        following = asyncio.ensure_future(self._redis.follow_sentinels())
        try:
            while True:
                await self._look_after_redis()
                if following.done():
                    following.result()
                if self._sound:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(_POLL_SECONDS if self.in_force.active else 2 * _POLL_SECONDS):
                            await self._taken.wait()
                else:
                    await asyncio.sleep(_POLL_SECONDS)
        finally:
            following.cancel()

    async def _look_after_redis(self) -> None:
        try:
            if not self._sound:
                await self._repair()
            elif self._taken.is_set():
                await self._redis.reconnect()
                await self._catch_up()
            else:
                await self._pins.claim([])
                await self._follow_catalog()
            if self._sound and not self._taken.is_set():
                self._grace_forfeited = False
                self._redis_state.up()
        except Exception as error:
            self._note(error)

    async def _follow_catalog(self) -> None:
        await self.in_force.refresh()
        if self.in_force.obstacle:
            self._policies.down(self.in_force.obstacle)
        elif self.in_force.active:
            self._policies.up()
        else:
            self._policies.down("no policy is active; run `credit-worker init`, or publish and activate one")

    async def refresh_if_possible(self) -> None:
        """Take up a change of policies or rates now."""
        if self._sound:
            try:
                await self._follow_catalog()
            except Exception as error:
                self._note(error)

    def take(self, partitions: Collection[TopicPartition], *, from_another: bool) -> None:
        """Their last worker may have decided without Redis, or pinned in a primary that has since been replaced."""
        self.release()
        self._partitions = list(partitions)
        self._grace_forfeited = self._grace_forfeited or from_another  # memory alone would decide its repeats afresh
        self._redis_state.explain(self._redis_state.problem or "checking the pins of its partitions")
        self._taken.set()

    def release(self) -> None:
        self._partitions = []
        self._pins.answer_for([])

    async def usable(self) -> None:
        """Wait until there are policies that run, and a place to pin: Redis, or memory during the grace."""
        while (
            not self.in_force.active
            or self.in_force.obstacle
            or not ((self._sound and not self._taken.is_set()) or self._in_grace())
        ):
            await asyncio.sleep(0.02)

    async def fit_to_join(self) -> None:
        """A worker that cannot pin, or cannot run a policy, must not take partitions from one that can."""
        await self._first_repair.wait()
        while self.in_force.obstacle:
            await asyncio.sleep(_POLL_SECONDS)

    async def claim(self, claims: Sequence[Claim]) -> tuple[dict[int, Pin], bool]:
        """The pins that already existed, and whether Redis was asked."""
        while True:
            await self.usable()
            if not self._sound:
                return self._recent.claim(claims), False
            started = monotonic()
            try:
                found = await self._pins.claim(claims)
            except Exception as error:
                self._note(error)
            else:
                if self._settings.redis_grace_seconds:
                    self._recent.remember(claims, found)
                return found, True
            finally:
                metrics.later(metrics.REDIS_SECONDS.observe, monotonic() - started)

    def _in_grace(self) -> bool:
        if self._away_since is None or self._repairing or self._grace_forfeited:
            return False
        return _BLIP_SECONDS < monotonic() - self._away_since < self._settings.redis_grace_seconds

    def _note(self, error: Exception) -> None:
        if isinstance(error, PinsLost):
            self._redis_state.down("lost pins; restoring from Kafka")
        elif redis_is_unavailable(error):
            metrics.REDIS_ERRORS.inc()
            self._redis_state.down(describe(error))
            self._away_since = self._away_since or monotonic()
        else:
            raise error
        self._sound = False

    async def _repair(self) -> None:
        """Runs at the start and after every outage, since a restart or a fail-over can lose the newest pins."""
        await self._redis.run(try_writing)
        self._repairing, started = True, monotonic()
        try:
            await claim_keys(self._redis, self._settings)
            await self.in_force.refill()
            refilled = await self._record.retry(self._refill, kafka_is_unavailable)
            await asyncio.sleep(started + LEASE_SECONDS - monotonic())
            trimmed = refilled and await self._redis.call("EXISTS", AUDIT_TRIMMED)
            await self._follow_catalog()
            await self._catch_up()
        finally:
            self._repairing = False
        self._sound, self._away_since = True, None
        self._first_repair.set()
        if trimmed:
            metrics.INCOMPLETE_RESTORES.inc()
            log.warning("the audit topic does not reach back over the pins' life; run `credit-worker doctor`")
        log.info("pins checked against the audit topic", whole=refilled and not trimmed)

    async def _refill(self) -> bool:
        async with reading(self._settings, bare=True) as reader:
            self._record.up()
            return await Rebuild(self._redis, reader, self._settings, self._redis_state.explain).run()

    async def _catch_up(self) -> None:
        async def attempt() -> None:
            async with reading(self._settings, bare=True) as reader:
                await catch_up(self._redis, reader, self._settings, self._pins, partitions)

        while True:
            partitions = self._partitions
            await self._record.retry(attempt, kafka_is_unavailable)
            if partitions is self._partitions:
                self._pins.answer_for(partitions)
                await self._pins.claim([])
            if partitions is self._partitions:  # or a rebalance came between
                return self._taken.clear()
