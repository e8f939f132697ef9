"""One span for each sampled record, under its sender's trace. It holds nothing of the application but its product."""

import asyncio
from threading import Thread
from time import time_ns
from typing import TYPE_CHECKING, Any

from credit_worker.runtime.settings import Settings
from credit_worker.runtime.tracing import tracer_provider
from credit_worker.stream.batch import Batch, Item
from credit_worker.version import __version__

if TYPE_CHECKING:
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.trace import Span

_FLUSH_SECONDS = 3


def tracer(settings: Settings) -> "Tracer | None":
    return Tracer(provider, settings) if (provider := tracer_provider()) else None


class Tracer:
    def __init__(self, provider: "TracerProvider", settings: Settings) -> None:
        from opentelemetry.trace import SpanKind
        from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

        self._provider, self._tracer = provider, provider.get_tracer("credit_worker", __version__)
        self._propagator, self._kind = TraceContextTextMapPropagator(), SpanKind.CONSUMER
        self._group = settings.kafka_group

    def begin(self, batch: Batch) -> "Spans":
        """From when the batch was fetched. What is written for a sampled record names its span as the parent."""
        sampled = []
        for item in batch.items:
            headers = dict(item.passed_headers)
            carrier = {
                name: value.decode("latin-1") for name in self._propagator.fields if (value := headers.get(name))
            }
            parent = self._propagator.extract(carrier)
            span = self._tracer.start_span(
                f"process {item.record.topic}", parent, self._kind, start_time=batch.fetched_ns
            )
            if span.is_recording():
                own = span.get_span_context()
                headers["traceparent"] = b"00-%032x-%016x-%02x" % (own.trace_id, own.span_id, own.trace_flags)
                item.passed_headers = list(headers.items())
                sampled.append((item, span))
        return Spans(batch, sampled, self._group)

    async def close(self) -> None:
        """A collector that is unavailable must not hold up the exit."""
        (flushing := Thread(target=self._provider.shutdown, daemon=True)).start()
        await asyncio.to_thread(flushing.join, _FLUSH_SECONDS)


class Spans:
    def __init__(self, batch: Batch, sampled: list[tuple[Item, "Span"]], group: str) -> None:
        self._batch, self._sampled, self._group = batch, sampled, group
        self._publishing_ns = time_ns()

    def end(self) -> None:
        """The stages take a batch at a time, so their times are the batch's."""
        from opentelemetry.trace import StatusCode

        now = time_ns()
        seconds = self._batch.stage_seconds | {"publish": (now - self._publishing_ns) / 1e9}
        shared: dict[str, Any] = {f"credit.stage.{name}.seconds": taken for name, taken in seconds.items()}
        shared |= {
            "messaging.system": "kafka",
            "messaging.operation.type": "process",
            "messaging.operation.name": "process",
        }
        shared |= {"messaging.consumer.group.name": self._group, "credit.batch.size": len(self._batch.items)}
        for item, span in self._sampled:
            span.set_attributes(shared | _attributes(item))
            if item.error:
                span.set_status(StatusCode.ERROR)
            span.end(now)


def _attributes(item: Item) -> dict[str, Any]:
    place = {
        "messaging.destination.name": item.record.topic,
        "messaging.destination.partition.id": str(item.record.partition),
        "messaging.kafka.offset": item.record.offset,
    }
    if item.error:
        return place | {"error.type": str(item.error.code)}
    if item.question:
        return place | {"credit.waits_for": item.question.source}
    under = {"credit.product": item.decision["product"], "credit.policy_version": item.pin.policy_version}
    return place | under | {"credit.repeat": item.is_repeat}
