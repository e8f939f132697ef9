"""Opens each record in its format, and makes an application of it, through its sender's mapping if there is one."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress

from credit_worker.errors import InvalidApplication
from credit_worker.files.event_mapping import EventMapping
from credit_worker.kafka.formats import Formats, registry_is_away
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.settings import Settings
from credit_worker.stages.intake import Received, receive_event
from credit_worker.store.pins import oldest_pin_ms
from credit_worker.store.redis_keeper import RedisKeeper
from credit_worker.stream.batch import Batch, Item


def _types(item: Item) -> list[str]:
    """What the event calls itself: its CloudEvents type, then its Avro or Protobuf name."""
    assert item.event
    header = dict(item.record.headers).get("ce_type") or b""
    stated = dict(item.event.attributes).get("type") or header.decode(errors="replace")
    return list(filter(None, (stated, item.event.schema)))


class Intake:
    def __init__(self, settings: Settings, keeper: RedisKeeper, formats: Formats, registry: Dependency) -> None:
        self._settings = settings
        self._keeper = keeper
        self._in_force = keeper.in_force
        self._formats = formats
        self._registry = registry

    async def take(self, batch: Batch) -> None:
        records = [item.record for item in batch.items]
        opened = await self._registry.retry(lambda: self._formats.open(records), registry_is_away)
        for item, result in zip(batch.items, opened, strict=True):
            if isinstance(result, InvalidApplication):
                item.error = result
            else:
                item.event = result
        mappings = self._in_force.mappings
        if invalid := self._read(batch.valid()):
            await self._keeper.refresh_if_possible()  # a mapping may have been activated a moment ago
        while self._in_force.obstacle:
            await asyncio.sleep(0.02)
        if self._in_force.mappings is not mappings:
            invalid = self._read([item for item in batch.items if item.event])
        for item in invalid:
            if earlier := next(self._other_readings(item), None):
                item.received, item.identified = earlier[0], True

    def read_as_pinned(self, item: Item, input_hash: str) -> None:
        """A repeat gets its answer although the mappings have changed since: the pin's hash tells which one read it."""
        for received, mapping in self._other_readings(item):
            if received.input_hash == input_hash:
                item.received, item.mapping = received, mapping
                return

    def _read(self, items: list[Item]) -> list[Item]:
        """Returns those that are invalid."""
        mappings = self._in_force.mappings
        for item in items:
            assert item.event
            item.mapping = mappings.choose(item.record.topic, _types(item)) if mappings.active else None
            try:
                item.received, item.identified, item.error = receive_event(item.event, item.mapping), True, None
            except Exception as error:
                item.identified = False
                item.fail(error)
        return [item for item in items if item.error]

    def _other_readings(self, item: Item) -> Iterator[tuple[Received, EventMapping | None]]:
        assert item.event
        for mapping in self._in_force.mappings.others(item.record.topic, _types(item), oldest_pin_ms(self._settings)):
            with suppress(Exception):
                yield receive_event(item.event, mapping), mapping
