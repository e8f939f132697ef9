"""The Faust app: one agent per stage, joined by in-memory channels.

Faust's own Kafka path acknowledges a record when its agent raises or its output is refused, and reads uncommitted
records. So Kafka is read in `source` and written in `publish`, and Faust runs with its Kafka services off.
"""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from time import perf_counter
from typing import Any

import faust
import orjson
from faust.app.base import BootStrategy

from credit_worker.runtime import metrics
from credit_worker.stages import affordability, pd, rating
from credit_worker.stages.decision import STEPS, conclude
from credit_worker.stages.engine import each, run_all
from credit_worker.stream.batch import Batch, Item

Step = Callable[[Batch], Awaitable[None]]


def _decision(item: Item) -> None:
    item.decision = conclude(item.case)
    item.payload = orjson.dumps(item.decision)


async def _rate(batch: Batch) -> None:
    batch.each_case(rating.rate)


async def _assess(batch: Batch) -> None:
    batch.each_case(affordability.assess)


async def _estimate(batch: Batch) -> None:
    batch.each_case(pd.gather_inputs)
    pd.work_ahead(item.case for item in batch.valid() if not item.answered)
    batch.each_case(pd.estimate)


async def _decide(batch: Batch) -> None:
    for step in STEPS:
        batch.each_case(step)
    batch.each(_decision)
    if tried := [item for item in batch.valid() if item.shadow_case]:
        with suppress(Exception):  # counted when the batch is published; a shadow never touches the real decision
            admitted = each(lambda case: case.policy.admit(case.application), [item.shadow_case for item in tried])
            for item, result in zip(tried, run_all(admitted), strict=True):
                item.shadow = result if type(result) is dict else None


class _Channel(faust.Channel[Any]):
    """For one reader, and outside the app's flow control, which would suspend and clear it.

    It holds no more than the source lets be in flight.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._batches: deque[Batch] = deque()
        self._reader: asyncio.Future[None] | None = None

    def clone(self, **_: Any) -> "_Channel":
        return self

    def hand(self, batch: Batch) -> None:
        self._batches.append(batch)
        if self._reader and not self._reader.done():
            self._reader.set_result(None)

    async def __anext__(self) -> Any:
        if not self._batches:
            self._reader = asyncio.get_running_loop().create_future()
            await self._reader
        return self._batches.popleft()


class _WithoutKafka(BootStrategy):
    enable_kafka = False
    enable_web = False
    enable_sensors = False


class Agents(faust.App):
    BootStrategy = _WithoutKafka

    def __init__(self, intake: Step, enrich: Step, publish: Step) -> None:
        super().__init__("credit-worker", loop=asyncio.get_running_loop())
        self.failure: asyncio.Future[None] = self.loop.create_future()
        steps: dict[str, Step] = {
            "intake": intake,
            "enrich": enrich,
            "rating": _rate,
            "affordability": _assess,
            "pd": _estimate,
            "decision": _decide,
            "publish": publish,
        }
        self._inboxes = [_Channel(self) for _ in steps]
        for (name, step), inbox, outbox in zip(steps.items(), self._inboxes, [*self._inboxes[1:], None], strict=True):
            self._add_agent(name, step, inbox, outbox)

    def _add_agent(self, name: str, step: Step, inbox: _Channel, outbox: _Channel | None) -> None:
        observe, count = metrics.STAGE_SECONDS.labels(name).observe, metrics.STAGE_RECORDS.labels(name).inc

        async def agent(stream: Any) -> None:
            async for batch in stream.channel:  # the stream itself adds only a turn of the loop, and acknowledgements
                started = perf_counter()
                try:
                    await step(batch)
                except Exception as error:
                    # A supervisor's restart would drop this batch and let later ones commit past it.
                    if not self.failure.done():
                        self.failure.set_exception(error)
                    await asyncio.Future()
                batch.stage_seconds[name] = taken = perf_counter() - started
                metrics.later(observe, taken)
                metrics.later(count, len(batch.items))
                if outbox is not None:
                    outbox.hand(batch)

        self.agent(inbox, name=name)(agent)

    async def feed(self, batch: Batch) -> None:
        self._inboxes[0].hand(batch)

    async def on_first_start(self) -> None:
        """There are no tables, so no data directory."""
