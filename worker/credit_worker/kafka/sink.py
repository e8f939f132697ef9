"""Writes to Kafka, and returns only when the broker has acknowledged every record."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer, errors
from aiokafka.partitioner import murmur2

from credit_worker.errors import CreditError
from credit_worker.kafka import clients
from credit_worker.runtime.dependency import describe
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings

Headers = list[tuple[str, bytes | None]]

_COMMAND_SECONDS = 60
_BATCH_BYTES = 256 * 1024
_HASHED_BYTES = 512  # holds any application id; a dead letter's key may be far longer
_TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)
# A new producer gets a new id and starts its sequence again.
_MENDED_BY_A_NEW_PRODUCER = (errors.OutOfOrderSequenceNumber, errors.UnknownProducerId, errors.ProducerFenced)


class Message(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: Headers


class RefusedSend(CreditError):
    """The broker will not take a record, and waiting will not change that."""


@lru_cache(maxsize=4096)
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
        self.ends: dict[str, dict[int, int]] = defaultdict(dict)
        """By topic and partition, the offset after the last record that was acknowledged."""
        self._producer: AIOKafkaProducer | None = None

    async def connect(self) -> AIOKafkaProducer:
        if self._producer is None:
            producer = AIOKafkaProducer(
                **clients.connection(self._settings),
                acks="all",
                enable_idempotence=self._settings.kafka_idempotence,
                compression_type=self._compression,
                max_batch_size=self._batch_bytes,
            )
            self._producer = await clients.start(producer, self._settings)
        return self._producer

    async def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            await clients.stop(producer)

    async def send_within(self, topic: str, messages: Sequence[Message]) -> None:
        """For commands, which must not wait for ever."""
        async with asyncio.timeout(_COMMAND_SECONDS):
            await self.send(topic, messages)

    async def send(self, topic: str, messages: Sequence[Message]) -> None:
        """After an error for which `kafka_is_away`, some records may be written; it is safe to send all again."""
        try:
            while not await self._send(topic, messages):
                await self.close()
                log.warning("Kafka takes only smaller batches", topic=topic, batch_bytes=self._batch_bytes)
        except errors.KafkaError as error:
            await self.close()
            if isinstance(error, _MENDED_BY_A_NEW_PRODUCER):
                raise ConnectionError(describe(error)) from error
            if clients.kafka_is_away(error):
                raise
            raise RefusedSend(f"Kafka refused a record for {topic}: {describe(error)}") from error

    async def _send(self, topic: str, messages: Sequence[Message]) -> bool:
        """False if a batch of several records was over the topic's limit; the next producer makes smaller ones."""
        producer, sent = await self.connect(), []
        try:
            for partition, batch in _batches(producer, messages, len(await producer.partitions_for(topic))):
                sent.append((batch, batch.size(), await producer.send_batch(batch, topic, partition=partition)))
            for batch, size, acknowledgement in sent:
                try:
                    first = await acknowledgement
                except _TOO_LARGE:
                    if batch.record_count() == 1:
                        raise
                    self._batch_bytes = min(self._batch_bytes, size) // 2
                    return False
                self.ends[topic][first.partition] = first.offset + batch.record_count()
            return True
        finally:
            for *_, acknowledgement in sent:
                acknowledgement.cancel()


def _batches(producer: AIOKafkaProducer, messages: Sequence[Message], partitions: int) -> list[tuple[int, Any]]:
    """Whole record batches cost one future each, where `producer.send` costs one per record."""
    full = []
    filling: dict[int, Any] = defaultdict(producer.create_batch)
    for index, (key, value, headers) in enumerate(messages):
        partition = index % partitions if key is None else partition_of(key, partitions)
        while filling[partition].append(timestamp=None, key=key, value=value, headers=headers) is None:
            full.append((partition, filling.pop(partition)))
    return [*full, *filling.items()]
