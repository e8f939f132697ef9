"""All durable effects of a batch, in the one order that loses nothing and contradicts nothing."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache

from credit_contracts.events import Cause
from credit_worker.errors import CreditError
from credit_worker.kafka.clients import kafka_is_away
from credit_worker.kafka.sink import Message, Sink
from credit_worker.runtime import metrics
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.stream import messages
from credit_worker.stream.batch import Batch, Item
from credit_worker.stream.enrich import Enricher
from credit_worker.stream.source import Source

_pd_histogram = cache(metrics.PD.labels)


class Publisher:
    def __init__(
        self, settings: Settings, enricher: Enricher, source: Source, audited: Callable[[Mapping[int, int]], None]
    ) -> None:
        self._settings = settings
        self._enricher = enricher
        self._source = source
        self._audited = audited
        self._sink = Sink(settings)
        # An input that came compressed may fit the dead-letter topic only when it is compressed again.
        self._dead_letter_sink = Sink(settings, "gzip")
        self._internal_errors = 0
        self.dependency = Dependency("kafka_output")
        for cause in Cause:
            metrics.DEAD_LETTERS.labels(cause)

    async def connect(self) -> None:
        await self.dependency.retry(self._sink.connect, kafka_is_away)

    async def close(self) -> None:
        await asyncio.gather(self._sink.close(), self._dead_letter_sink.close())

    async def publish(self, batch: Batch) -> None:
        if await self._source.commits.still_ours():
            await self._write(batch)
        # 5. Only now may the offsets be committed.
        self._source.finished(batch)

    async def _write(self, batch: Batch) -> None:
        self._stop_after_a_run_of_internal_errors(batch)
        settings, decided = self._settings, batch.valid()
        pairs = [messages.audit_and_decision(item, batch.unpinned) for item in decided]
        # 1. The audit records, so that the pin of any decision that is ever seen can be rebuilt.
        await self._send(self._sink, settings.topic_audit, [audit for audit, _ in pairs])
        self._audited(self._sink.ends[settings.topic_audit])
        # 2. If that took long, Redis may have lost the pins meanwhile, or this worker its partitions.
        await self._enricher.confirm(batch)
        if not await self._source.commits.still_ours():
            return
        # 3. The decisions.
        await self._send(self._sink, settings.topic_decisions, [decision for _, decision in pairs])
        _count_decisions(decided, batch.unpinned)
        # 4. Dead letters and shadow decisions.
        dead = [messages.dead_letter(item, item.error) for item in batch.items if item.error]
        await self._send(self._dead_letter_sink, settings.topic_dlq, dead)
        shadows = [messages.shadow(item, item.shadow) for item in decided if item.shadow]
        await self._send(self._sink, settings.topic_shadow, shadows)
        _count_others(batch)

    async def _send(self, sink: Sink, topic: str, records: Sequence[Message]) -> None:
        if records:
            await self.dependency.retry_or_wait(
                lambda: sink.send(topic, records), kafka_is_away, f"no answer for {topic}"
            )

    def _stop_after_a_run_of_internal_errors(self, batch: Batch) -> None:
        for item in batch.items:
            if item.error is None:
                self._internal_errors = 0
            elif item.error.code == Cause.INTERNAL_ERROR:
                self._internal_errors += 1
                if self._internal_errors >= self._settings.max_internal_errors:
                    raise CreditError(f"{self._internal_errors} internal errors in a row; the last: {item.error}")


def _count_decisions(items: list[Item], unpinned: bool) -> None:
    decisions = [item.decision for item in items]
    for counter, labels in (
        (metrics.DECISIONS, [(d["product"], d["outcome"]) for d in decisions]),
        (metrics.REASONS, [(d["product"], reason["code"]) for d in decisions for reason in d["reasons"]]),
        (metrics.COUNTER_OFFERS, [(d["product"],) for d in decisions if "counter_offer" in d]),
    ):
        for values, count in Counter(labels).items():
            counter.labels(*values).inc(count)
    if repeats := sum([item.repeat for item in items]):
        metrics.REPEATS.inc(repeats)
        metrics.EARLIER_ANSWERS.inc(sum([item.answered for item in items]))
    if unpinned:
        metrics.UNPINNED.inc(len(items))
    now, observe = time.time(), metrics.END_TO_END.observe
    for item, decision in zip(items, decisions, strict=True):
        if (item.record.timestamp or 0) > 0:
            observe(max(now - item.record.timestamp / 1000, 0))
        if "pd" in decision.get("risk", ()):
            _pd_histogram(decision["product"]).observe(decision["risk"]["pd"])


def _count_others(batch: Batch) -> None:
    for item in batch.items:
        if error := item.error:
            metrics.DEAD_LETTERS.labels(error.code).inc()
            # Only an internal error's message is free of the sender's text.
            detail = {"error": str(error)} if error.code == Cause.INTERNAL_ERROR else {}
            log.warning(
                "dead letter", cause=error.code, partition=item.record.partition, offset=item.record.offset, **detail
            )
        elif item.shadow:
            product, active, shadow = item.decision["product"], item.decision["outcome"], item.shadow["outcome"]
            metrics.SHADOW.labels(product, active, shadow).inc()
            metrics.SHADOW_DISAGREEMENTS.labels(product).inc(active != shadow)
        elif item.shadow_case:
            metrics.SHADOW_ERRORS.labels(item.decision["product"]).inc()
