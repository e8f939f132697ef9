"""Changes to policies and rates: who, when and what. Each goes to Kafka first, then to Redis."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from datetime import UTC, date, datetime
from decimal import Decimal

from pydantic import BaseModel
from redis.exceptions import RedisError

from credit_worker.errors import CreditError
from credit_worker.kafka.sink import Message, Sink
from credit_worker.policy.compiled import Policy
from credit_worker.policy.rates import Rates
from credit_worker.runtime.dependency import describe
from credit_worker.runtime.settings import Settings
from credit_worker.stages.engine import timestamp
from credit_worker.store.redis_connection import new_redis
from credit_worker.store.versions import CATALOG, Catalog, Versions, fill_cache, read_record

_LOCK_SECONDS = 120


class Change(BaseModel):
    sequence: int
    at: str
    by: str
    action: str
    subject: str
    version: str | None


class Ledger:
    """The reference topic's content, with the changes made to it here in `pending`."""

    def __init__(self, entries: Mapping[str, bytes], by: str = "") -> None:
        self.versions = Versions(entries)
        self.catalog = Catalog.model_validate_json(entries.get(CATALOG, b"{}"))
        self.changes = [
            Change.model_validate_json(entries[key]) for key in sorted(entries) if key.startswith("change:")
        ]
        self.catalog.sequence = max([self.catalog.sequence, *(change.sequence for change in self.changes)])
        self.pending: dict[str, bytes] = {}
        self._by = by

    @property
    def rates(self) -> Rates:
        return self.versions.rates(self.catalog.rates)

    def published(self) -> list[Change]:
        return [change for change in self.changes if change.action == "publish"]

    def overview(self) -> list[dict[str, str | None]]:
        """Each published version; for those in force, also who put them there and when."""
        roles = {version: role for role in ("shadow", "active") for version in getattr(self.catalog, role).values()}
        switches = {change.version: change for change in self.changes if change.version in roles}
        return [
            {
                "product": change.subject,
                "version": change.version,
                "state": roles.get(change.version),
                "published_at": change.at,
                "published_by": change.by,
                "in_force_since": switches[change.version].at if change.version in roles else None,
                "put_in_force_by": switches[change.version].by if change.version in roles else None,
            }
            for change in sorted(self.published(), key=lambda change: change.subject)
        ]

    def resolve(self, product: str, prefix: str | None) -> str:
        """The version that starts with `prefix`; without one, the latest published."""
        versions = [change.version for change in self.published() if change.subject == product and change.version]
        if not versions:
            raise CreditError(f"no policy has been published for `{product}`; see `credit-worker policy list`")
        matches = [version for version in versions if version.startswith(prefix)] if prefix else versions[-1:]
        if len(matches) != 1:
            raise CreditError(f"`{prefix}` must start exactly one version of `{product}`: {', '.join(versions)}")
        return matches[0]

    def publish(self, policy: Policy) -> None:
        if all(change.version != policy.version for change in self.published()):
            self._store(f"policy:{policy.version}", policy.canonical)
            self._record("publish", policy.product, policy.version)

    def activate(self, product: str, version: str) -> None:
        current = self.catalog.active.get(product)
        if current == version:
            return
        if current:
            self.catalog.earlier.setdefault(product, []).append(current)
        self.catalog.active[product] = version
        if self.catalog.shadow.get(product) == version:
            del self.catalog.shadow[product]
        self._record("activate", product, version)

    def rollback(self, product: str) -> str:
        if not self.catalog.earlier.get(product):
            raise CreditError(f"`{product}` has no earlier active version to return to")
        version = self.catalog.active[product] = self.catalog.earlier[product].pop()
        self._record("rollback", product, version)
        return version

    def shadow(self, product: str, version: str | None) -> None:
        if product not in self.catalog.active:
            raise CreditError(f"`{product}` has no active policy to compare a shadow with")
        if self.catalog.shadow.pop(product, None) != version:
            self._record("shadow", product, version)
        if version:
            self.catalog.shadow[product] = version

    def set_rate(self, name: str, rate: Decimal | str, day: date, *, sample: bool = False) -> None:
        rates = self.rates.updated({name: rate}, day, sample=sample)
        if rates.version != self.catalog.rates:
            self.catalog.rates = rates.version
            self._store(f"rates:{rates.version}", rates.canonical)
            self._record("set_rate", name, rates.version)

    def _store(self, key: str, value: bytes) -> None:
        self.pending[key] = self.versions.entries[key] = value

    def _record(self, action: str, subject: str, version: str | None) -> None:
        self.catalog.sequence += 1
        now = timestamp(datetime.now(UTC))
        change = Change(
            sequence=self.catalog.sequence, at=now, by=self._by, action=action, subject=subject, version=version
        )
        self.changes.append(change)
        self._store(f"change:{change.sequence:010}", change.model_dump_json().encode())


async def read_ledger(settings: Settings) -> Ledger:
    return Ledger(await read_record(settings))


@asynccontextmanager
async def changing(settings: Settings, by: str) -> AsyncIterator[Ledger]:
    """One change at a time, under a lock in Redis. Nothing is written if the block raises."""
    prefix = settings.redis_prefix
    async with (
        new_redis(settings) as redis,
        redis.lock(f"{prefix}:lock", timeout=_LOCK_SECONDS, blocking_timeout=_LOCK_SECONDS) as lock,
    ):
        ledger = Ledger(await read_record(settings), by)
        cached = Catalog.model_validate_json(await redis.get(f"{prefix}:{CATALOG}") or b"{}")
        ledger.catalog.sequence = max(ledger.catalog.sequence, cached.sequence)
        yield ledger
        if ledger.pending:
            await lock.reacquire()
            catalog = ledger.versions.entries[CATALOG] = ledger.catalog.model_dump_json().encode()
            await append(settings, {**ledger.pending, CATALOG: catalog})
        try:
            await fill_cache(redis, settings, ledger.versions.entries)
        except RedisError as error:
            mend = "run `credit-worker init` to bring Redis up to date"
            raise CreditError(
                f"the change is recorded in Kafka, but not in Redis ({describe(error)}); {mend}"
            ) from None


async def append(settings: Settings, entries: Mapping[str, bytes]) -> None:
    sink = Sink(settings)
    try:
        await sink.send_within(
            settings.topic_reference, [Message(key.encode(), value, []) for key, value in entries.items()]
        )
    finally:
        await sink.close()
