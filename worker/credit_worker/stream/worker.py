"""Wires the worker together, runs it, and stops it."""

import asyncio
import decimal
from collections.abc import Coroutine
from contextlib import AsyncExitStack
from typing import Any

from credit_worker.errors import CreditError
from credit_worker.finance.money import ARITHMETIC
from credit_worker.kafka.formats import Formats, registry_is_unavailable
from credit_worker.runtime import collector, metrics
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.health import Health, serving
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.store.configuration_check import ConfigurationCheck
from credit_worker.store.redis.connection import RedisConnection
from credit_worker.store.supervisor import RedisSupervisor
from credit_worker.stream.agents import Agents
from credit_worker.stream.earlier_answers import EarlierAnswers
from credit_worker.stream.enrich import Enricher
from credit_worker.stream.intake import Intake
from credit_worker.stream.lag import keep_measuring_lag
from credit_worker.stream.publish import Publisher
from credit_worker.stream.source import Source
from credit_worker.version import __version__


class Worker:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._redis = RedisConnection(settings)
        self._supervisor = RedisSupervisor(self._redis, settings)
        self._watch = ConfigurationCheck(settings)
        self._earlier = EarlierAnswers(settings, self._supervisor.claim)
        self._source = source = Source(settings, self._supervisor)
        self._formats, self._registry = Formats(settings), Dependency("registry", up=True)
        self._intake = Intake(settings, self._supervisor, self._formats, self._registry)
        self._enricher = Enricher(settings, self._supervisor, self._intake, self._earlier, source.commits)
        self._publisher = Publisher(settings, self._formats, self._enricher, source, self._supervisor.audited)
        dependencies = [source.dependency, source.group, source.commits.dependency, self._publisher.dependency]
        dependencies += [self._earlier.dependency, self._registry, *self._supervisor.dependencies]
        self.health = Health(dependencies, lambda: source.last_progress, settings.stall_seconds)
        self._duties: list[asyncio.Future[Any]] = []
        self.http_port = 0

    async def run(self, stop: asyncio.Event) -> None:
        """Decide until `stop` is set, then finish what is in flight and commit. Any failure is raised uncommitted."""
        decimal.setcontext(ARITHMETIC.copy())  # inherited by every task that starts from here
        metrics.BUILD.labels(__version__).set(1)
        async with AsyncExitStack() as stack:
            http = serving(self._settings, self.health, self._supervisor.in_force.update_metrics)
            self.http_port = await stack.enter_async_context(http)
            for close in (
                self._redis.aclose,
                self._formats.aclose,
                self._earlier.close,
                self._publisher.close,
                self._source.close,
            ):
                stack.push_async_callback(close)
            agents = Agents(self._intake.take, self._enricher.enrich, self._publisher.publish)
            await agents.start()
            stack.push_async_callback(agents.stop)
            stack.push_async_callback(self._end_duties)
            self._duties.append(agents.failure)
            self._start(self._supervisor.run())
            await self._while_all_is_well(self._connect(), stop.wait())
            if stop.is_set():
                return
            self._start(self._source.commits.keep_committing())
            self._start(keep_measuring_lag(self._settings, self._source))
            self._start(self._watch.keep_looking())
            fetching = self._start(self._source.fetch(agents.feed))
            await self._while_all_is_well(stop.wait())

            log.info("stopping")
            self.health.stopping = True
            self._duties.remove(fetching)
            fetching.cancel()
            try:
                async with asyncio.timeout(self._settings.drain_seconds):
                    committed = await self._while_all_is_well(self._source.drain())
            except TimeoutError:
                raise CreditError(
                    "work in flight did not finish in time; it is not committed, and will repeat"
                ) from None
        log.info("stopped", committed=committed)

    async def _connect(self) -> None:
        await self._supervisor.fit_to_join()
        await self._registry.retry(self._formats.register, registry_is_unavailable)
        await self._watch.look()
        await self._source.connect()
        await self._publisher.connect()
        collector.settle()

    def _start(self, duty: Coroutine[Any, Any, None]) -> asyncio.Future[None]:
        self._duties.append(task := asyncio.ensure_future(duty))
        return task

    async def _while_all_is_well(self, *goals: Coroutine[Any, Any, Any]) -> Any:
        """The result of the first goal to finish, or the error of a duty: duties end only by failing."""
        tasks = [asyncio.ensure_future(goal) for goal in goals]
        try:
            await asyncio.wait([*self._duties, *tasks], return_when=asyncio.FIRST_COMPLETED)
            return next(task for task in (*self._duties, *tasks) if task.done()).result()
        finally:
            for task in tasks:
                task.cancel()

    async def _end_duties(self) -> None:
        for duty in self._duties:
            duty.cancel()
        await asyncio.wait(self._duties, timeout=3)
