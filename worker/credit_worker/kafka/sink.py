"""Writes to Kafka, and returns only when the broker has acknowledged every record."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from aiokafka import errors
from aiokafka.partitioner import murmur2
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from credit_worker.errors import CreditError
from credit_worker.kafka import clients
from credit_worker.kafka.producer import Producer
from credit_worker.runtime.dependency import describe
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings

Headers = list[tuple[str, bytes | None]]

_COMMAND_SECONDS = 60
_BATCH_BYTES = 256 * 1024
_HASHED_BYTES = 512  # holds any application id; a dead letter's key may be far longer
_CODECS = (None, "gzip", "snappy", "lz4", "zstd")  # by their numbers in a batch
_TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)
# A new producer gets a new id and starts its sequence again.
_MENDED_BY_A_NEW_PRODUCER = (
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


@lru_cache(maxsize=4096)
def _java_hash(key: bytes) -> int:
    return int(murmur2(key)) & 0x7FFFFFFF


def partition_of(key: bytes, partitions: int) -> int:
    """As Java's client chooses it."""
    return _java_hash(key[:_HASHED_BYTES]) % partitions


class Sink:
    def __init__(self, settings: Settings, compression: str | None = None) -> None:
        self._settings = settings
        self._codec = _CODECS.index(compression or settings.kafka_compression)
        self._batch_bytes = _BATCH_BYTES
        self.ends: dict[str, dict[int, int]] = defaultdict(dict)
        """By topic and partition, the offset after the last record that was acknowledged."""
        self._turn = asyncio.Lock()
        self._producer: Producer | None = None

    async def connect(self) -> Producer:
        if self._producer is None:
            self._producer = await clients.start(Producer(self._settings), self._settings)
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
        async with self._turn:
            try:
                while not await self._send(topic, messages):
                    await self.close()
                    log.warning("Kafka takes only smaller batches", topic=topic, batch_bytes=self._batch_bytes)
            except errors.KafkaError as error:
                await self.close()
                if isinstance(error, _MENDED_BY_A_NEW_PRODUCER):
                    raise ConnectionError(describe(error)) from error
                if clients.kafka_is_unavailable(error):
                    raise
                raise RefusedSend(f"Kafka refused a record for {topic}: {describe(error)}") from error

    async def _send(self, topic: str, messages: Sequence[Message]) -> bool:
        """False if a batch of several records was over the topic's limit; the next producer makes smaller ones."""
        producer = self._producer or await self.connect()
        for batches in self._rounds(messages, await producer.partitions(topic)):
            sealed = {p: producer.seal(topic, p, batch.builder, batch.records) for p, batch in batches.items()}
            for partition, answer in (await producer.write(topic, sealed)).items():
                batch = batches[partition]
                if isinstance(answer, _TOO_LARGE) and batch.records > 1:
                    self._batch_bytes = min(self._batch_bytes, batch.size) // 2
                    return False
                if isinstance(answer, Exception):
                    raise answer
                if answer >= 0:
                    self.ends[topic][partition] = answer + batch.records
        return True

    def _rounds(self, messages: Sequence[Message], partitions: int) -> list[dict[int, "_Batch"]]:
        """A request holds one batch for each partition, so a partition's second batch waits for the second round."""
        rounds: list[dict[int, _Batch]] = []
        reached: dict[int, int] = {}
        for index, message in enumerate(messages):
            partition = index % partitions if message.key is None else partition_of(message.key, partitions)
            last = reached.get(partition, -1)
            if last < 0 or not rounds[last][partition].add(message):
                reached[partition] = last = last + 1
                if last == len(rounds):
                    rounds.append({})
                rounds[last][partition] = batch = _Batch(self._codec, self._batch_bytes)
                batch.add(message)
        return rounds


class _Batch:
    __slots__ = ("builder", "records", "size")

    def __init__(self, codec: int, limit: int) -> None:
        self.builder = DefaultRecordBatchBuilder(2, codec, 0, -1, -1, 0, limit)
        self.records = self.size = 0

    def add(self, message: Message) -> bool:
        """False if it is full. The first record always fits."""
        if self.builder.append(self.records, None, *message) is None:
            return False
        self.records += 1
        self.size = self.builder.size()  # before compression
        return True
