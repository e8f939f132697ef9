"""The active policies, mappings and rates, compiled in memory."""

from collections.abc import Collection, Iterator
from contextlib import suppress

from redis.exceptions import RedisError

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
from credit_worker.store.catalog.model import Catalog, Challenger
from credit_worker.store.catalog.versions import CATALOG, Versions, fill_cache, read_record
from credit_worker.store.pins.store import oldest_pin_ms
from credit_worker.store.redis.connection import RedisConnection


class ActivePolicies:
    def __init__(self, redis: RedisConnection, settings: Settings, kafka: Dependency) -> None:
        self._redis = redis
        self._settings = settings
        self._kafka = kafka
        self._sequence = 0
        self.versions = Versions()
        self.active: dict[str, Policy] = {}
        self.shadow: dict[str, Policy] = {}
        self.challengers: dict[str, tuple[Challenger, Policy]] = {}
        self.mappings = ActiveMappings()
        self.rates = Rates()
        self.obstacle: str | None = None
        """Why an active policy or mapping cannot run here. Nothing is decided until it can."""
        self.unrunnable_shadows: set[str] = set()

    async def restore_cache(self) -> None:
        """Copy the reference topic to Redis, and the versions in memory too, in case the topic has lost it."""
        await fill_cache(self._redis, await self._read_record())
        await fill_cache(self._redis, self.versions.entries)

    async def refresh(self) -> None:
        """Follow the catalog in Redis, or restore it if Redis has lost it."""
        if catalog := await self._redis.call("GET", CATALOG):
            await self._follow(catalog)
        else:
            await self.restore_cache()

    async def fetch(self, keys: Collection[str]) -> None:
        """Load these versions into memory, if Redis or the reference topic holds them."""
        with suppress(RedisError):
            for key in self.versions.absent(keys):
                if stored := await self._redis.call("GET", key):
                    self.versions.entries[key] = stored
        if absent := self.versions.absent(keys):
            record = await self._read_record()
            self.versions.entries |= {key: record[key] for key in absent if key in record}

    async def _read_record(self) -> dict[str, bytes]:
        return await self._kafka.retry(lambda: read_record(self._settings), kafka_is_unavailable)

    async def _follow(self, stored_catalog: bytes) -> None:
        """Switch to the catalog in one step, unless a newer one is already active."""
        catalog = Catalog.model_validate_json(stored_catalog)
        if catalog.sequence <= self._sequence:
            return
        await self.fetch(catalog.in_use())
        if catalog.sequence <= self._sequence:
            return
        self.rates, self._sequence = self.versions.rates(catalog.rates), catalog.sequence
        self.versions.entries[CATALOG] = stored_catalog
        try:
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
            if period.until is None:
                yield EffectivePeriod(self.versions.mapping(period.version), since)
            elif time_ms(period.until) > oldest_pin_ms(self._settings):
                with suppress(CannotRun):  # otherwise a later release's mapping could never be rolled back
                    yield EffectivePeriod(self.versions.mapping(period.version), since, time_ms(period.until))

    def challenger_for(self, application: Application) -> Policy | None:
        """The challenger policy, if there is one and its share holds this application."""
        if application.product in self.challengers:
            challenger, policy = self.challengers[application.product]
            if challenger.takes(application.application_id):
                return policy
        return None
