"""The call log in Redis: for each key, the intent to call, and then the result.

An entry is a hash. It holds either `result`, or `owner`, `lease_until` and perhaps a pending `order`. Every script is
safe to repeat, since Redis may have run one whose reply was lost. Leases go by Redis's clock alone.
"""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar
from uuid import uuid4

from pydantic import AwareDatetime, BaseModel
from redis.exceptions import RedisError

from credit_contracts import DataRequest, SourceResult
from credit_worker.fetch.connectors.protocol import Pending
from credit_worker.runtime import metrics
from credit_worker.runtime.dependency import Dependency
from credit_worker.store.redis.connection import RedisConnection
from credit_worker.store.redis.failures import redis_is_unavailable
from credit_worker.store.redis.shards import Script, Shards

T = TypeVar("T")

LEASE_SECONDS = 10
_FIRST_LOOK_SECONDS, _LONGEST_LOOK_SECONDS = 0.05, 1

_SHARED = """
local function now()
  local clock = redis.call('TIME')
  return clock[1] * 1000 + math.floor(clock[2] / 1000)
end

local function is_free_for(key, intent)
  local owner, lease_until = unpack(redis.call('HMGET', key, 'owner', 'lease_until'))
  return not owner or owner == intent.owner or owner .. ' ' .. lease_until == intent.replaces
end
"""
_READ = Script(f"""{_SHARED}
local entry = redis.call('HMGET', keys[1], 'result', 'order', 'owner', 'lease_until')
local result, order, owner, lease_until = unpack(entry)
local lives = tonumber(lease_until or 0) > now()
-- This write changes nothing. It fails if Redis takes no writes, in which case the owner cannot renew its lease.
if owner and not lives then redis.call('HSET', keys[1], 'owner', owner) end
return {{result, order, owner and owner .. ' ' .. lease_until, lives}}
""")
_CLAIM = Script(f"""{_SHARED}
local claimed = {{}}
for position, key in ipairs(keys) do
  local intent = args.intents[position]
  claimed[position] = redis.call('HEXISTS', key, 'result') == 0 and is_free_for(key, intent)
  if claimed[position] then
    redis.call('HSET', key, 'owner', intent.owner, 'lease_until', string.format('%d', now() + args.lease_ms))
    if intent.order ~= '' then redis.call('HSET', key, 'order', intent.order) end
    redis.call('EXPIRE', key, args.keep_seconds)
  end
end
return claimed
""")
_RELEASE = Script("""
if redis.call('HGET', keys[1], 'owner') ~= args.owner then return end
if redis.call('HEXISTS', keys[1], 'order') == 1 then
  redis.call('HSET', keys[1], 'lease_until', 0)
else
  redis.call('DEL', keys[1])
end
""")
_RECORD = Script(f"""{_SHARED}
local first = redis.call('HGET', keys[1], 'result')
if first then return first end
if args.yields and not is_free_for(keys[1], args.intent) then return false end
redis.call('DEL', keys[1])
redis.call('HSET', keys[1], 'result', args.result)
redis.call('EXPIRE', keys[1], args.keep_seconds)
return true
""")


def call_key(request: DataRequest, applicant: int | None) -> str:
    return f"call:{request.question.source}:{request.input_hash}:{'all' if applicant is None else applicant}"


class Order(BaseModel):
    """One that the provider has taken and not finished."""

    pending: Pending
    placed_at: AwareDatetime


@dataclass(eq=False)
class Intent:
    """One task's wish to fill an entry. It is in Redis only once it is claimed."""

    key: str
    replaces: str = ""
    """The lease that ran out, as its owner and its end; empty if there was none."""
    order: Order | None = None
    owner: str = field(default_factory=lambda: uuid4().hex)

    def for_script(self) -> dict[str, str]:
        order = self.order.model_dump_json() if self.order else ""
        return {"owner": self.owner, "replaces": self.replaces, "order": order}


class CallLog:
    """One serves all of a process's providers. Its methods wait while Redis is unavailable, but for `abandon`."""

    def __init__(
        self, redis: RedisConnection, health: Dependency, keep_seconds: int, lease_seconds: float = LEASE_SECONDS
    ) -> None:
        self._redis, self._health = redis, health
        self._keep_seconds, self._lease_seconds = keep_seconds, lease_seconds
        self._held: set[Intent] = set()
        self._renewing: asyncio.Task[None] | None = None
        self._redis_errors = 0

    async def look_up(self, key: str) -> SourceResult | Intent:
        """The result, or else an intent that may be claimed. This waits while another's lease lives.

        A lease also runs out while Redis is unavailable, and its owner may then hold a result that was paid for. So
        the owner counts as gone only when it has stayed silent for a while during which Redis took writes.
        """
        pause, lapse_seen = _FIRST_LOOK_SECONDS, None
        while True:
            result, order, lease, lease_lives = await self._patiently(self._script(_READ, key))
            if result:
                return SourceResult.model_validate_json(result)
            if not lease:
                return Intent(key)
            lapse = (lease, self._redis_errors)
            if lease_lives:
                await asyncio.sleep(pause)
                pause = min(pause * 1.5, _LONGEST_LOOK_SECONDS)
            elif order or lapse == lapse_seen:
                return Intent(key, lease.decode(), Order.model_validate_json(order) if order else None)
            else:
                lapse_seen = lapse
                await asyncio.sleep(self._lease_seconds / 2)

    async def claim(self, intent: Intent) -> bool:
        """Write the intent and its order, unless the entry has a result or another owner. Its lease is kept alive."""
        if self._renewing and self._renewing.done():
            self._renewing.result()  # raises the error that stopped the renewals
        if not await self._patiently(lambda shards: self._claim_all(shards, [intent])):
            self._held.discard(intent)
            return False
        self._held.add(intent)
        if not self._renewing or self._renewing.done():
            self._renewing = asyncio.create_task(self._renew_leases())
        return True

    async def release(self, intent: Intent) -> None:
        """Remove the intent of a call that may be made again, if it was claimed."""
        if intent in self._held:
            self._held.remove(intent)
            await self._patiently(self._script(_RELEASE, intent.key, owner=intent.owner))

    async def abandon(self, intent: Intent) -> None:
        """End the lease at once; if Redis is unavailable, it runs out. A pending order stays, for anyone to poll."""
        self._held.discard(intent)
        try:
            await self._redis.run(self._script(_RELEASE, intent.key, owner=intent.owner))
        except RedisError as error:
            if not self._is_transient(error):
                raise

    async def record(
        self, intent: Intent, result: SourceResult, keep_seconds: int | None = None
    ) -> SourceResult | None:
        """The entry's first result, which may be another's.

        A failure or a reused report yields to another owner's call: then nothing is recorded, and this gives None.
        """
        write = self._script(
            _RECORD,
            intent.key,
            intent=intent.for_script(),
            result=result.model_dump_json(exclude_none=True),
            yields=result.status == "failed" or bool(result.reused),
            keep_seconds=keep_seconds or self._keep_seconds,
        )
        try:
            reply = await self._patiently(write)
        finally:
            self._held.discard(intent)
        if isinstance(reply, bytes):
            return SourceResult.model_validate_json(reply)
        return result if reply else None

    async def _renew_leases(self) -> None:
        """It also writes the intents again to a Redis that has lost them."""
        while self._held:
            await asyncio.sleep(self._lease_seconds / 4)
            # The list is made when the job runs, so that it never brings back an intent that was released.
            await self._patiently(lambda shards: self._claim_all(shards, list(self._held)))

    async def _claim_all(self, shards: Shards, intents: list[Intent]) -> bool:
        keys = [f"{self._redis.prefix}:{intent.key}" for intent in intents]
        claimed: list[object] = []
        for shard, positions in shards.split(keys).items():
            if positions:
                claimed += await shard.run(
                    _CLAIM,
                    [keys[position] for position in positions],
                    intents=[intents[position].for_script() for position in positions],
                    lease_ms=round(self._lease_seconds * 1000),
                    keep_seconds=self._keep_seconds,
                )
        return all(claimed)

    def _script(self, script: Script, key: str, **args: Any) -> Callable[[Shards], Awaitable[Any]]:
        key = f"{self._redis.prefix}:{key}"
        return lambda shards: shards.of(key).run(script, [key], **args)

    async def _patiently(self, job: Callable[[Shards], Awaitable[T]]) -> T:
        return await self._health.retry(lambda: self._redis.run(job), self._is_transient)

    def _is_transient(self, error: Exception) -> bool:
        self._redis_errors += 1
        metrics.REDIS_ERRORS.inc()
        return redis_is_unavailable(error)
