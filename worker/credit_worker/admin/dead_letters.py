"""Reads dead letters, and sends them to their topics again."""

from collections.abc import AsyncIterator, Collection
from itertools import groupby
from typing import Any

import orjson
from aiokafka import ConsumerRecord

from credit_contracts.events import CONFLICT_HEADER, DEAD_LETTER_PREFIX, FIRST_SENT_HEADER, Cause
from credit_worker.kafka.reader import reading, scan
from credit_worker.kafka.redriven import conflict_header, first_sent_ms, was_a_conflict
from credit_worker.kafka.sink import Message, Sink
from credit_worker.runtime.settings import Settings
from credit_worker.store.catalog.changes import append
from credit_worker.store.catalog.records import REDRIVEN
from credit_worker.store.catalog.versions import read_record


class DeadLetter:
    def __init__(self, record: ConsumerRecord, watermarks: dict[str, int]) -> None:
        self.record = record
        self.details = {
            name.removeprefix(DEAD_LETTER_PREFIX): (value or b"").decode(errors="replace")
            for name, value in record.headers
            if name.startswith(DEAD_LETTER_PREFIX)
        }
        self.cause = self.details.get("cause", "unknown")
        self.omitted = record.value is None and "omitted" in self.details
        """The record was too large for this topic, so it is only at its origin, and cannot be redriven."""
        self.watermark_key = f"{record.topic}/{record.partition}/{self.cause}"
        self.redriven = not self.omitted and record.offset <= watermarks.get(self.watermark_key, -1)

    def summary(self) -> dict[str, Any]:
        key = self.record.key
        return {
            "id": f"{self.record.partition}:{self.record.offset}",
            "key": None if key is None else key[:200].decode(errors="replace"),
            "cause": self.cause,
            "field": self.details.get("field"),
            "message": self.details.get("message"),
            "origin": {name: self.details.get(name) for name in ("topic", "partition", "offset")},
            "redriven": self.redriven,
            "omitted": self.omitted,
        }

    def destination(self, settings: Settings) -> str:
        """The topic that it came from, which chooses its mapping; or the applications topic, if that is not read."""
        origin = self.details.get("topic", "")
        return origin if origin in (*settings.input_topics, *settings.data_topics) else settings.topic_applications

    def original(self) -> Message:
        """With what a worker needs to know of its past, since its revision may have been decided long ago."""
        added = (DEAD_LETTER_PREFIX, FIRST_SENT_HEADER, CONFLICT_HEADER)
        headers = [header for header in self.record.headers if not header[0].startswith(added)]
        headers.append((FIRST_SENT_HEADER, b"%d" % first_sent_ms(self.record)))
        if self.cause == Cause.CONFLICTING_REVISION or was_a_conflict(self.record):
            headers.append(conflict_header(self.record))
        return Message(self.record.key, self.record.value, headers)


async def _watermarks(settings: Settings) -> dict[str, Any]:
    """The last offset redriven, for each partition and cause, and the id of the topic that those offsets are in."""
    stored = dict(orjson.loads((await read_record(settings)).get(REDRIVEN, b"{}")))
    async with reading(settings) as reader:
        await reader.partitions(settings.topic_dlq)
        topic_id = await reader.topic_id(settings.topic_dlq)
    prefix = f"{settings.topic_dlq}/"
    if stored.get(f"{prefix}id", topic_id) != topic_id:  # it was recreated
        stored = {key: value for key, value in stored.items() if not key.startswith(prefix)}
    return stored | {f"{prefix}id": topic_id}


async def dead_letters(settings: Settings, causes: Collection[str] = ()) -> AsyncIterator[list[DeadLetter]]:
    watermarks = await _watermarks(settings)
    async for records in scan(settings, settings.topic_dlq):
        letters = [DeadLetter(record, watermarks) for record in records]
        yield [letter for letter in letters if not causes or letter.cause in causes]


async def redrive(settings: Settings, causes: Collection[str], *, dry_run: bool = False) -> int:
    """Send the letters that have not been redriven yet. An interrupted run may repeat some, which pins make safe."""
    watermarks, count = await _watermarks(settings), 0
    sink = Sink(settings, "gzip")
    try:
        async for letters in dead_letters(settings, causes):
            due = [letter for letter in letters if not letter.redriven and not letter.omitted]
            count += len(due)
            if due and not dry_run:
                for topic, run in groupby(due, lambda letter: letter.destination(settings)):
                    await sink.send_within(topic, [letter.original() for letter in run])
                watermarks |= {letter.watermark_key: letter.record.offset for letter in due}
                await append(settings, {REDRIVEN: orjson.dumps(watermarks)})
    finally:
        await sink.close()
    return count
