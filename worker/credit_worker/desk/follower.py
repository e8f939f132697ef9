"""Reads the topics into the database. Events and their offsets are stored in one transaction."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import aclosing
from functools import partial
from time import monotonic

from aiokafka import ConsumerRecord, TopicPartition
from sqlalchemy import Connection, delete, insert, select

from credit_worker.desk import erasing
from credit_worker.desk.database import storing
from credit_worker.desk.database.connection import Database
from credit_worker.desk.database.tables import offsets
from credit_worker.kafka.formats import Formats
from credit_worker.kafka.reader import Reader, reading
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.store.audit.answers import refusals_in, resolutions_in
from credit_worker.store.audit.erasures import erasures_in
from credit_worker.store.audit.record import parsed_audit
from credit_worker.store.catalog.records import is_intact

_BUILT = "built"
_BATCH_SIZE = 500
_METADATA_SECONDS, _ANSWER_SECONDS = 10, 8
_CLOUD_EVENT_HEADERS = ("content-type", "ce_specversion", "ce_type", "ce_source", "ce_id", "ce_subject", "ce_time")
_NOT_PASSED_ON = (*_CLOUD_EVENT_HEADERS, "credit_unpinned", "credit_first_sent")


def is_built(connection: Connection) -> bool:
    """Whether this database has ever been up to date with the topics."""
    return connection.scalar(select(offsets.c.place).where(offsets.c.place == _BUILT)) is not None


def note_offset(connection: Connection, place: str = _BUILT, topic_id: str = "", offset: int = 0) -> None:
    connection.execute(delete(offsets).where(offsets.c.place == place))
    connection.execute(insert(offsets), {"place": place, "topic_id": topic_id, "next_offset": offset})


def _place(partition: TopicPartition) -> str:
    return f"{partition.topic}/{partition.partition}"


def _first_intact(records: Sequence[ConsumerRecord]) -> dict[str, bytes]:
    """The first record of each key that is intact. A version never changes, so a later one can only be damage."""
    entries = [(each.key.decode(errors="replace"), each.value) for each in records if each.key and each.value]
    return {key: value for key, value in reversed(entries) if is_intact(key, value)}


def _audited(records: Sequence[ConsumerRecord]) -> list[storing.Audited]:
    found = [
        storing.Audited(audit, record.value, [each for each in record.headers if each[0] not in _NOT_PASSED_ON])
        for record in records
        if (audit := parsed_audit(record.value))
    ]
    if skipped := len(records) - len(found):
        log.warning("not audit records", count=skipped, partition=records[0].partition, after=records[0].offset)
    return found


class Follower:
    """Every desk runs one. Two may store the same records, which does no harm."""

    def __init__(self, settings: Settings, database: Database, reader: Reader, formats: Formats) -> None:
        self._settings, self._database, self._reader, self._formats = settings, database, reader, formats
        # Erasures and resolutions are read first, since they keep a decision from being stored or queued.
        self._first = [settings.topic_erasures, settings.topic_resolutions, settings.topic_reference]
        self._then = [settings.topic_refusals, settings.topic_audit]
        self._partitions: list[TopicPartition] = []
        self._ids: dict[str, str] = {}
        self._metadata_at, self._is_built = -float("inf"), False

    async def _find_partitions(self) -> None:
        if monotonic() - self._metadata_at > _METADATA_SECONDS:
            self._partitions = await self._reader.partitions(*self._first, *self._then)
            self._ids = {topic: await self._reader.topic_id(topic) for topic in (*self._first, *self._then)}
            self._metadata_at = monotonic()

    async def catch_up_with_answers(self) -> None:
        await self._follow(self._first, float("inf"))

    async def follow_decisions(self, seconds: float) -> int:
        """Returns how many records are left to read."""
        left = await self._follow(self._then, seconds)
        if not left and not self._is_built:
            await self._write(note_offset)
            self._is_built = True
        return left

    async def _follow(self, topics: list[str], seconds: float) -> int:
        unread = await self._unread(topics)
        deadline = monotonic() + seconds
        for topic in topics:
            if not (spans := {each: span for each, span in unread.items() if each.topic == topic}):
                continue
            async with aclosing(self._reader.read(spans)) as fetches:
                async for records in fetches:
                    partition = TopicPartition(topic, records[0].partition)
                    for start in range(0, len(records), _BATCH_SIZE):
                        await self._store(partition, records[start : start + _BATCH_SIZE])
                    unread[partition] = range(records[-1].offset + 1, spans[partition].stop)
                    if monotonic() > deadline:
                        return sum(map(len, unread.values())) or 1
            for partition in spans:  # offsets without a record, such as transaction markers
                if rest := unread.pop(partition):
                    await self._write(partial(self._store_offset, partition, rest.stop))
        return 0

    async def _unread(self, topics: list[str]) -> dict[TopicPartition, range]:
        async with asyncio.timeout(_ANSWER_SECONDS):  # the reader would wait for an unavailable Kafka for ever
            await self._find_partitions()
            spans = await self._reader.spans([each for each in self._partitions if each.topic in topics])
        stored, unread = await asyncio.to_thread(self._stored_offsets), {}
        for partition, span in spans.items():
            start = await self._resume_at(partition, span, *stored.get(_place(partition), ("", 0)))
            if start < span.stop:
                unread[partition] = range(start, span.stop)
        return unread

    async def _resume_at(self, partition: TopicPartition, span: range, topic_id: str, offset: int) -> int:
        """The stored offset, or the partition's start if Kafka no longer has that offset."""
        place, current_id = _place(partition), self._ids[partition.topic]
        was_recreated = topic_id and current_id and topic_id != current_id
        # The embedded broker, which has no idempotence, understates a partition's end.
        was_truncated = offset > span.stop and self._settings.kafka_idempotence
        if was_recreated or was_truncated:
            log.warning("a partition was recreated, or has lost its end; reading it again", partition=place)
            self._metadata_at = -float("inf")
        elif offset < span.start and (offset or partition.topic == self._settings.topic_resolutions):
            log.error("records were removed before the desk read them", partition=place, count=span.start - offset)
        else:
            return max(offset, span.start)
        await self._write(partial(self._store_offset, partition, span.start))
        return span.start

    def _stored_offsets(self) -> dict[str, tuple[str, int]]:
        with self._database.reading() as connection:
            return {row.place: (row.topic_id, row.next_offset) for row in connection.execute(select(offsets))}

    def _store_offset(self, partition: TopicPartition, offset: int, connection: Connection) -> None:
        note_offset(connection, _place(partition), self._ids[partition.topic], offset)

    async def _store(self, partition: TopicPartition, records: Sequence[ConsumerRecord]) -> None:
        settings, steps = self._settings, list[Callable[[Connection], None]]()
        match partition.topic:
            case settings.topic_audit:
                steps.append(partial(storing.store_decisions, batch=await asyncio.to_thread(_audited, records)))
            case settings.topic_refusals:
                steps.append(partial(storing.store_refusals, events=await refusals_in(records, self._formats)))
            case settings.topic_resolutions:
                steps.append(partial(storing.store_resolutions, events=await resolutions_in(records, self._formats)))
            case settings.topic_reference:
                steps.append(partial(storing.store_versions, entries=_first_intact(records)))
            case _:
                await asyncio.to_thread(erasing.apply_erasures, self._database, erasures := erasures_in(records))
                log.info("erasures applied", count=len(erasures))
        await self._write(*steps, partial(self._store_offset, partition, records[-1].offset + 1))

    async def _write(self, *steps: Callable[[Connection], None]) -> None:
        def transaction() -> None:
            with self._database.writing() as connection:
                for step in steps:
                    step(connection)

        await asyncio.to_thread(transaction)


async def catch_up(settings: Settings, database: Database) -> None:
    """Read the topics to their ends, for a command that must know of every decision."""
    async with reading(settings) as reader, aclosing(Formats(settings, ())) as formats:
        follower = Follower(settings, database, reader, formats)
        await follower.catch_up_with_answers()
        await follower.follow_decisions(float("inf"))
