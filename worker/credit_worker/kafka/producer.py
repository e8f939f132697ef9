"""Sends whole record batches to their leaders from the caller's own task, and repeats them until they are taken.

aiokafka's producer does the same through a queue and two more tasks, which cost more than the request does.
"""

import asyncio
from collections import defaultdict
from collections.abc import Mapping
from time import monotonic
from typing import Any

from aiokafka import TopicPartition, errors
from aiokafka.client import AIOKafkaClient
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.protocol.transaction import InitProducerIdRequest

from credit_worker.kafka.clients import REQUEST_SECONDS, connection
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings

_BACKOFF_SECONDS = 0.1
_ALL_REPLICAS = -1
_SEQUENCES = 2**31

Answer = int | Exception
"""A batch's first offset, which is -1 if the broker had it already and no longer knows where; or why it failed."""


class Producer:
    """One `write` at a time."""

    def __init__(self, settings: Settings) -> None:
        self.client = AIOKafkaClient(**connection(settings))
        self._idempotent = settings.kafka_idempotence
        self._identity = -1, -1
        self._sequences: dict[tuple[str, int], int] = defaultdict(int)

    async def start(self) -> None:
        await self.client.bootstrap()
        while self._idempotent and not await self._get_identity():
            await self._back_off()

    async def close(self) -> None:
        await self.client.close()

    async def _get_identity(self) -> bool:
        request = InitProducerIdRequest(transactional_id=None, transaction_timeout_ms=2**31 - 1)
        try:
            response = await self.client.send(self.client.get_random_node(), request)
            if response.error_code:
                raise errors.for_code(response.error_code)()
        except errors.KafkaError as error:
            if error.retriable:
                return False
            raise
        self._identity = response.producer_id, response.producer_epoch
        return True

    async def partitions(self, topic: str) -> int:
        return len(await self.client._wait_on_metadata(topic))

    def seal(self, topic: str, partition: int, builder: Any, records: int) -> bytes:
        """The batch's bytes, with its place in the partition's sequence, by which the broker knows a repeat.

        A place is never given twice: if the batch is not written after all, the broker refuses the next one.
        """
        if self._idempotent:
            sequence = self._sequences[topic, partition]
            self._sequences[topic, partition] = (sequence + records) % _SEQUENCES
            builder.set_producer_state(*self._identity, sequence)
        sealed: bytes = builder.build()
        return sealed

    async def write(self, topic: str, batches: Mapping[int, bytes]) -> dict[int, Answer]:
        """By partition. An error that passes is waited out.

        It is returned after a request's time if there is no idempotence to keep, or no leader to send to: the topic may
        have been made anew without that partition, and the caller must then share the records out afresh.
        """
        answers, started = await self._attempt(topic, batches), monotonic()
        while passing := {p: error for p, error in answers.items() if getattr(error, "retriable", False)}:
            leaderless = any(type(error) is errors.LeaderNotAvailableError for error in passing.values())
            if (leaderless or not self._idempotent) and monotonic() - started > REQUEST_SECONDS:
                break
            log.debug("sending again", topic=topic, problem=repr(next(iter(passing.values()))))
            await self._back_off()
            answers |= await self._attempt(topic, {partition: batches[partition] for partition in passing})
        return answers

    async def _attempt(self, topic: str, batches: Mapping[int, bytes]) -> dict[int, Answer]:
        by_leader: dict[int | None, list[tuple[int, bytes]]] = defaultdict(list)
        for each in batches.items():
            by_leader[self.client.cluster.leader_for_partition(TopicPartition(topic, each[0]))].append(each)
        if len(by_leader) == 1:
            return await self._ask(topic, *by_leader.popitem())
        parts = await asyncio.gather(*[self._ask(topic, *each) for each in by_leader.items()])
        return {partition: answer for part in parts for partition, answer in part.items()}

    async def _ask(self, topic: str, leader: int | None, batches: list[tuple[int, bytes]]) -> dict[int, Answer]:
        try:
            if leader is None or leader < 0:
                raise errors.LeaderNotAvailableError
            request = ProduceRequest(None, _ALL_REPLICAS, REQUEST_SECONDS * 1000, [(topic, batches)])
            response = await self.client.send(leader, request)
        except errors.KafkaError as error:
            return {partition: error for partition, _ in batches}
        answered = {row[0]: row for _, rows in response.topics for row in rows}
        return {partition: _answer(topic, *answered[partition][1:3]) for partition, _ in batches}

    async def _back_off(self) -> None:
        await asyncio.gather(self.client.force_metadata_update(), asyncio.sleep(_BACKOFF_SECONDS))


def _answer(topic: str, code: int, offset: int) -> Answer:
    if not code or (kind := errors.for_code(code)) is errors.DuplicateSequenceNumber:
        return offset
    error: Exception = kind(topic) if kind is errors.TopicAuthorizationFailedError else kind()
    return error
