"""Writes to Kafka, and returns only when the broker has acknowledged every record."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from aiokafka import AIOKafkaProducer, errors
from aiokafka.partitioner import murmur2
from aiokafka.producer.message_accumulator import BatchBuilder

from credit_worker.errors import CreditError
from credit_worker.kafka import clients
from credit_worker.runtime.dependency import describe
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings

Headers = list[tuple[str, bytes | None]]
EndOffsets = dict[int, int]
"""By partition, the offset after the last record that was written."""

_COMMAND_SECONDS = 60
_BATCH_BYTES = 256 * 1024
_HASHED_BYTES = 512  # holds any application id; a dead letter's key may be far longer
_TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)
# A new producer gets a new id and starts its sequence again.
_FIXED_BY_A_NEW_PRODUCER = (
    errors.OutOfOrderSequenceNumber,
    errors.UnknownProducerId,
    errors.InvalidProducerEpoch,
    errors.ProducerFenced,
)


class Message(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: Headers


class RefusedSend(CreditError):
    """The broker will not take a record, and waiting will not change that."""


class _BatchTooLarge(Exception):
    """Several records together were over the topic's limit."""


@lru_cache(maxsize=4096)  # an application's audit record and its decision have the same key
def _java_hash(key: bytes) -> int:
    return int(murmur2(key)) & 0x7FFFFFFF


def partition_of(key: bytes, partitions: int) -> int:
    """As Java's client chooses it."""
    return _java_hash(key[:_HASHED_BYTES]) % partitions


class Sink:
    def __init__(self, settings: Settings, compression: str | None = None) -> None:
        self._settings = settings
        self._compression = compression or settings.kafka_compression
        self._batch_bytes = _BATCH_BYTES
        self._sending = asyncio.Lock()
        self._producer: AIOKafkaProducer | None = None

    async def connect(self) -> AIOKafkaProducer:
        if self._producer is None:
            producer = clients.new_producer(self._settings, self._compression, self._batch_bytes)
            self._producer = await clients.start(producer, self._settings)
        return self._producer

    async def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            await clients.stop(producer)

    async def require_topic(self, topic: str) -> None:
        """Raises MissingTopics."""
        await clients.partitions_of(await self.connect(), topic)

    async def send_within(self, topic: str, messages: Sequence[Message]) -> None:
        """For commands, which must not wait for ever."""
        async with asyncio.timeout(_COMMAND_SECONDS):
            await self.send(topic, messages)

    async def send(self, topic: str, messages: Sequence[Message]) -> EndOffsets:
        """After a transient error, some records may be written. It is safe to send them all again."""
        async with self._sending:
            while True:
                try:
                    return await self._send_in_batches(topic, messages)
                except _BatchTooLarge:
                    await self.close()
                    log.warning("Kafka takes only smaller batches", topic=topic, batch_bytes=self._batch_bytes)
                except errors.KafkaError as error:
                    await self.close()
                    if isinstance(error, _FIXED_BY_A_NEW_PRODUCER):
                        raise ConnectionError(describe(error)) from error
                    if clients.kafka_is_unavailable(error):
                        raise
                    raise RefusedSend(f"Kafka refused a record for {topic}: {describe(error)}") from error

    async def _send_in_batches(self, topic: str, messages: Sequence[Message]) -> EndOffsets:
        """One batch for each partition at a time, so that nothing is left queued in a producer that fails."""
        producer = await self.connect()
        partitions = len(await producer.partitions_for(topic))
        unsent = _by_partition(messages, partitions)
        ends: EndOffsets = {}
        while batches := {partition: _take_batch(producer, queue) for partition, queue in unsent.items() if queue}:
            ends |= await self._send_together(producer, topic, batches)
        return ends

    async def _send_together(
        self, producer: AIOKafkaProducer, topic: str, batches: dict[int, BatchBuilder]
    ) -> EndOffsets:
        sizes = {partition: batch.size() for partition, batch in batches.items()}  # before compression
        deliveries = []
        for partition, batch in batches.items():
            if partition not in await producer.partitions_for(topic):
                raise errors.UnknownTopicOrPartitionError(f"{topic} was recreated with fewer partitions")
            deliveries.append(await producer.send_batch(batch, topic, partition=partition))
        results = await asyncio.gather(*deliveries, return_exceptions=True)
        ends = {}
        for (partition, batch), result in zip(batches.items(), results, strict=True):
            if isinstance(result, _TOO_LARGE) and batch.record_count() > 1:
                self._batch_bytes = min(self._batch_bytes, sizes[partition]) // 2
                raise _BatchTooLarge
            if isinstance(result, BaseException):
                raise result
            if result.offset >= 0:  # a broker that had the batch already may no longer know where
                ends[partition] = result.offset + batch.record_count()
        return ends


def _by_partition(messages: Sequence[Message], partitions: int) -> dict[int, deque[Message]]:
    queues: dict[int, deque[Message]] = defaultdict(deque)
    for index, message in enumerate(messages):
        partition = index % partitions if message.key is None else partition_of(message.key, partitions)
        queues[partition].append(message)
    return queues


def _take_batch(producer: AIOKafkaProducer, queue: deque[Message]) -> BatchBuilder:
    """As many messages from the front of the queue as fit. The first always does."""
    batch = producer.create_batch()
    while queue:
        key, value, headers = queue[0]
        if batch.append(timestamp=None, key=key, value=value, headers=headers) is None:
            break
        queue.popleft()
    return batch
