"""All durable effects of a batch, in the one order that loses nothing and contradicts nothing."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import TypeVar

from credit_contracts.events import Cause
from credit_worker.errors import CreditError
from credit_worker.kafka.clients import kafka_is_unavailable
from credit_worker.kafka.dead_letter import dead_letter
from credit_worker.kafka.formats import Formats
from credit_worker.kafka.patches.throttling import writes_throttled_until
from credit_worker.kafka.sink import EndOffsets, Message, Sink
from credit_worker.runtime import metrics
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.settings import Settings
from credit_worker.store.supervisor import RedisSupervisor
from credit_worker.stream.batch import Batch, Item
from credit_worker.stream.counts import count_decisions, count_others
from credit_worker.stream.messages import Messages
from credit_worker.stream.passed_headers import PassedHeaders
from credit_worker.stream.pinning import Pinner
from credit_worker.stream.questions import request
from credit_worker.stream.refusals import Refusals
from credit_worker.stream.source import Source
from credit_worker.stream.spans import tracer

T = TypeVar("T")


def _messages_for(items: list[Item], make: Callable[[Item], T]) -> list[T]:
    """An item whose message cannot be made fails."""
    messages = []
    for item in items:
        try:
            messages.append(make(item))
        except Exception as error:
            item.fail(error)
    return messages


class Publisher:
    def __init__(
        self,
        settings: Settings,
        formats: Formats,
        sink: Sink,
        dead_letter_sink: Sink,
        source: Source,
        pinner: Pinner,
        supervisor: RedisSupervisor,
    ) -> None:
        self._settings = settings
        self._pinner = pinner
        self._source = source
        self._supervisor = supervisor
        self._sink, self._dead_letter_sink = sink, dead_letter_sink
        self._refusals = Refusals(settings, self._sink)
        self._messages, self._passed, self._tracer = Messages(formats), PassedHeaders(settings), tracer(settings)
        self._internal_errors = 0
        self.dependency = Dependency("kafka_output")
        for cause in Cause:
            metrics.DEAD_LETTERS.labels(cause)

    async def connect(self) -> None:
        await self.dependency.retry(self._refusals.check_topic, kafka_is_unavailable)

    async def close(self) -> None:
        await asyncio.gather(self._sink.close(), self._dead_letter_sink.close())
        if self._tracer:
            await self._tracer.close()

    async def publish(self, batch: Batch) -> None:
        if await self._source.commits.owns_partitions():
            await self._write(batch)
        # 5. Only now may the offsets be committed.
        self._source.finished(batch)

    async def _write(self, batch: Batch) -> None:
        for item in batch.items:
            item.passed_headers = self._passed.of(item)
        spans = self._tracer and self._tracer.begin(batch)
        settings = self._settings
        pairs = _messages_for(batch.valid(), partial(self._messages.audit_and_decision, unpinned=batch.unpinned))
        requests = _messages_for(batch.waiting(), request)
        self._stop_after_a_run_of_internal_errors(batch)
        decided = batch.valid()
        # 1. The audit records, so that the pin of any decision that is ever seen can be rebuilt.
        audit_ends = await self._send(self._sink, settings.topic_audit, [audit for audit, _ in pairs])
        self._supervisor.note_audit_ends(audit_ends)
        # 2. If that took long, Redis may have lost the pins meanwhile, or this worker its partitions.
        await self._pinner.confirm(batch)
        if not await self._source.commits.owns_partitions():
            return
        # 3. The decisions.
        await self._send(self._sink, settings.topic_decisions, [decision for _, decision in pairs])
        count_decisions(decided, batch.unpinned)
        # 4. Requests for sources; dead letters, then their refusals; and shadow decisions.
        await self._send(self._sink, settings.topic_data_requests, requests)
        if invalid := [(item, item.error) for item in batch.items if item.error]:
            letters = [dead_letter(item.record, error) for item, error in invalid]
            await self._send(self._dead_letter_sink, settings.topic_dlq, letters)
            refusals = [self._messages.refusal(*each) for each in invalid]
            await self._until_sent(lambda: self._refusals.send(refusals), settings.topic_refusals)
        await self._send(self._sink, settings.topic_shadow, self._shadows(decided))
        count_others(batch)
        if spans:
            spans.end()

    def _shadows(self, decided: list[Item]) -> list[Message]:
        records = []
        for item in decided:
            try:
                if item.shadow:
                    records.append(self._messages.shadow(item, item.shadow))
            except Exception:
                item.shadow = None  # counted as a shadow's error
        return records

    async def _send(self, sink: Sink, topic: str, records: Sequence[Message]) -> EndOffsets:
        return await self._until_sent(lambda: sink.send(topic, records), topic) if records else {}

    async def _until_sent(self, attempt: Callable[[], Awaitable[T]], topic: str) -> T:
        slow = f"no answer for {topic}"
        return await self.dependency.retry_or_wait(attempt, kafka_is_unavailable, slow, writes_throttled_until)

    def _stop_after_a_run_of_internal_errors(self, batch: Batch) -> None:
        for item in batch.items:
            if item.error is None:
                self._internal_errors = 0
            elif item.error.code == Cause.INTERNAL_ERROR:
                self._internal_errors += 1
                if self._internal_errors >= self._settings.max_internal_errors:
                    raise CreditError(f"{self._internal_errors} internal errors in a row; the last: {item.error}")
