"""Keeps the database and Kafka in step: follows the topics, and publishes resolutions from the outbox.

A resolution leaves the outbox only when it is read back from its topic. One desk at a time has its lease, and reads
that topic to its end before sending, so one that went out just before a crash does not go out again.
"""

import asyncio
from contextlib import aclosing, suppress
from typing import Any
from uuid import uuid4

import orjson
from sqlalchemy import Row, func, select, update

from credit_contracts.resolution import RESOLUTION_EVENT
from credit_worker.desk.database.connection import Database, database_is_unavailable, database_problem, now
from credit_worker.desk.database.tables import outbox
from credit_worker.desk.follower import Follower
from credit_worker.kafka.clients import kafka_is_unavailable
from credit_worker.kafka.formats import Formats, event_headers
from credit_worker.kafka.patches.reconnecting import raise_if_refused
from credit_worker.kafka.reader import reading
from credit_worker.kafka.sink import Message, RefusedSend, Sink
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.settings import Settings

_POLL_SECONDS = 0.5
_TURN_SECONDS = 2  # of reading decisions, before the outbox has its turn again
_LEASE_SECONDS, _SEND_SECONDS = 8, 5


class Relay:
    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings, self._database = settings, database
        self._formats, self._sink = Formats(settings, ["resolution"]), Sink(settings)
        self._headers = event_headers(self._formats.content_type, RESOLUTION_EVENT, "/credit-worker/desk")
        self._loop, self._woken = asyncio.get_running_loop(), asyncio.Event()
        self.dependency = Dependency("desk")
        self.unread = 0
        self.started = asyncio.Event()
        """Set once resolutions and erasures, which a backup may lack, are read, or Kafka is found unavailable."""
        self._refusal: str | None = None

    def wake(self) -> None:
        """Safe to call from any thread."""
        self._loop.call_soon_threadsafe(self._woken.set)

    async def run(self) -> None:
        """Runs until an error that is not transient."""
        async with aclosing(self._formats):
            await self.dependency.retry(self._relay, kafka_is_unavailable)

    async def _relay(self) -> None:
        try:
            await self._formats.register()
            async with reading(self._settings) as reader:
                follower = Follower(self._settings, self._database, reader, self._formats)
                while True:
                    await self._round(follower)
        except Exception as error:
            self.started.set()
            raise_if_refused()
            if database_is_unavailable(error):
                raise ConnectionError(f"the database: {database_problem(error)}") from None
            raise
        finally:
            await self._sink.close()

    async def _round(self, follower: Follower) -> None:
        self._woken.clear()
        await follower.catch_up_with_answers()
        self.started.set()
        if lease := await asyncio.to_thread(self._lease):
            await follower.catch_up_with_answers()
            rows = await asyncio.to_thread(self._leased, lease)
            if now(seconds=_SEND_SECONDS) < lease:  # or another desk may take it over while this one sends
                await self._send(rows)
                await follower.catch_up_with_answers()
        self.unread = await follower.follow_decisions(_TURN_SECONDS)
        if self._refusal:
            self.dependency.down(self._refusal)
        else:
            self.dependency.up()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._woken.wait(), 0 if self.unread else _POLL_SECONDS)

    async def _send(self, rows: list[Row[Any]]) -> None:
        """What Kafka refuses stays in the outbox, and people can go on."""
        try:
            async with asyncio.timeout(_SEND_SECONDS):
                await self._sink.send(self._settings.topic_resolutions, list(map(self._message, rows)))
            self._refusal = None
        except RefusedSend as error:
            self._refusal = str(error)

    def _lease(self) -> str | None:
        """Take the lease of the unsent resolutions, if it is free. A lease is its end time followed by a unique id."""
        due = outbox.c.leased_until < now()
        with self._database.reading() as connection:
            earliest = connection.scalar(select(func.min(outbox.c.leased_until)))
        if earliest is None:
            self._refusal = None  # another desk has got through
        if earliest is None or earliest >= now():
            return None
        with self._database.writing() as connection:
            until = f"{now(seconds=_LEASE_SECONDS)} {uuid4()}"
            return until if connection.execute(update(outbox).where(due).values(leased_until=until)).rowcount else None

    def _leased(self, lease: str) -> list[Row[Any]]:
        with self._database.reading() as connection:
            return list(connection.execute(select(outbox).where(outbox.c.leased_until == lease)))

    def _message(self, row: Row[Any]) -> Message:
        event = orjson.loads(row.event)
        own = {"ce_id": event["resolution_id"], "ce_subject": event["application_id"], "ce_time": event["resolved_at"]}
        headers = [*self._headers, *((name, value.encode()) for name, value in own.items())]
        headers += [(name, value.encode("latin-1")) for name, value in orjson.loads(row.headers)]
        value = self._formats.encode("resolution", row.event.encode())
        return Message(event["application_id"].encode(), value, headers)
