"""The Faust app: one agent for each step, joined by Faust's in-memory channels.

Faust's own Kafka path acknowledges a record when its agent raises or its output is refused, and reads aborted
transactions. So Kafka is read in `source` and written in `publish`, and Faust runs with its Kafka services off.
"""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from time import perf_counter
from typing import Any

import faust
from faust.app.base import BootStrategy

from credit_worker.runtime import metrics
from credit_worker.stream.batch import Batch

AgentStep = Callable[[Batch], Awaitable[None]]


class _WithoutKafka(BootStrategy):
    enable_kafka = False
    enable_web = False
    enable_sensors = False


class Agents(faust.App):
    BootStrategy = _WithoutKafka

    def __init__(self, steps: Mapping[str, AgentStep]) -> None:
        """Each batch goes through the `steps` in their order."""
        super().__init__("credit-worker", loop=asyncio.get_running_loop())
        self.failure: asyncio.Future[None] = self.loop.create_future()
        """Gets the exception of the first agent that fails."""
        self._inboxes: list[faust.ChannelT[Any]] = [self.channel() for _ in steps]
        for (name, step), inbox, outbox in zip(steps.items(), self._inboxes, [*self._inboxes[1:], None], strict=True):
            self._add_agent(name, step, inbox, outbox)

    def _add_agent(
        self, name: str, step: AgentStep, inbox: faust.ChannelT[Any], outbox: faust.ChannelT[Any] | None
    ) -> None:
        seconds, records = metrics.STAGE_SECONDS.labels(name), metrics.STAGE_RECORDS.labels(name)

        async def agent(batches: faust.StreamT[Any]) -> None:
            async for batch in batches:
                started = perf_counter()
                try:
                    await step(batch)
                except Exception as error:
                    await self._halt(error)
                batch.stage_seconds[name] = perf_counter() - started
                seconds.observe(batch.stage_seconds[name])
                records.inc(len(batch.items))
                if outbox is not None:
                    await outbox.put(batch)

        self.agent(inbox, name=name)(agent)

    async def _halt(self, error: Exception) -> None:
        """Never returns. Faust would restart an agent that raised, and go on without the batch that it held."""
        if not self.failure.done():
            self.failure.set_exception(error)
        await asyncio.Future()

    async def feed(self, batch: Any) -> None:
        await self._inboxes[0].put(batch)

    async def on_first_start(self) -> None:
        """There are no tables, so Faust needs no data directory."""

    async def on_started(self) -> None:
        """Faust holds its channels shut until its own consumer has partitions, which here is never."""
        await super().on_started()
        self.flow_control.resume()
