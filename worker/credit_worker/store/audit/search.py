"""Finds the decisions that were published under given pins, in the audit topic."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping
from contextlib import AsyncExitStack, aclosing

from aiokafka import ConsumerRecord, TopicPartition

from credit_worker.kafka.clients import kafka_is_unavailable
from credit_worker.kafka.reader import Reader, reading
from credit_worker.kafka.sink import partition_of
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.settings import Settings
from credit_worker.stages.pin import Pin
from credit_worker.store.audit.completeness import complete_since
from credit_worker.store.audit.pin_index import PinIndex
from credit_worker.store.audit.record import CLOCK_SKEW_MS, data_in, decision_in, read_pin, time_ms

_USUAL_DELAY_MS = 2000


class AuditSearch:
    """One batch's search. `wanted` gives each pin's application id. Every method can be run again after an error."""

    def __init__(self, settings: Settings, wanted: Mapping[Pin, str]) -> None:
        self._settings = settings
        self._wanted = {pin: application_id.encode() for pin, application_id in wanted.items()}
        self._keys = set(self._wanted.values())
        self._read_up_to: dict[TopicPartition, int] = {}
        self.decisions: dict[Pin, bytes] = {}
        self.data: dict[Pin, bytes] = {}
        """The sources' results that each of those decisions was made on."""
        self.removed_until = 0
        self.topics_created = 0

    def unanswered(self) -> list[Pin]:
        """Oldest first."""
        return sorted(self._wanted.keys() - self.decisions.keys(), key=lambda pin: pin.decided_at)

    def may_be_removed(self, pin: Pin) -> bool:
        return time_ms(pin.decided_at) - CLOCK_SKEW_MS < self.removed_until

    def predates_the_topics(self, pin: Pin) -> bool:
        """As when Redis was kept and Kafka was replaced. No pin is older than the policy that `init` first wrote."""
        return time_ms(pin.decided_at) + CLOCK_SKEW_MS < self.topics_created

    async def run(self, reader: Reader) -> None:
        """After a run, a pin that is unanswered has no record. A second run reads only what has come since."""
        partitions = await reader.partitions(self._settings.topic_audit)
        if not self._read_up_to:
            await self._look_where_expected(reader, partitions)
        if self.unanswered():
            await self._look_everywhere(reader, partitions)

    async def _look_where_expected(self, reader: Reader, partitions: list[TopicPartition]) -> None:
        """The key gives the partition, and the record follows its pin closely. One read serves neighbours in time."""
        queues = defaultdict(list)
        for pin in self.unanswered():
            queues[partitions[partition_of(self._wanted[pin], len(partitions))]].append(pin)
        for partition, pins in queues.items():
            reached = 0
            for pin in pins:
                pinned = time_ms(pin.decided_at)
                if pin in self.decisions or reached > pinned + _USUAL_DELAY_MS:
                    continue
                async with aclosing(reader.read(await reader.spans([partition], pinned))) as fetches:
                    async for records in fetches:
                        self._take(records)
                        reached = records[-1].timestamp
                        if pin in self.decisions or reached > pinned + _USUAL_DELAY_MS:
                            break

    async def _look_everywhere(self, reader: Reader, partitions: list[TopicPartition]) -> None:
        """A crash may have come between pin and record, or partitions may have been added since."""
        spans = await reader.spans(partitions, time_ms(self.unanswered()[0].decided_at) - CLOCK_SKEW_MS)
        spans = {tp: range(max(span.start, self._read_up_to.get(tp, 0)), span.stop) for tp, span in spans.items()}
        async with aclosing(reader.read(spans)) as fetches:
            async for records in fetches:
                self._take(records)
                if len(self.decisions) == len(self._wanted):
                    return
        self.removed_until = await complete_since(reader, self._settings)
        self.topics_created = await reader.oldest_timestamp(self._settings.topic_reference)
        self._read_up_to = {partition: span.stop for partition, span in spans.items()}

    def _take(self, records: list[ConsumerRecord]) -> None:
        for record in records:
            found = read_pin(record) if record.key in self._keys else None
            if found and found.pin in self._wanted and found.pin not in self.decisions:
                self.decisions[found.pin], self.data[found.pin] = decision_in(record.value), data_in(record.value)


class AuditTopic:
    """Runs searches, on one connection that is opened when it is first needed. It waits while Kafka is unavailable."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._exits = AsyncExitStack()
        self._reader: Reader | None = None
        self.dependency = Dependency("kafka_audit", up=True)

    async def run(self, search: AuditSearch | PinIndex) -> None:
        try:
            await self.dependency.retry_or_wait(
                lambda: self._try(search), kafka_is_unavailable, "reading earlier decisions"
            )
        except asyncio.CancelledError:
            self.dependency.up()
            raise

    async def _try(self, search: AuditSearch | PinIndex) -> None:
        try:
            if self._reader is None:
                self._reader = await self._exits.enter_async_context(reading(self._settings))
            await search.run(self._reader)
        except BaseException:
            await self.close()
            raise

    async def close(self) -> None:
        self._reader = None
        await self._exits.aclose()
