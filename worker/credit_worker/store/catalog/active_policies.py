"""The policies, mappings and rates in force, compiled in memory."""

import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import get_args

from redis.exceptions import RedisError

from credit_contracts import Application, Outcome
from credit_worker.feel.unknown import Unknown
from credit_worker.kafka.clients import kafka_is_unavailable
from credit_worker.policy.compiled import Policy
from credit_worker.policy.models.libraries import CannotRun
from credit_worker.policy.rates import Rates
from credit_worker.runtime import metrics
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
    def __init__(self, redis: RedisConnection, settings: Settings, record: Dependency) -> None:
        self._redis = redis
        self._settings = settings
        self._record = record
        self._sequence = 0
        self.versions = Versions()
        self.active: dict[str, Policy] = {}
        self.shadow: dict[str, Policy] = {}
        self.challengers: dict[str, tuple[Challenger, Policy]] = {}
        self.mappings = ActiveMappings()
        self.rates = Rates()
        self.obstacle: str | None = None
        """Why a policy that is in force cannot run here. Nothing may be decided until that is over."""
        self.unrunnable_shadows: set[str] = set()

    async def refill(self) -> None:
        """Copy the reference topic to Redis, and what is in force here, in case the topic has lost it."""
        await fill_cache(self._redis, await self._read_record())
        await fill_cache(self._redis, self.versions.entries)

    async def refresh(self) -> None:
        """Take up a change of policies or rates."""
        if catalog := await self._redis.call("GET", CATALOG):
            await self._follow(catalog)
        else:
            await self.refill()

    async def fetch(self, keys: Collection[str]) -> None:
        """Have these versions in memory, if Redis or the reference topic holds them."""
        with suppress(RedisError):
            for key in self.versions.absent(keys):
                if stored := await self._redis.call("GET", key):
                    self.versions.entries[key] = stored
        if absent := self.versions.absent(keys):
            record = await self._read_record()
            self.versions.entries |= {key: record[key] for key in absent if key in record}

    async def _read_record(self) -> dict[str, bytes]:
        return await self._record.retry(lambda: read_record(self._settings), kafka_is_unavailable)

    async def _follow(self, stored_catalog: bytes) -> None:
        """Switch to the catalog in one step, unless a newer one is already in force."""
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
            self.mappings = ActiveMappings(self._reigns(catalog))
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
        log.info("in force", **versions, mappings=catalog.mappings.active, rates=self.rates.version)

    def _reigns(self, catalog: Catalog) -> Iterator[EffectivePeriod]:
        for period in catalog.mappings.periods:
            if period.until is None:
                yield EffectivePeriod(self.versions.mapping(period.version), time_ms(period.since))
            elif time_ms(period.until) > oldest_pin_ms(self._settings):
                with suppress(CannotRun):  # or one from a later release could never be rolled back
                    yield EffectivePeriod(
                        self.versions.mapping(period.version), time_ms(period.since), time_ms(period.until)
                    )

    def deciding(self, application: Application) -> Mapping[str, Policy]:
        """By product, the policies on this application's side of any split."""
        challenger, policy = self.challengers.get(application.product, (None, None))
        taken = challenger and policy and challenger.takes(application.application_id)
        return {application.product: policy} if taken and policy else self.active

    def update_metrics(self) -> None:
        for gauge in (metrics.POLICY, metrics.SHARE, metrics.MAPPING):
            gauge.clear()
        challengers = {product: policy for product, (_, policy) in self.challengers.items()}
        for role, policies in (("active", self.active), ("challenger", challengers), ("shadow", self.shadow)):
            for product, policy in policies.items():
                metrics.POLICY.labels(product, policy.version, role).set(1)
        for product, (challenger, _) in self.challengers.items():
            metrics.SHARE.labels(product).set(float(challenger.share))
        for mapping in self.mappings.active.values():
            metrics.MAPPING.labels(mapping.name, mapping.version).set(1)
        # A counter that is there at zero lets `rate()` see its first step.
        for role, policies in (("active", self.active), ("challenger", challengers)):
            for product, policy in policies.items():
                for outcome in get_args(Outcome):
                    metrics.DECISIONS.labels(product, outcome)
                    metrics.BY_ROLE.labels(product, role, outcome)
                metrics.APPROVED.labels(product, role, policy.document.currency)
                for counter in (metrics.COUNTER_OFFERS, metrics.SHADOW_DISAGREEMENTS, metrics.SHADOW_ERRORS):
                    counter.labels(product)
        self._update_rate_metrics([*self.active.values(), *challengers.values()])

    def _update_rate_metrics(self, policies: list[Policy]) -> None:
        for gauge in (metrics.RATE_AGE, metrics.RATE_SAMPLE, metrics.RATE_USABLE, metrics.RATE_LEFT):
            gauge.clear()
        ages = {}
        for name, quote in self.rates.quotes.items():
            midnight = datetime.combine(quote.date, datetime.min.time(), UTC)
            ages[name] = time.time() - midnight.timestamp()
            metrics.RATE_AGE.labels(name).set(ages[name])
            metrics.RATE_SAMPLE.labels(name).set(quote.sample)
        bases = [(policy.product, base) for policy in policies if (base := policy.document.pricing.base_rate)]
        for product, base in sorted(bases, key=lambda pair: -pair[1].max_age_days):  # the strictest is set last
            usable = not isinstance(base.current(self.rates, datetime.now(UTC).date()), Unknown)
            metrics.RATE_USABLE.labels(product, base.name).set(usable)
            if usable:
                metrics.RATE_LEFT.labels(product, base.name).set((base.max_age_days + 1) * 86_400 - ages[base.name])
