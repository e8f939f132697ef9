"""The offsets that are answered, their commits, and what a commit proves: that this worker owns its partitions."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable, Mapping
from time import monotonic
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition, errors

from credit_worker.kafka.clients import RESPONSE_SECONDS, kafka_is_unavailable
from credit_worker.runtime.dependency import Dependency, describe
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings

COMMIT_EVERY_SECONDS = 0.25
_PATIENCE_SECONDS = 1
# The partitions are, or will be, another worker's. It repeats what was not committed, under the same pins.
_OWNERSHIP_LOST = (errors.CommitFailedError, errors.IllegalStateError, errors.RebalanceInProgressError)


class Commits:
    consumer: AIOKafkaConsumer

    def __init__(
        self, settings: Settings, on_commit: Callable[[Mapping[TopicPartition, int]], None] = lambda _: None
    ) -> None:
        self._on_commit = on_commit
        self._settings = settings
        self._committed: dict[TopicPartition, int] = {}
        self._last_commit_at = monotonic()
        self._fenced = False
        self.is_leaving = False
        """Whether the worker waits to give up its partitions, for a rebalance or to stop."""
        self.answered: dict[TopicPartition, int] = {}
        self.dependency = Dependency("kafka_commit", up=True)

    def reset(self) -> None:
        self.answered, self._committed, self._fenced, self.is_leaving = {}, {}, False, False

    def advance(self, offsets: Mapping[TopicPartition, int]) -> None:
        """Everything before these is answered, unless a batch was dropped."""
        if not self._fenced:
            self.answered.update(offsets)

    async def first_unanswered(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int | None]:
        """None for a partition of which the group has read nothing yet."""
        answered = dict(self.answered)
        return {tp: answered[tp] if tp in answered else await self.consumer.committed(tp) for tp in list(partitions)}

    async def owns_partitions(self) -> bool:
        """Whether the batches in flight are this worker's to answer. If not, they must be dropped.

        This is the fencing. A worker that was frozen or cut off may have a successor, which pins in a Redis that has
        replaced its own. Kafka takes commits only from members of the group, and keeps a member for one session
        timeout after its commit. So a commit within half of that time proves ownership.
        """
        half_a_session = self._settings.kafka_session_timeout_ms / 1000 / 2
        if not self._fenced and monotonic() - self._last_commit_at > half_a_session:
            try:
                await self.dependency.retry(lambda: self._send(dict(self.answered)), kafka_is_unavailable)
            except _OWNERSHIP_LOST:
                log.warning("its partitions may be another worker's by now; dropping the batches in flight")
                self._fenced = True
                self.dependency.up()
        return not self._fenced

    async def unless_leaving(self, work: Coroutine[Any, Any, None]) -> None:
        """Do work that may take hours. If a rebalance or a stop waits for it, drop the batches in flight instead."""
        task = asyncio.ensure_future(work)
        try:
            while not self._fenced:
                was_leaving = self.is_leaving
                if (await asyncio.wait([task], timeout=_PATIENCE_SECONDS))[0]:
                    return task.result()
                if was_leaving:
                    log.info("giving up its partitions; the batches in flight will be read again")
                    self._fenced = True
        finally:
            task.cancel()
            await asyncio.wait([task])

    async def keep_committing(self, every_seconds: float) -> None:
        while True:
            await asyncio.sleep(every_seconds)
            await self.commit()

    async def commit(self) -> bool:
        """False if Kafka did not take it."""
        offsets = {tp: offset for tp, offset in self.answered.items() if self._committed.get(tp) != offset}
        if self._fenced or not offsets:
            return not self._fenced
        try:
            await self._send(offsets)
        except Exception as error:
            if isinstance(error, _OWNERSHIP_LOST) or kafka_is_unavailable(error):
                log.debug("commit failed", problem=describe(error))
                return False
            raise
        return True

    async def _send(self, offsets: dict[TopicPartition, int]) -> None:
        sent = monotonic()
        async with asyncio.timeout(RESPONSE_SECONDS):
            await self.consumer.commit(offsets)
        self._committed.update(offsets)
        self._last_commit_at = sent
        self._on_commit(offsets)
