"""Starts the parts of `fetch` in order, watches them, and stops them. `cli/fetch.py` builds the parts."""

import asyncio
import decimal
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, field

from credit_worker.errors import CreditError
from credit_worker.fetch.member import Member
from credit_worker.finance.money import ARITHMETIC
from credit_worker.runtime import metrics
from credit_worker.runtime.health import Health, serving
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.runtime.tasks import Job, Tasks
from credit_worker.version import __version__

PUBLISH_SECONDS = 2
"""After the last call has ended, how long a stop waits for results to be published."""


@dataclass
class FetchService:
    settings: Settings
    members: Sequence[Member]
    health: Health
    start_up: Sequence[Job]
    """Run one after another, before the first read."""
    background: Sequence[Job]
    """Run from then on. They end only by failing."""
    shut_down: Sequence[Job]
    publish_seconds: float = PUBLISH_SECONDS
    http_port: int = field(default=0, init=False)
    _tasks: Tasks = field(default_factory=Tasks, init=False)
    _closing: asyncio.Future[bool] | None = field(default=None, init=False)

    async def run(self, stop: asyncio.Event) -> None:
        """Answer requests until `stop` is set. Then let the calls that have begun end, publish, and commit."""
        decimal.setcontext(ARITHMETIC.copy())  # inherited by every task that starts from here
        metrics.BUILD.labels(__version__).set(1)
        async with AsyncExitStack() as stack:
            self.http_port = await stack.enter_async_context(serving(self.settings, self.health, self._measure))
            for job in reversed(self.shut_down):
                stack.push_async_callback(job)
            stack.push_async_callback(self._tasks.cancel_all)
            # After a failure too: the calls that have begun are paid for, so their results should reach Redis.
            stack.push_async_callback(lambda: asyncio.wait([self._end_calls()]))
            await self._tasks.unless_one_fails(self._start_up(), stop.wait())
            if stop.is_set():
                return
            for job in self.background:
                self._tasks.start(job())
            await self._read_until(stop)
            committed = await self._tasks.unless_one_fails(self._drain())
        log.info("stopped", committed=committed)

    async def _start_up(self) -> None:
        for job in self.start_up:
            await job()

    async def _read_until(self, stop: asyncio.Event) -> None:
        reading = [self._tasks.start(member.keep_reading()) for member in self.members]
        try:
            await self._tasks.unless_one_fails(stop.wait())
        finally:
            log.info("stopping")
            self.health.stopping = True
            for task in reading:
                self._tasks.cancel(task)

    def _end_calls(self) -> asyncio.Future[bool]:
        """False if one is still under way after `drain_seconds`."""
        self._closing = self._closing or asyncio.ensure_future(self._close_providers())
        return asyncio.shield(self._closing)

    async def _close_providers(self) -> bool:
        closing = [asyncio.ensure_future(member.route.provider.close()) for member in self.members]
        ended, late = await asyncio.wait(closing, timeout=self.settings.drain_seconds)
        for task in late:
            task.cancel()
        for task in ended:
            task.result()
        return not late

    async def _drain(self) -> bool:
        """A request whose call has not begun stays in Kafka. False if Kafka did not take a commit."""
        calls_ended = await self._end_calls()
        await asyncio.gather(*(member.wait_for_requests(self.publish_seconds) for member in self.members))
        committed = await asyncio.gather(*(member.commit() for member in self.members))
        if not calls_ended:
            raise CreditError("some calls did not end in time, so their fate is unknown; raise CREDIT_DRAIN_SECONDS")
        return all(committed)

    def _measure(self) -> None:
        for member in self.members:
            member.measure_oldest()
