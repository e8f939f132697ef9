"""The long-lived tasks of a process. The first to fail stops it."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

Job = Callable[[], Awaitable[None]]

_CANCEL_SECONDS = 3


class Tasks:
    def __init__(self) -> None:
        self._running: list[asyncio.Future[None]] = []

    def start(self, work: Awaitable[None]) -> asyncio.Future[None]:
        """The work must end only by failing."""
        task = asyncio.ensure_future(work)
        self._running.append(task)
        return task

    def cancel(self, task: asyncio.Future[None]) -> None:
        self._running.remove(task)
        task.cancel()

    async def unless_one_fails(self, *goals: Awaitable[Any]) -> Any:
        """The result of the first goal to finish. If one of the tasks fails first, its error is raised."""
        waiting = [asyncio.ensure_future(goal) for goal in goals]
        try:
            await asyncio.wait([*self._running, *waiting], return_when=asyncio.FIRST_COMPLETED)
            return next(task for task in (*self._running, *waiting) if task.done()).result()
        finally:
            for task in waiting:
                task.cancel()

    async def cancel_all(self) -> None:
        for task in self._running:
            task.cancel()
        if self._running:
            await asyncio.wait(self._running, timeout=_CANCEL_SECONDS)
