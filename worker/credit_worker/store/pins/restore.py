"""Writes pins back to Redis from the records that the worker has published."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

from aiokafka import ConsumerRecord, TopicPartition

from credit_worker.kafka.reader import Reader
from credit_worker.runtime import metrics
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.store.audit.record import CLOCK_SKEW_MS, read_pin, time_ms, was_pinned
from credit_worker.store.pins.store import COMPLETE, PinsLost, PinStore, oldest_pin_ms, pin_key
from credit_worker.store.redis.connection import RedisConnection
from credit_worker.store.redis.shards import Script, Shard, Shards

# An application has two pins on record if the first was lost before its decision went out, so the later one holds.
# But a decision that was made without Redis never displaces a pin. A pin's last field is its time.
SET_PINS = """
local function time_of(pin) return pin:match('.*|(.*)') or '' end
local restored = 0
for i, row in ipairs(args.rows) do
    local key, pin, ttl_ms, may_displace = keys[i + 1], row[1], row[2], row[3]
    if redis.call('SET', key, pin, 'PX', ttl_ms, 'NX') then
        restored = restored + 1
    elseif may_displace and time_of(redis.call('GET', key)) < time_of(pin) then
        redis.call('SET', key, pin, 'PX', ttl_ms)
        restored = restored + 1
    end
end
"""
_CATCH_UP = Script(f"if not redis.call('GET', keys[1]) then return -1 end {SET_PINS} return restored")


class PinRows(NamedTuple):
    """For each key its pin, the milliseconds that it has left, and whether it was decided with Redis."""

    keys: list[str]
    rows: list[tuple[str, str, bool]]
    unreadable: int

    def at(self, positions: Sequence[int]) -> tuple[list[str], list[tuple[str, str, bool]]]:
        if len(positions) == len(self.keys):
            return self.keys, self.rows
        return [self.keys[position] for position in positions], [self.rows[position] for position in positions]


def pin_rows(records: Sequence[ConsumerRecord], settings: Settings) -> PinRows:
    keys, rows, unreadable = [], [], 0
    prefix, oldest = settings.redis_prefix, oldest_pin_ms(settings)
    for record in records:
        found = read_pin(record)
        if found is None:
            unreadable += 1  # `replay` reports it
            continue
        application_id, revision, pin = found
        ttl_ms = time_ms(pin.decided_at) - oldest
        if ttl_ms > 0:
            keys.append(pin_key(prefix, application_id, revision))
            rows.append((pin.encode(), str(ttl_ms), was_pinned(record)))
    return PinRows(keys, rows, unreadable)


async def catch_up(
    redis: RedisConnection, reader: Reader, settings: Settings, pins: PinStore, partitions: Collection[TopicPartition]
) -> None:
    """Restore the pins that a failover, or an earlier worker of these partitions, may have left out."""
    every = await reader.partitions(*{*settings.input_topics, *(each.topic for each in partitions)})
    since_ms = max(await pins.written_until(partitions, every), oldest_pin_ms(settings))
    audit = await reader.partitions(settings.topic_audit)
    spans = await reader.spans(audit, since_ms - CLOCK_SKEW_MS)
    async for records in reader.read(spans):
        found = pin_rows(records, settings)
        await redis.run(partial(write_rows, found=found))
    known = await pins.known_audit_ends([each.partition for each in audit])
    if since_ms < await reader.removed_until([each for each in audit if each.partition in known], known):
        log.warning("the audit topic does not reach back to Redis's last write; rebuilding it as if it were empty")
        await pins.mark_as_emptied()
        raise PinsLost
    pins.note_audit_ends({each.partition: span.stop for each, span in spans.items()})


async def write_rows(shards: Shards, found: PinRows, but: Collection[Shard] = ()) -> None:
    """Raises PinsLost for a shard that has been emptied."""
    for shard, positions in shards.split(found.keys).items():
        if shard not in but:
            keys, rows = found.at(positions)
            if (restored := await shard.run(_CATCH_UP, [shards.own_key(shard, COMPLETE), *keys], rows=rows)) < 0:
                raise PinsLost
            metrics.PINS_RESTORED.inc(restored)
