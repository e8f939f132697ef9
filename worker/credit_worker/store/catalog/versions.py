"""Policies, mappings and rates as they are stored: the topic `credit.reference` is the record, and Redis a copy of it.

Both hold immutable `policy:VERSION`, `mapping:VERSION` and `rates:VERSION` entries, their signatures,
and one `catalog`.
"""

from collections.abc import Iterable, Mapping
from typing import Any, cast

import msgspec
from pydantic import ValidationError
from redis.asyncio import Redis
from redis.exceptions import ResponseError

from credit_worker.errors import CreditError
from credit_worker.files.options import FileError
from credit_worker.mappings.event_mapping import EventMapping
from credit_worker.policy.builder import BlockError
from credit_worker.policy.compiled import Policy
from credit_worker.policy.models.libraries import CannotRun
from credit_worker.policy.rates import Rates
from credit_worker.runtime.settings import Settings
from credit_worker.store.catalog.model import CATALOG
from credit_worker.store.catalog.parts import PART_BYTES
from credit_worker.store.catalog.records import SIGNATURE, VERSIONS, is_intact
from credit_worker.store.catalog.reference_topic import ReferenceTopic
from credit_worker.store.redis.connection import RedisConnection
from credit_worker.store.redis.shards import Script, Shards

COPIED_TO_REDIS = (*VERSIONS, SIGNATURE)
_NOT_A_STRING = b"(a Redis value of another type)"

# A worker that restores Redis must not undo a change that was made while it was reading the topic.
# A catalog that cannot be read stays, so that it is reported.
_SET_IF_NEWER = Script("""
local stored = redis.pcall('GET', keys[1])
local readable, older = pcall(function() return cjson.decode(stored).sequence < cjson.decode(args.catalog).sequence end)
if not stored or (readable and older) then
    redis.call('SET', keys[1], args.catalog)
end
""")


class _PolicySources(msgspec.Struct):
    sources: Any = None


class MissingVersion(CreditError):
    pass


async def read_record(settings: Settings) -> dict[str, bytes]:
    """The latest intact value of each key of the reference topic."""
    return await ReferenceTopic(settings).read()


def is_copied_to_redis(key: str) -> bool:
    """Whether this is the key of a version or a signature. Neither ever changes."""
    return key.startswith(COPIED_TO_REDIS) and key.isprintable()


async def read_cache(redis: RedisConnection, key: str) -> bytes | None:
    """A value of another type than a string reads as damaged content."""

    async def job(shards: Shards) -> bytes | None:
        try:
            return cast(bytes | None, await shards.of(name).client.get(name))
        except ResponseError as error:
            if not str(error).startswith("WRONGTYPE"):
                raise
            return _NOT_A_STRING

    name = f"{redis.prefix}:{key}"
    return await redis.run(job)


async def intact_in_cache(redis: RedisConnection, keys: Iterable[str]) -> dict[str, bytes]:
    """Those of these versions and signatures that Redis holds with the content that they are named after."""
    stored = {key: await read_cache(redis, key) for key in sorted(keys) if is_copied_to_redis(key)}
    return {key: value for key, value in stored.items() if value and is_intact(key, value)}


async def _has_length(client: Redis, key: str, length: int) -> bool:
    return bool(await client.type(key) == b"string" and await client.strlen(key) == length)


async def fill_cache(redis: RedisConnection, entries: Mapping[str, bytes], *, overwrite: bool = False) -> None:
    """The versions first, so that the catalog never names one that Redis lacks. A newer catalog stays by default."""
    versions = {f"{redis.prefix}:{key}": value for key, value in entries.items() if is_copied_to_redis(key)}

    async def job(shards: Shards) -> None:
        for key, value in versions.items():
            client = shards.of(key).client
            if overwrite or len(value) <= PART_BYTES or not await _has_length(client, key, len(value)):  # sent once
                await client.set(key, value)
        key = f"{redis.prefix}:{CATALOG}"
        if CATALOG in entries and overwrite:
            await shards.of(key).client.set(key, entries[CATALOG])
        elif CATALOG in entries:
            await shards.of(key).run(_SET_IF_NEWER, [key], catalog=entries[CATALOG].decode())

    await redis.run(job)


class Versions:
    """Stored versions, each compiled on first use."""

    def __init__(self, entries: Mapping[str, bytes] | None = None) -> None:
        self.entries = dict(entries or {})
        self._policies: dict[str, Policy] = {}
        self._mappings: dict[str, EventMapping] = {}
        self._obstacles: dict[str, str] = {}
        self._has_sources: dict[str, bool] = {}
        self._rates = {Rates().version: Rates()}

    def absent(self, keys: Iterable[str]) -> list[str]:
        return [key for key in keys if key not in self.entries and key != f"rates:{Rates().version}"]

    def mapping(self, version: str) -> EventMapping:
        """Raises CannotRun for one that needs a later release."""
        if version not in self._mappings:
            try:
                self._mappings[version] = EventMapping.from_stored(self.content(f"mapping:{version}"))
            except (FileError, ValueError, LookupError, TypeError):
                raise CannotRun(f"this release cannot read the mapping {version}; upgrade the worker") from None
        return self._mappings[version]

    def policy(self, version: str) -> Policy:
        if version not in self._policies:
            self._policies[version] = Policy.from_stored(version, self.content(f"policy:{version}"))
        return self._policies[version]

    def has_sources(self, version: str) -> bool:
        """Without compiling the policy, which this release may be unable to do. False for one that is not here."""
        if version not in self._has_sources and (content := self.entries.get(f"policy:{version}")):
            try:
                self._has_sources[version] = bool(msgspec.json.decode(content, type=_PolicySources).sources)
            except msgspec.DecodeError:
                self._has_sources[version] = False
        return self._has_sources.get(version, False)

    def any_has_sources(self) -> bool:
        return any(self.has_sources(key.removeprefix("policy:")) for key in self.entries if key.startswith("policy:"))

    def runnable(self, version: str) -> Policy:
        """Raises CannotRun for a policy that needs an extra, or a later release."""
        if version not in self._obstacles:
            try:
                (policy := self.policy(version)).make_ready()
                return policy
            except CannotRun as error:
                self._obstacles[version] = str(error)
            except (ValidationError, BlockError):
                self._obstacles[version] = "this release cannot read it; upgrade the worker"
        raise CannotRun(f"cannot run the policy {version}: {self._obstacles[version]}")

    def rates(self, version: str | None) -> Rates:
        version = version or Rates().version
        if version not in self._rates:
            try:
                self._rates[version] = Rates.model_validate_json(self.content(f"rates:{version}"))
            except ValidationError:
                raise CannotRun(f"this release cannot read rates:{version}; upgrade the worker") from None
        return self._rates[version]

    def content(self, key: str) -> bytes:
        if key not in self.entries:
            raise MissingVersion(f"{key} is not in the reference topic, or is damaged; run `credit-worker doctor`")
        return self.entries[key]
