"""Tells whether another `fetch` process has a connector that this one lacks, as during a rolling restart."""

import asyncio
from time import monotonic

from credit_worker.kafka import clients
from credit_worker.kafka.topic_facts import read_group
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.settings import Settings

_REMEMBER_SECONDS = 1


class ServedSources:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._known: dict[str, bool] = {}
        self._forget_at = 0.0
        self._one_at_a_time = asyncio.Lock()
        self.dependency = Dependency("kafka_other_groups", up=True)

    async def is_served(self, source: str) -> bool:
        """Whether the source's own group has a member. False if Kafka does not tell this login."""
        async with self._one_at_a_time:
            if monotonic() > self._forget_at:
                self._known = {}
            if source not in self._known:
                members = await self.dependency.retry(lambda: self._members(source), clients.kafka_is_unavailable)
                if not self._known:
                    self._forget_at = monotonic() + _REMEMBER_SECONDS
                self._known[source] = bool(members)
            return self._known[source]

    async def _members(self, source: str) -> int | None:
        connection = clients.running(clients.new_admin(self._settings), self._settings)
        async with connection as admin, asyncio.timeout(clients.REQUEST_SECONDS):
            return (await read_group(admin, self._settings.fetch_group(source))).members
