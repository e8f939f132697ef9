"""The topics of requests and results. A deployment that has never published a policy with sources touches neither."""

import asyncio

from credit_worker.kafka import clients
from credit_worker.kafka.sink import Sink
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.settings import Settings
from credit_worker.store.catalog.active_policies import ActivePolicies

_LOOK_EVERY_SECONDS = 0.5


class DataTopics:
    def __init__(self, settings: Settings, catalog: ActivePolicies, sink: Sink) -> None:
        self._settings = settings
        self._catalog = catalog
        self._sink = sink
        self._found = asyncio.Event()
        self.dependency = Dependency("data_topics", up=True)

    def topics_to_read(self) -> list[str]:
        """Results are read even when no active policy has sources, since an earlier one may have asked for them."""
        results = [self._settings.topic_data_results] if self._found.is_set() else []
        return [*self._settings.input_topics, *results]

    async def wait_until_found(self) -> None:
        await self._found.wait()

    async def look(self) -> None:
        if self._found.is_set() or not self._catalog.versions.any_has_sources():
            return
        try:
            for topic in self._settings.data_topics:
                await self._sink.require_topic(topic)
        except Exception as error:
            if not clients.kafka_is_unavailable(error):
                raise
            if self._catalog.needs_sources:
                self.dependency.down(f"an active policy has sources, but {error}")
                return
        else:
            self._found.set()
        self.dependency.up()

    async def keep_looking(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_EVERY_SECONDS)
            await self.look()
