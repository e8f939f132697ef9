"""Starts the worker's parts in order, watches them, and stops them. `cli/bootstrap.py` builds the parts."""

import asyncio
import decimal
from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, field

from credit_worker.errors import CreditError
from credit_worker.finance.money import ARITHMETIC
from credit_worker.runtime import metrics
from credit_worker.runtime.health import Health, serving
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.runtime.tasks import Job, Tasks
from credit_worker.store.catalog.gauges import update_gauges
from credit_worker.store.supervisor import RedisSupervisor
from credit_worker.stream.agents import Agents, AgentStep
from credit_worker.stream.source import Source
from credit_worker.version import __version__


@dataclass
class Worker:
    settings: Settings
    supervisor: RedisSupervisor
    source: Source
    steps: Mapping[str, AgentStep]
    """Each becomes an agent."""
    health: Health
    start_up: Sequence[Job]
    """Run one after another, before the first fetch."""
    background: Sequence[Job]
    """Run from then on. They end only by failing."""
    shut_down: Sequence[Job]
    http_port: int = field(default=0, init=False)
    _tasks: Tasks = field(default_factory=Tasks, init=False)

    async def run(self, stop: asyncio.Event) -> None:
        """Decide until `stop` is set, then finish what is in flight and commit. Any failure is raised uncommitted."""
        decimal.setcontext(ARITHMETIC.copy())  # inherited by every task that starts from here
        metrics.BUILD.labels(__version__).set(1)
        async with AsyncExitStack() as stack:
            http = serving(self.settings, self.health, lambda: update_gauges(self.supervisor.catalog))
            self.http_port = await stack.enter_async_context(http)
            for job in reversed(self.shut_down):
                stack.push_async_callback(job)
            agents = Agents(self.steps)
            await agents.start()
            stack.push_async_callback(agents.stop)
            stack.push_async_callback(self._tasks.cancel_all)
            self._tasks.start(agents.failure)
            self._tasks.start(self.supervisor.run())
            await self._tasks.unless_one_fails(self._start_up(), stop.wait())
            if stop.is_set():
                return
            for job in self.background:
                self._tasks.start(job())
            fetching = self._tasks.start(self.source.fetch(agents.feed))
            await self._tasks.unless_one_fails(stop.wait())
            committed = await self._drain(fetching)
        log.info("stopped", committed=committed)

    async def _start_up(self) -> None:
        for job in self.start_up:
            await job()

    async def _drain(self, fetching: asyncio.Future[None]) -> bool:
        log.info("stopping")
        self.health.stopping = True
        self._tasks.cancel(fetching)
        try:
            async with asyncio.timeout(self.settings.drain_seconds):
                return bool(await self._tasks.unless_one_fails(self.source.drain()))
        except TimeoutError:
            raise CreditError("work in flight did not finish in time; it is not committed, and will repeat") from None
