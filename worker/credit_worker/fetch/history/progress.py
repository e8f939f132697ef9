"""How far Redis holds the topics, and what it lacks. Every shard has a copy, and the least advanced counts."""

from collections.abc import Collection, Mapping
from enum import StrEnum
from secrets import token_hex

from aiokafka import TopicPartition

from credit_worker.fetch.history.session import Session, guarded
from credit_worker.kafka.topic_limits import DAY_MS

_GRACE_DAYS = 1  # so that a question of `history_days` can wait a day for its answer

_READ = guarded("return redis.call('HGETALL', progress)")

_ADVANCE = guarded("""
for name, value in pairs(args.numbers) do
    if tonumber(redis.call('HGET', progress, name) or -1) < tonumber(value) then
        redis.call('HSET', progress, name, value)
    end
end
for name, id in pairs(args.ids) do redis.call('HSETNX', progress, name, id) end
return {}
""")

_REWIND = guarded("""
local fields = redis.call('HGETALL', progress)
for i = 1, #fields, 2 do
    if args.topics[fields[i]:match('^(.*)/') or ''] then redis.call('HDEL', progress, fields[i]) end
end
redis.call('HSET', progress, 'generation', args.new_generation, 'days', args.days)
return {}
""")


class Watermark(StrEnum):
    """Times that only move forward."""

    DECISIONS_SINCE = "decisions-since"
    """Earlier decisions may be missing."""
    RESOLUTIONS_SINCE = "resolutions-since"
    """Earlier resolutions may be missing."""
    ERASED_UNTIL = "erased-until"
    """Everyone's applications are erased up to this time."""
    SWEPT_UNTIL = "swept-until"
    """Those up to this time have also been deleted from Redis."""


def _offset_field(partition: TopicPartition) -> str:
    return f"{partition.topic}/{partition.partition}"


def _id_field(topic: str) -> str:
    return f"{topic}/id"


class Progress:
    """As it was read, with what this process has added since."""

    def __init__(self, session: Session, copies: list[dict[str, str]]) -> None:
        self.session = session
        self._copies = copies
        self.days = min(int(copy["days"]) for copy in copies)
        """The `history_days` of the process that started last. Every process keeps entries that long."""

    @classmethod
    async def read(cls, session: Session) -> "Progress":
        replies = [[each.decode() for each in reply] for reply in await session.on_every_shard(_READ)]
        return cls(session, [dict(zip(reply[::2], reply[1::2], strict=True)) for reply in replies])

    @property
    def life_ms(self) -> int:
        return (self.days + _GRACE_DAYS) * DAY_MS

    def watermark(self, name: Watermark) -> int:
        return max(int(copy.get(name, 0)) for copy in self._copies)

    def offset(self, partition: TopicPartition) -> int | None:
        """The next to read, or None if a shard has read nothing of the partition."""
        offsets = [copy.get(_offset_field(partition)) for copy in self._copies]
        return min(int(each or 0) for each in offsets) if all(offsets) else None

    def is_of_another_topic(self, topic: str, topic_id: str) -> bool:
        """Whether the offsets belong to an earlier topic of this name."""
        return bool(topic_id) and any(copy.get(_id_field(topic), topic_id) != topic_id for copy in self._copies)

    async def advance(self, offsets: Mapping[TopicPartition, int], topic_ids: Mapping[str, str]) -> None:
        ids = {_id_field(each.topic): topic_ids[each.topic] for each in offsets if topic_ids[each.topic]}
        await self._raise({_offset_field(each): offset for each, offset in offsets.items()}, ids)

    async def raise_watermark(self, name: Watermark, time: int) -> None:
        if time:
            await self._raise({name.value: time}, {})

    async def rewind(self, topics: Collection[str], days: int) -> None:
        """Have these topics read again. It ends every process's session, this one too."""
        names = dict.fromkeys(topics, True)
        await self.session.on_every_shard(_REWIND, topics=names, days=days, new_generation=token_hex(8))

    async def _raise(self, numbers: Mapping[str, int], ids: Mapping[str, str]) -> None:
        if numbers:
            await self.session.on_every_shard(_ADVANCE, numbers={k: str(v) for k, v in numbers.items()}, ids=ids)
        for copy in self._copies:
            copy |= {name: str(max(value, int(copy.get(name, 0)))) for name, value in numbers.items()}
