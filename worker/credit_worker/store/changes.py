"""Changes to policies and rates: who, when and what. Each goes to Kafka first, then to Redis."""

import re
from collections.abc import AsyncIterator, Mapping
from contextlib import aclosing, asynccontextmanager
from datetime import UTC, date, datetime
from decimal import Decimal

from pydantic import BaseModel
from redis.asyncio.lock import Lock
from redis.exceptions import RedisError

from credit_worker.errors import CreditError
from credit_worker.kafka.sink import Message, Sink
from credit_worker.policy.compiled import Policy
from credit_worker.policy.rates import Rates
from credit_worker.runtime.dependency import describe
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.stages.engine import timestamp
from credit_worker.store.key_owner import claim_keys, other_owners
from credit_worker.store.parts import split
from credit_worker.store.redis.connection import RedisConnection
from credit_worker.store.redis.shards import Shards
from credit_worker.store.versions import CATALOG, Catalog, Versions, fill_cache, is_version, read_record

MAX_POLICY_BYTES = 25_000_000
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

    def holds(self, cached: Catalog) -> bool:
        """Whether the topic is as new as this catalog from Redis, and still has the versions that it needs."""
        return cached.sequence <= self.catalog.sequence and self.catalog.named() <= self.versions.entries.keys()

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
        if len(policy.canonical) > MAX_POLICY_BYTES:
            size = f"{len(policy.canonical):,} bytes with its files' content, and the limit is {MAX_POLICY_BYTES:,}"
            raise CreditError(f"`{policy.product}` has {size}; shorten its tables or its model")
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

    def recover(self, entries: Mapping[str, bytes]) -> None:
        """Take back what the topic has lost. Who published a version is not in Redis, so it is published anew."""
        if CATALOG in entries:
            self.catalog = Catalog.model_validate_json(entries[CATALOG])
        for key in filter(is_version, entries):
            self._store(key, entries[key])
        versions = [key.removeprefix("policy:") for key in entries if key.startswith("policy:")]
        for version in sorted(versions, key=lambda version: version in self.catalog.active.values()):
            self.publish(self.versions.policy(version))
        self._record("recover", CATALOG, None)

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


async def lost_from_record(redis: RedisConnection, ledger: Ledger) -> dict[str, bytes]:
    """If Redis knows of more than the reference topic: its versions that the topic lacks, and its catalog if newer."""
    stored = await redis.call("GET", CATALOG)
    cached, entries = Catalog.model_validate_json(stored or b"{}"), ledger.versions.entries
    if ledger.holds(cached):
        return {}

    async def stored_versions(shards: Shards) -> set[str]:
        pattern = re.sub(r"[][*?\\]", r"\\\g<0>", redis.prefix) + ":[pr][oa]*"  # policy or rates, but no pin
        return {key.decode() for shard in shards async for key in shard.client.scan_iter(pattern, count=10_000)}

    keys = {key.removeprefix(f"{redis.prefix}:") for key in await redis.run(stored_versions)}
    lost = {key: await redis.call("GET", key) for key in sorted(keys - entries.keys()) if is_version(key)}
    return lost | {CATALOG: stored} if cached.sequence > ledger.catalog.sequence else lost


async def _lock(redis: RedisConnection) -> Lock:
    async def job(shards: Shards) -> Lock:
        return shards.of(key).client.lock(key, timeout=_LOCK_SECONDS, blocking_timeout=_LOCK_SECONDS)

    key = f"{redis.prefix}:lock"
    return await redis.run(job)


@asynccontextmanager
async def changing(settings: Settings, by: str) -> AsyncIterator[Ledger]:
    """One change at a time, under a lock in Redis. Nothing is written if the block raises."""
    async with aclosing(RedisConnection(settings)) as redis, await _lock(redis) as lock:
        if foreign := (await other_owners(redis, settings)).get("reference"):
            raise CreditError(f"{foreign.setting}: {foreign.problem}; {foreign.mend}")
        ledger = Ledger(await read_record(settings), by)
        await claim_keys(redis, settings)
        if lost := await lost_from_record(redis, ledger):
            ledger.recover(lost)
            log.warning("the reference topic had lost records; they are copied back from Redis", records=len(lost))
        yield ledger
        if ledger.pending:
            await lock.reacquire()
            catalog = ledger.versions.entries[CATALOG] = ledger.catalog.model_dump_json().encode()
            await append(settings, {**ledger.pending, CATALOG: catalog})
        try:
            await fill_cache(redis, ledger.versions.entries)
        except RedisError as error:
            mend = "run `credit-worker init` to bring Redis up to date"
            raise CreditError(
                f"the change is recorded in Kafka, but not in Redis ({describe(error)}); {mend}"
            ) from None


async def append(settings: Settings, entries: Mapping[str, bytes]) -> None:
    sink = Sink(settings)
    try:
        await sink.send_within(
            settings.topic_reference, [Message(key.encode(), value, []) for key, value in split(entries)]
        )
    finally:
        await sink.close()
