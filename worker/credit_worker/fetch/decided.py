"""Tells a request whose revision was decided after it was written. Nobody is asked about that one.

A call's record in Redis is lost when Redis is emptied, while the pins are rebuilt. So this keeps a request that is read
again from being paid for again. The worker repeats the decision; or, if nobody saw one, it writes a later request.
"""

import asyncio
from collections import deque
from functools import partial

from credit_contracts import DataRequest
from credit_worker.runtime.dependency import Dependency
from credit_worker.stages.pin import Pin
from credit_worker.store.audit.record import time_ms
from credit_worker.store.pins.store import COMPLETE, PinsLost, pin_key
from credit_worker.store.redis.connection import RedisConnection
from credit_worker.store.redis.failures import redis_is_unavailable
from credit_worker.store.redis.shards import Script, Shards

_PAUSE_SECONDS = 0.5
_REMEMBERED = 1000

_READ_PIN = Script("""
if redis.call('EXISTS', keys[1]) == 0 then return false end
return redis.call('GET', keys[2]) or ''
""")


class DecidedRevisions:
    def __init__(self, redis: RedisConnection) -> None:
        self._redis = redis
        self._lately_found: deque[tuple[bytes, str]] = deque(maxlen=_REMEMBERED)
        self.dependency = Dependency("pins", up=True)

    async def decided_since(self, request: DataRequest, written_ms: int) -> bool:
        """Waits while Redis is unavailable, or its pins are being rebuilt."""
        application = request.application
        pin = await self._read(pin_key(self._redis.prefix, application.application_id, application.revision))
        if not _is_later(pin, written_ms):
            return False
        if (pin, request.question.source) in self._lately_found:
            await asyncio.sleep(_PAUSE_SECONDS)  # a worker whose clock is behind the pin's asks until it catches up
        self._lately_found.append((pin, request.question.source))
        return True

    async def _read(self, key: str) -> bytes:
        """Empty if there is no pin."""

        async def read(shards: Shards) -> bytes:
            shard = shards.of(key)
            pin: bytes | None = await shard.run(_READ_PIN, [shards.own_key(shard, COMPLETE), key])
            if pin is None:
                raise PinsLost("Redis was emptied; requests wait until a worker has rebuilt its pins")
            return pin

        return await self.dependency.retry(partial(self._redis.run, read), _is_transient)


def _is_transient(error: Exception) -> bool:
    return isinstance(error, PinsLost) or redis_is_unavailable(error)


def _is_later(stored: bytes, than_ms: int) -> bool:
    try:
        return time_ms(Pin.decode(stored.decode()).decided_at) > than_ms
    except ValueError:  # there is none; or the key holds something else, which the worker repairs
        return False
