"""The active policies, mappings and rates, compiled in memory.

All of them come from the reference topic. The catalog in Redis only tells a worker when to read the topic again.
A version that is damaged on the topic is taken from Redis, if that copy has the content that it is named after.
"""

import asyncio
from collections.abc import Collection, Iterator
from contextlib import suppress
from time import monotonic

from credit_contracts import Application
from credit_worker.kafka.clients import kafka_is_unavailable
from credit_worker.policy.compiled import Policy
from credit_worker.policy.models.libraries import CannotRun
from credit_worker.policy.rates import Rates
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.store.audit.record import time_ms
from credit_worker.store.catalog.active_mappings import ActiveMappings, EffectivePeriod
from credit_worker.store.catalog.model import CATALOG, Catalog, Challenger
from credit_worker.store.catalog.redis_copy import unrecorded_catalog
from credit_worker.store.catalog.reference_topic import ReferenceTopic, Standing
from credit_worker.store.catalog.signature_check import SignatureCheck
from credit_worker.store.catalog.versions import (
    MissingVersion,
    Versions,
    fill_cache,
    intact_in_cache,
    is_copied_to_redis,
    read_cache,
)
from credit_worker.store.redis.connection import RedisConnection

_READ_AGAIN_SECONDS = 5  # while Redis and the topic disagree, or a version cannot run


class ActivePolicies:
    def __init__(self, redis: RedisConnection, settings: Settings, kafka: Dependency) -> None:
        self._redis = redis
        self._settings = settings
        self._kafka = kafka
        self._topic = ReferenceTopic(settings)
        self._signatures = SignatureCheck(settings)
        self._one_at_a_time = asyncio.Lock()
        self._compared: bytes | None = None
        """The catalog in Redis when the topic was last read."""
        self._read_again_at = 0.0
        self._catalog: Catalog | None = None
        """The topic's, once Redis has agreed with it. Until then, either of them may be the damaged one."""
        self._followed: Catalog | None = None
        self.versions = Versions()
        self.active: dict[str, Policy] = {}
        self.shadow: dict[str, Policy] = {}
        self.challengers: dict[str, tuple[Challenger, Policy]] = {}
        self.mappings = ActiveMappings()
        self.rates = Rates()
        self.obstacle: str | None = None
        """Why an active policy or mapping cannot run here. Nothing is decided until it can."""
        self.disagreement: str | None = None
        """How the catalog in Redis differs from the topic's, if the topic never held it. It is not followed."""
        self.unrunnable_shadows: set[str] = set()

    async def restore_cache(self) -> None:
        """Copy the reference topic to Redis, with whatever the topic has lost since this worker read it."""
        async with self._one_at_a_time:
            await self._compare(await read_cache(self._redis, CATALOG))
            await self._fill_cache()

    async def refresh(self) -> None:
        """Take up any change of the catalog, the signatures or the signers. Restore the catalog if Redis lost it."""
        async with self._one_at_a_time:
            cached = await read_cache(self._redis, CATALOG)
            is_due = (self.disagreement or self.obstacle) and monotonic() > self._read_again_at
            if cached is None or cached != self._compared or is_due:
                standing = await self._compare(cached)
                if standing is Standing.BEHIND:
                    await self._fill_cache()
            if self._catalog:
                await self._follow(self._catalog)
            else:
                self.obstacle = self.disagreement

    async def verify_again(self) -> None:
        """Take up a change of the signers, or an expiry. It needs neither Redis nor Kafka."""
        async with self._one_at_a_time:
            if self._catalog:
                await self._follow(self._catalog)

    async def fetch(self, keys: Collection[str]) -> None:
        """Load these versions into memory, if the reference topic holds them."""
        if self.versions.absent(keys):
            async with self._one_at_a_time:
                await self._read_topic()

    async def _read_topic(self) -> None:
        """A version in memory is never replaced, so the content that is verified is the content that runs."""
        known_damage = self._topic.damaged
        entries = await self._kafka.retry(self._topic.read, kafka_is_unavailable)
        if self._topic.damaged - known_damage and (found := self._topic.damage()):
            log.error("the reference topic has damaged records", problem=found.message, fix=found.fix)
        for key in filter(is_copied_to_redis, entries):
            self.versions.entries.setdefault(key, entries[key])
        self._signatures.forget()

    async def _compare(self, cached: bytes | None) -> Standing:
        await self._read_topic()
        self.versions.entries |= await intact_in_cache(self._redis, self.versions.absent(self._topic.damaged))
        standing, recorded = self._topic.standing(cached), self._topic.catalog
        self._compared, self._read_again_at = cached, monotonic() + _READ_AGAIN_SECONDS
        disagreement = None
        if cached is not None and standing is Standing.UNRECORDED:
            found = unrecorded_catalog(cached, recorded)
            if (disagreement := f"{found.message}. Fix: {found.fix}") != self.disagreement:
                log.error("the catalog in Redis is not followed", problem=found.message, fix=found.fix)
        self.disagreement = disagreement
        if recorded and (self._catalog or not disagreement):
            self._catalog = Catalog.model_validate_json(recorded)
        return standing

    async def _fill_cache(self) -> None:
        catalog = {CATALOG: self._topic.catalog} if self._topic.catalog else {}
        await fill_cache(self._redis, self.versions.entries | catalog)

    async def _follow(self, catalog: Catalog) -> None:
        """Switch to the catalog in one step, if its versions have their signatures and can run here."""
        try:
            if unsigned := await self._signatures.obstacle(catalog.deciding(), self.versions):
                self.obstacle, self._followed = unsigned, None
            elif catalog != self._followed:
                self._switch_to(catalog)
                self._followed = catalog
        except MissingVersion as error:
            self.obstacle, self._followed = str(error), None

    def _switch_to(self, catalog: Catalog) -> None:
        try:
            self.rates = self.versions.rates(catalog.rates)
            runnable = self.versions.runnable
            self.active = {product: runnable(version) for product, version in catalog.active.items()}
            self.challengers = {
                product: (each, runnable(each.version)) for product, each in catalog.challengers.items()
            }
            self.mappings = ActiveMappings(self._effective_periods(catalog))
        except CannotRun as error:
            self.obstacle = str(error)
            return
        self.obstacle, self.shadow, self.unrunnable_shadows = None, {}, set()
        for product, version in catalog.shadow.items():
            try:
                self.shadow[product] = self.versions.runnable(version)
            except CannotRun as error:
                self.unrunnable_shadows.add(product)
                log.warning("a shadow is not tried", product=product, problem=str(error))
        shares = {product: f"{each.version} for {each.share}" for product, each in catalog.challengers.items()}
        versions = {"active": catalog.active, "challengers": shares, "shadow": catalog.shadow}
        log.info("active versions", **versions, mappings=catalog.mappings.active, rates=self.rates.version)

    def _effective_periods(self, catalog: Catalog) -> Iterator[EffectivePeriod]:
        for period in catalog.mappings.periods:
            since = time_ms(period.since)
            if period.until is not None:
                with suppress(CannotRun, MissingVersion):  # or a later release's mapping could never be rolled back
                    yield EffectivePeriod(self.versions.mapping(period.version), since, time_ms(period.until))
            elif period.version in catalog.mappings.active.values():  # only those have their signatures checked
                yield EffectivePeriod(self.versions.mapping(period.version), since)

    @property
    def needs_sources(self) -> bool:
        """Whether an active or challenger policy has any."""
        deciding = (*self.active.values(), *(policy for _, policy in self.challengers.values()))
        return any(policy.sources for policy in deciding)

    def challenger_for(self, application: Application) -> Policy | None:
        """The challenger policy, if there is one and its share holds this application."""
        if application.product in self.challengers:
            challenger, policy = self.challengers[application.product]
            if challenger.takes(application.application_id):
                return policy
        return None
