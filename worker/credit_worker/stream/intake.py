"""Opens each record in its format, and makes an application of it, through its sender's mapping if there is one."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress

from credit_contracts import DataResult
from credit_contracts.events import Cause
from credit_worker.errors import InvalidApplication
from credit_worker.kafka.data_events import read_data_event
from credit_worker.kafka.formats import Formats, registry_is_unavailable
from credit_worker.kafka.redriven import is_redriven
from credit_worker.mappings.event_mapping import EventMapping
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.settings import Settings
from credit_worker.stages.intake import Received, accept, receive_event
from credit_worker.stages.pin import Pin
from credit_worker.store.audit.record import time_ms
from credit_worker.store.pins.store import now_ms, oldest_pin_ms
from credit_worker.store.supervisor import RedisSupervisor
from credit_worker.stream.batch import Batch, Item

_SWITCH_MS = 2000  # workers follow a switch a little late, and clocks differ


def _types(item: Item) -> list[str]:
    """What the event calls itself: its CloudEvents type, then its Avro or Protobuf name."""
    assert item.event
    header = dict(item.record.headers).get("ce_type") or b""
    stated = dict(item.event.attributes).get("type") or header.decode(errors="replace")
    return list(filter(None, (stated, item.event.schema)))


def _read_result(item: Item) -> None:
    try:
        item.result = result = read_data_event(DataResult, item.record)
        # The results in a redriven dead letter may be weeks old, so its sources are asked again.
        item.received = accept(result.application)._replace(data=None if is_redriven(item.record) else result.data)
        item.has_application = True
    except Exception as error:
        item.fail(error)


class Intake:
    def __init__(self, settings: Settings, supervisor: RedisSupervisor, formats: Formats, registry: Dependency) -> None:
        self._settings = settings
        self._supervisor = supervisor
        self._catalog = supervisor.catalog
        self._formats = formats
        self._registry = registry

    async def take(self, batch: Batch) -> None:
        sent, results_topic = [], self._settings.topic_data_results
        for item in batch.items:
            if item.record.topic == results_topic:
                _read_result(item)
            else:
                sent.append(item)
        await self._read_applications(sent)

    async def _read_applications(self, items: list[Item]) -> None:
        records = [item.record for item in items]
        opened = await self._registry.retry(lambda: self._formats.open(records), registry_is_unavailable)
        for item, result in zip(items, opened, strict=True):
            if isinstance(result, InvalidApplication):
                item.error = result
            else:
                item.event = result
        mappings = self._catalog.mappings
        if invalid := self._read([item for item in items if item.event]):
            await self._supervisor.refresh_if_possible()  # a mapping may have been activated a moment ago
        while self._catalog.obstacle:
            await asyncio.sleep(0.02)
        if self._catalog.mappings is not mappings:
            invalid = self._read([item for item in items if item.event])
        for item in invalid:
            if earlier := next(self._earlier_readings(item, self._earliest_answer_ms(item), now_ms()), None):
                item.received, item.has_application = earlier[0], True
            self._explain_if_unmapped(item)

    def read_as_pinned(self, item: Item, pin: Pin) -> bool:
        """A repeat keeps its answer when the mappings change: it is read as it was when it was pinned."""
        if item.result:
            return False
        pinned = time_ms(pin.decided_at)
        may_have_waited = self._catalog.versions.has_sources(pin.policy_version)
        first_read = pinned - (self._settings.pin_ttl_seconds * 1000 if may_have_waited else _SWITCH_MS)
        for received, mapping in self._earlier_readings(item, first_read, pinned + _SWITCH_MS):
            if received.input_hash == pin.input_hash:
                item.todays_reading = item.received, item.mapping
                item.received, item.mapping = received, mapping
                return True
        return False

    def _earliest_answer_ms(self, item: Item) -> int:
        """An old record may have been answered under a mapping of its own time, and repeated one from before that."""
        before_it_was_sent = item.first_sent_ms - self._settings.pin_ttl_seconds * 1000
        return min(oldest_pin_ms(self._settings), before_it_was_sent)

    def _explain_if_unmapped(self, item: Item) -> None:
        senders_topic = item.record.topic != self._settings.topic_applications
        by_type = _types(item) and any(event_type for _, event_type in self._catalog.mappings.active)
        lacks_a_mapping = item.mapping is None and (senders_topic or by_type)
        if lacks_a_mapping and item.error and item.error.code == Cause.INVALID_APPLICATION:
            message = f"no mapping is active for its topic or type, and it is not an application: {item.error}"
            item.error = InvalidApplication(item.error.code, message, item.error.field)

    def _read(self, items: list[Item]) -> list[Item]:
        """Returns those that are invalid."""
        mappings = self._catalog.mappings
        for item in items:
            assert item.event
            item.mapping = mappings.choose(item.record.topic, _types(item)) if mappings.active else None
            try:
                item.received, item.has_application, item.error = receive_event(item.event, item.mapping), True, None
            except Exception as error:
                item.has_application = False
                item.fail(error)
        return [item for item in items if item.error]

    def _earlier_readings(self, item: Item, start: int, end: int) -> Iterator[tuple[Received, EventMapping | None]]:
        """What the other mappings that were active between those times make of it, where that is valid."""
        assert item.event
        for mapping in self._catalog.mappings.chosen_between(item.record.topic, _types(item), start, end):
            if mapping is not item.mapping:
                with suppress(Exception):
                    yield receive_event(item.event, mapping), mapping
