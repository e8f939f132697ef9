"""Policies and rates as they are stored: the topic `credit.reference` is the record, and Redis a copy of it.

Both hold immutable `policy:VERSION` and `rates:VERSION` entries, and one `catalog` that says which are in force.
"""

from collections.abc import Mapping
from typing import Literal

from pydantic import BaseModel, Field
from redis.asyncio import Redis

from credit_worker.errors import CreditError
from credit_worker.kafka import clients
from credit_worker.policy.compiled import Policy
from credit_worker.policy.rates import Rates
from credit_worker.runtime.settings import Settings

CATALOG = "catalog"

# A worker that refills Redis must not undo a change that was made while it was reading the topic.
_SET_IF_NEWER = """
local stored = redis.call('GET', KEYS[1])
if not stored or cjson.decode(stored).sequence < cjson.decode(ARGV[1]).sequence then
    redis.call('SET', KEYS[1], ARGV[1])
end
"""


class Catalog(BaseModel):
    format: Literal[1] = 1
    sequence: int = 0
    active: dict[str, str] = Field(default_factory=dict)
    shadow: dict[str, str] = Field(default_factory=dict)
    earlier: dict[str, list[str]] = Field(default_factory=dict, description="What rollback returns to, oldest first")
    rates: str | None = None


class MissingVersion(CreditError):
    pass


async def read_record(settings: Settings) -> dict[str, bytes]:
    """The latest value of each key of the reference topic."""
    entries: dict[str, bytes | None] = {}
    async for records in clients.scan(settings, settings.topic_reference):
        entries |= {record.key.decode(errors="replace"): record.value for record in records if record.key}
    return {key: value for key, value in entries.items() if value is not None}


async def fill_cache(redis: Redis, settings: Settings, entries: Mapping[str, bytes]) -> None:
    prefix = settings.redis_prefix
    versions = {f"{prefix}:{key}": value for key, value in entries.items() if key.startswith(("policy:", "rates:"))}
    if versions:
        await redis.mset(versions)
    if CATALOG in entries:
        await redis.eval(_SET_IF_NEWER, 1, f"{prefix}:{CATALOG}", entries[CATALOG])


class Versions:
    """Stored policies and rates, each compiled on first use."""

    def __init__(self, entries: Mapping[str, bytes] | None = None) -> None:
        self.entries = dict(entries or {})
        self._policies: dict[str, Policy] = {}
        self._rates = {Rates().version: Rates()}

    def absent(self, policies: set[str], rates: set[str]) -> list[str]:
        keys = [f"policy:{version}" for version in policies] + [f"rates:{v}" for v in rates - self._rates.keys()]
        return [key for key in keys if key not in self.entries]

    def policy(self, version: str) -> Policy:
        if version not in self._policies:
            self._policies[version] = Policy.from_stored(version, self._entry(f"policy:{version}"))
        return self._policies[version]

    def rates(self, version: str | None) -> Rates:
        version = version or Rates().version
        if version not in self._rates:
            self._rates[version] = Rates.model_validate_json(self._entry(f"rates:{version}"))
        return self._rates[version]

    def _entry(self, key: str) -> bytes:
        if key not in self.entries:
            raise MissingVersion(f"{key} is not in the reference topic")
        return self.entries[key]
