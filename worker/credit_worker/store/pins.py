"""Pins: what each application was first decided under, set once in Redis and rebuilt from the audit topic."""

import time
from collections.abc import Sequence
from datetime import datetime

import orjson
from redis.asyncio import Redis

from credit_worker.kafka import clients
from credit_worker.runtime import metrics
from credit_worker.runtime.settings import Settings
from credit_worker.stages.case import Pin
from credit_worker.store.audit_record import pin_of

Claim = tuple[str, Pin | None]

_CLOCK_SKEW_MS = 5000
_REMEMBERED = 20_000

# KEYS[1] holds the time up to which Redis has every pin. If it is gone, so are the pins, and none may be set.
_CLAIM = """
local complete = redis.call('GET', KEYS[1])
if not complete then return false end
if tonumber(ARGV[1]) > tonumber(complete) then redis.call('SET', KEYS[1], ARGV[1]) end
local found = {}
for i = 2, #KEYS do
    local pin = redis.call('GET', KEYS[i])
    if pin then
        found[#found + 1] = i - 2
        found[#found + 1] = pin
    elseif ARGV[i + 1] ~= '' then
        redis.call('SET', KEYS[i], ARGV[i + 1], 'EX', ARGV[2])
    end
end
return found
"""


class PinsLost(Exception):
    """Redis has been emptied."""


def now_ms() -> int:
    return time.time_ns() // 1_000_000


class Pins:
    def __init__(self, redis: Redis, settings: Settings) -> None:
        self._redis = redis
        self._settings = settings
        self._claim = redis.register_script(_CLAIM)
        self._recent: dict[str, Pin] = {}
        self._older: dict[str, Pin] = {}
        self.complete_key = f"{settings.redis_prefix}:pins-complete"

    def key(self, application_id: str, revision: int) -> str:
        return f"{self._settings.redis_prefix}:pin:{revision}:{application_id}"

    async def claim(self, claims: Sequence[Claim]) -> dict[int, Pin]:
        """Set each pin that is absent, in one round trip; None only looks. Returns those that existed, by index."""
        keys = [self.complete_key, *[key for key, _ in claims]]
        values = ["|".join(pin) if pin else "" for _, pin in claims]
        with metrics.REDIS_SECONDS.time():
            reply = await self._claim(keys, [now_ms(), self._settings.pin_ttl_seconds, *values])
        if not isinstance(reply, list):
            raise PinsLost
        found = {index: Pin(*pin.decode().split("|")) for index, pin in zip(reply[::2], reply[1::2], strict=True)}
        if self._settings.redis_grace_seconds:
            self._make_room()
            self._recent.update({key: pin for key, pin in claims if pin})
            self._recent.update({claims[index][0]: pin for index, pin in found.items()})
        return found

    def claim_in_memory(self, claims: Sequence[Claim]) -> dict[int, Pin]:
        """The same, against the pins that this worker has lately seen."""
        self._make_room()
        found = {}
        for index, (key, pin) in enumerate(claims):
            if existing := self._recent.get(key) or self._older.get(key):
                found[index] = existing
            elif pin:
                self._recent[key] = pin
        return found

    def _make_room(self) -> None:
        if len(self._recent) >= _REMEMBERED:
            self._older, self._recent = self._recent, {}

    async def restore(self, since_ms: int) -> None:
        """Set the pins of all decisions audited since then, and declare Redis complete."""
        started, ttl_ms = now_ms(), self._settings.pin_ttl_seconds * 1000
        since_ms = max(since_ms, started - ttl_ms) - _CLOCK_SKEW_MS
        witness = f"{self.complete_key}:restoring"
        await self._redis.set(witness, started, nx=True)
        token = await self._redis.get(witness)
        async for records in clients.scan(self._settings, self._settings.topic_audit, since_ms):
            pipeline = self._redis.pipeline(transaction=False)
            for record in records:
                try:
                    decision = orjson.loads(record.value)["decision"]
                    key, pin = self.key(decision["application_id"], decision["revision"]), pin_of(decision)
                    left_ms = int(datetime.fromisoformat(pin.decided_at).timestamp() * 1000) + ttl_ms - now_ms()
                except (ValueError, LookupError, TypeError):
                    continue  # not an audit record; `replay` reports it
                if left_ms > 0:
                    pipeline.set(key, "|".join(pin), px=left_ms, nx=True)
            metrics.PINS_RESTORED.inc(sum(map(bool, await pipeline.execute())))
        if await self._redis.get(witness) != token:
            raise PinsLost
        await self._redis.set(self.complete_key, started)
