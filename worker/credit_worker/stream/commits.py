"""The offsets that are answered, their commits, and what a commit proves: that the partitions are still ours."""

import asyncio
from collections.abc import Mapping
from time import monotonic

from aiokafka import AIOKafkaConsumer, TopicPartition, errors

from credit_worker.kafka.clients import kafka_is_unavailable
from credit_worker.runtime.dependency import Dependency, describe
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings

ANSWER_SECONDS = 5
_COMMIT_EVERY_SECONDS = 0.25
# The partitions are, or will be, another worker's. It repeats what was not committed, under the same pins.
_NO_LONGER_OURS = (errors.CommitFailedError, errors.IllegalStateError, errors.RebalanceInProgressError)


class Commits:
    consumer: AIOKafkaConsumer

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._committed: dict[TopicPartition, int] = {}
        self._member_at = monotonic()
        self._ousted = False
        self.answered: dict[TopicPartition, int] = {}
        self.dependency = Dependency("kafka_commit", up=True)

    def begin_afresh(self) -> None:
        self.answered, self._committed, self._ousted = {}, {}, False

    def reach(self, offsets: Mapping[TopicPartition, int]) -> None:
        """Everything before these is answered, unless a batch was dropped."""
        if not self._ousted:
            self.answered.update(offsets)

    async def still_ours(self) -> bool:
        """Whether the batches in flight are this worker's to answer. If not, they must be dropped.

        A worker that was frozen or cut off may have a successor, which pins in a Redis that has replaced its own. Kafka
        takes commits only from members of the group, and keeps a member for a session after it.
        """
        if not self._ousted and monotonic() - self._member_at > self._settings.kafka_session_timeout_ms / 2000:
            try:
                await self.dependency.retry(lambda: self._send(dict(self.answered)), kafka_is_unavailable)
            except _NO_LONGER_OURS:
                log.warning("its partitions may be another worker's by now; dropping the batches in flight")
                self._ousted = True
                self.dependency.up()
        return not self._ousted

    async def keep_committing(self) -> None:
        while True:
            await asyncio.sleep(_COMMIT_EVERY_SECONDS)
            await self.commit()

    async def commit(self) -> bool:
        """False if Kafka did not take it."""
        offsets = {tp: offset for tp, offset in self.answered.items() if self._committed.get(tp) != offset}
        if self._ousted or not offsets:
            return not self._ousted
        try:
            await self._send(offsets)
        except Exception as error:
            if isinstance(error, _NO_LONGER_OURS) or kafka_is_unavailable(error):
                log.debug("commit failed", problem=describe(error))
                return False
            raise
        return True

    async def _send(self, offsets: dict[TopicPartition, int]) -> None:
        sent = monotonic()
        async with asyncio.timeout(ANSWER_SECONDS):
            await self.consumer.commit(offsets)
        self._committed.update(offsets)
        self._member_at = sent
