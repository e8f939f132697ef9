"""A process's dealings with Redis, for as long as Redis has lost nothing that the process wrote or read.

Each shard has a hash, `history-progress`, which says how far the shard holds the topics. It is written after the data,
so a failover that loses data also loses the progress that claimed it. Every script of a session first checks that:

- the hash has the `generation` that the session began with. An emptied shard has none, and a rewind changes it.
- the shard has evicted no keys, since Redis does not say which.
- the shard has the session's last receipt. Every script leaves one, so a failover that loses any of them shows.
"""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from secrets import token_hex
from typing import Any, TypeVar

from redis.utils import str_if_bytes

from credit_worker.store.pins.store import EVICTED_KEYS
from credit_worker.store.redis.connection import RedisConnection
from credit_worker.store.redis.shards import Script, Shard, Shards

T = TypeVar("T")

_PROGRESS = "history-progress"
_RECEIPT_SECONDS = 600

_HAS_EVICTED = (
    EVICTED_KEYS
    + """
local function has_evicted()
    local evicted = evicted_keys()
    if not evicted or evicted == redis.call('HGET', keys[1], 'evicted') then return false end
    if evicted == '0' then redis.call('HSET', keys[1], 'evicted', evicted) end
    return evicted ~= '0'
end
"""
)

_BEGIN = Script(
    _HAS_EVICTED
    + """
if has_evicted() then redis.call('DEL', keys[1]) end
if redis.call('HSETNX', keys[1], 'generation', args.generation) == 1 then
    redis.call('HSET', keys[1], 'evicted', evicted_keys() or '0', 'days', args.days)
end
redis.call('SET', keys[2], 0, 'EX', args.seconds)
return redis.call('HGET', keys[1], 'generation')
"""
)

_DELETE = Script("for _, key in ipairs(keys) do redis.call('DEL', key) end")

_GUARD = (
    _HAS_EVICTED
    + """
if redis.call('HGET', keys[1], 'generation') ~= args.generation or has_evicted() then return false end
if tonumber(redis.call('GET', keys[2]) or -1) < tonumber(args.last_receipt) then return false end
redis.call('SET', keys[2], args.receipt, 'EX', args.seconds)
local progress, keys = keys[1], {unpack(keys, 3)}
"""
)


class HistoryLost(Exception):
    """Redis is not as this session left it. Another session finds out from the progress what must be read again."""


def guarded(body: str) -> Script:
    """A script for a session. It finds the shard's hash in `progress`, and must return a list."""
    return Script(_GUARD + body)


@dataclass
class _Seen:
    generation: str
    receipt: int = 0


class Session:
    def __init__(self, redis: RedisConnection) -> None:
        self.prefix = redis.prefix
        self._redis = redis
        self._id = token_hex(8)
        self._receipts = count(1)
        self._seen: dict[str, _Seen] = {}

    async def begin(self, days: int) -> bool:
        """Returns whether a shard had no progress. Such a shard starts with none, and keeps entries for `days`."""

        async def begin_on(shards: Shards, shard: Shard) -> None:
            keys = self._own_keys(shards, shard)
            generation = await shard.run(_BEGIN, keys, generation=self._id, days=days, seconds=_RECEIPT_SECONDS)
            self._seen[keys[0]] = _Seen(generation.decode())

        await self._on_each_shard(begin_on)
        return any(each.generation == self._id for each in self._seen.values())

    async def on_every_shard(self, script: Script, **args: Any) -> list[list[Any]]:
        return await self._on_each_shard(lambda shards, shard: self._run(shards, shard, script, [], args))

    async def for_keys(self, script: Script, items: Mapping[str, Any], **args: Any) -> dict[str, Any]:
        """One atomic step on each shard. The script gets its keys' items in `args.items`, and replies for each key."""
        keys = list(items)

        async def job(shards: Shards) -> dict[str, Any]:
            replies: dict[str, Any] = {}
            for shard, positions in shards.split(keys).items():
                if own := [keys[position] for position in positions]:
                    reply = await self._run(shards, shard, script, own, args | {"items": [items[key] for key in own]})
                    replies |= zip(own, reply, strict=True)
            return replies

        return await self._redis.run(job) if keys else {}

    async def scan(self, pattern: str, cursors: Mapping[str, int] | None) -> tuple[list[str], dict[str, int]]:
        """Some keys, and the cursors to go on with, which are empty at the end. None starts a scan."""
        found: list[str] = []
        unfinished: dict[str, int] = {}

        async def scan_on(_: Shards, shard: Shard) -> None:
            if cursors is None or shard.name in cursors:
                cursor, keys = await shard.client.scan((cursors or {}).get(shard.name, 0), pattern, count=1000)
                found.extend(map(str_if_bytes, keys))
                unfinished.update({shard.name: cursor} if cursor else {})

        await self._on_each_shard(scan_on)
        return found, unfinished

    async def give_up(self, damaged_key: str) -> None:
        """Delete the key, and make its shard count as emptied."""

        def job(shards: Shards) -> Awaitable[None]:
            shard = shards.of(damaged_key)
            return shard.run(_DELETE, [shards.own_key(shard, _PROGRESS), damaged_key])

        await self._redis.run(job)

    async def _on_each_shard(self, step: Callable[[Shards, Shard], Awaitable[T]]) -> list[T]:
        async def job(shards: Shards) -> list[T]:
            return [await step(shards, shard) for shard in shards]

        return await self._redis.run(job)

    async def _run(
        self, shards: Shards, shard: Shard, script: Script, keys: Sequence[str], args: Mapping[str, Any]
    ) -> list[Any]:
        own_keys, receipt = self._own_keys(shards, shard), next(self._receipts)
        if not (seen := self._seen.get(own_keys[0])):
            raise HistoryLost  # the cluster has another shard
        guard = {"generation": seen.generation, "last_receipt": str(seen.receipt), "receipt": str(receipt)}
        reply = await shard.run(script, [*own_keys, *keys], seconds=_RECEIPT_SECONDS, **guard, **args)
        if not isinstance(reply, list):
            raise HistoryLost
        seen.receipt = receipt
        return reply

    def _own_keys(self, shards: Shards, shard: Shard) -> list[str]:
        return [shards.own_key(shard, _PROGRESS), shards.own_key(shard, f"history-receipt:{self._id}")]
