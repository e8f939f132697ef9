"""Keeps Redis up to date with the topics, in rounds. A round reads to the ends that the topics had when it began.

Every process runs one. They share the progress in Redis, and reading a record twice does no harm.
"""

import asyncio
import random
from collections.abc import Sequence
from contextlib import aclosing, suppress
from time import monotonic

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import TopicAuthorizationFailedError

from credit_worker.errors import CreditError
from credit_worker.fetch import metrics
from credit_worker.fetch.history import facts
from credit_worker.fetch.history.facts import Fact
from credit_worker.fetch.history.lists import Lists
from credit_worker.fetch.history.progress import Progress, Watermark
from credit_worker.fetch.history.session import HistoryLost, Session
from credit_worker.fetch.history.topics import Topics, followed_topics
from credit_worker.kafka.clients import REQUEST_SECONDS, kafka_is_unavailable
from credit_worker.kafka.formats import Formats, registry_is_unavailable
from credit_worker.kafka.reader import Reader, reading
from credit_worker.runtime.dependency import Dependency, describe
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.store.audit.answers import refusals_in, resolutions_in
from credit_worker.store.audit.completeness import after_last_hole
from credit_worker.store.audit.erasures import EVERYONE, erasures_in
from credit_worker.store.audit.record import time_ms
from credit_worker.store.redis.connection import RedisConnection
from credit_worker.store.redis.failures import redis_is_unavailable

_BUSY_PAUSE_SECONDS = 0.05  # between rounds, while questions wait; so one round serves many
_IDLE_PAUSE_SECONDS = 1.0
_RETRY_SECONDS = 0.5
_ROUND_SECONDS = 3.0  # a longer round is cut short, to report the lag and to skip what other processes have read
_FETCH_BYTES = 128 * 1024  # as compressed; audit records can be a hundred times larger in memory
_BATCH_SIZE = 500


class Follower:
    def __init__(self, settings: Settings, redis: RedisConnection) -> None:
        self.dependency = Dependency("history")
        self._settings, self._redis = settings, redis
        self._formats = Formats(settings, ())
        self._is_wanted = asyncio.Event()
        self._round_ended = asyncio.Condition()
        self._rounds_begun = self._last_whole_round = 0
        self._progress: Progress | None = None
        self._has_set_days = False
        self._sweep: tuple[int, dict[str, int]] | None = None

    async def caught_up(self) -> Progress:
        """Waits until Redis holds every record that the topics had when this was called."""
        begun = self._rounds_begun
        self._is_wanted.set()
        async with self._round_ended:
            await self._round_ended.wait_for(lambda: self._last_whole_round > begun)
        assert self._progress
        return self._progress

    async def run(self) -> None:
        async with aclosing(self._formats):
            while True:
                try:
                    async with reading(self._settings, fetch_max_bytes=_FETCH_BYTES) as reader:
                        await self._follow(reader)
                except TopicAuthorizationFailedError as error:
                    raise CreditError(f"history cannot read a topic; grant this login Read: {error}") from None
                except Exception as error:
                    if not (kafka_is_unavailable(error) or registry_is_unavailable(error)):
                        raise
                    self.dependency.down(describe(error))
                await asyncio.sleep(_RETRY_SECONDS)

    async def _follow(self, reader: Reader) -> None:
        topics = Topics(self._settings, reader)
        while True:
            try:
                session = await self._begin_session()
                while True:
                    await self._round(session, reader, topics)
            except HistoryLost:
                self.dependency.down("Redis is not as history left it; reading what it lacks from Kafka")
            except Exception as error:
                if not redis_is_unavailable(error):
                    raise
                self.dependency.down(describe(error))
            await asyncio.sleep(_RETRY_SECONDS)

    async def _begin_session(self) -> Session:
        """A process that starts brings its `history_days`. With more days than before, the topics are read again."""
        session, days = Session(self._redis), self._settings.history_days
        self._sweep = None
        if await session.begin(days):
            metrics.HISTORY_REBUILDS.inc()
            log.info("Redis has no history, or has evicted keys; building it from Kafka")
        if not self._has_set_days and (progress := await Progress.read(session)).days != days:
            await progress.rewind(followed_topics(self._settings) if days > progress.days else (), days)
            self._has_set_days = True
            return await self._begin_session()
        self._has_set_days = True
        return session

    async def _round(self, session: Session, reader: Reader, topics: Topics) -> None:
        self._is_wanted.clear()
        self._rounds_begun += 1
        progress = await Progress.read(session)
        async with asyncio.timeout(REQUEST_SECONDS):  # the reader would wait for an unavailable Kafka for ever
            unread = await topics.unread(progress)
        left = await self._read(progress, reader, topics, unread)
        metrics.HISTORY_LAG.set(left)
        if left:
            self.dependency.down(f"catching up with Kafka; {left} records are left to read")
            return
        self.dependency.up()
        async with self._round_ended:
            self._progress, self._last_whole_round = progress, self._rounds_begun
            self._round_ended.notify_all()
        await self._pause(progress)

    async def _pause(self, progress: Progress) -> None:
        """The time between rounds goes to deleting what is erased for everyone, if there is any."""
        if progress.watermark(Watermark.SWEPT_UNTIL) < progress.watermark(Watermark.ERASED_UNTIL):
            await self._sweep_some(progress)
            return
        await asyncio.sleep(_BUSY_PAUSE_SECONDS)
        with suppress(TimeoutError):
            async with asyncio.timeout(_IDLE_PAUSE_SECONDS):
                await self._is_wanted.wait()

    async def _sweep_some(self, progress: Progress) -> None:
        until, cursors = self._sweep or (progress.watermark(Watermark.ERASED_UNTIL), None)
        cursors = await Lists(progress).sweep(cursors)
        self._sweep = (until, cursors) if cursors else None
        if not cursors:
            await progress.raise_watermark(Watermark.SWEPT_UNTIL, until)

    async def _read(
        self, progress: Progress, reader: Reader, topics: Topics, unread: dict[TopicPartition, range]
    ) -> int:
        """Returns how many records are left when the round's time is up."""
        deadline = monotonic() + _ROUND_SECONDS
        for spans in self._in_turns(unread):
            async with aclosing(reader.read(spans)) as fetches:
                async for records in fetches:
                    partition, end = TopicPartition(records[0].topic, records[0].partition), records[-1].offset + 1
                    await topics.note_gap(progress, partition.topic, after_last_hole(records, unread[partition].start))
                    await self._store(progress, records)
                    await progress.advance({partition: end}, topics.ids)
                    unread[partition] = range(end, spans[partition].stop)
                    if monotonic() > deadline and any(unread.values()):
                        return sum(map(len, unread.values()))
            # Offsets without a record, such as transaction markers.
            await progress.advance({each: span.stop for each, span in spans.items() if unread.pop(each)}, topics.ids)
        return 0

    def _in_turns(self, unread: dict[TopicPartition, range]) -> list[dict[TopicPartition, range]]:
        """A topic at a time. Its partitions with a backlog go singly and at random, so that processes share them."""
        turns = []
        for topic in followed_topics(self._settings):
            spans = {each: span for each, span in unread.items() if each.topic == topic}
            long = [{each: span} for each, span in spans.items() if len(span) > _BATCH_SIZE]
            turns += random.sample(long, len(long))
            turns.append({each: span for each, span in spans.items() if len(span) <= _BATCH_SIZE})
        return [turn for turn in turns if turn]

    async def _store(self, progress: Progress, records: Sequence[ConsumerRecord]) -> None:
        for start in range(0, len(records), _BATCH_SIZE):
            await Lists(progress).add(await self._facts_in(progress, records[start : start + _BATCH_SIZE]))
            await asyncio.sleep(0)  # records without customers need no Redis, and would hold up the process's calls

    async def _facts_in(self, progress: Progress, records: Sequence[ConsumerRecord]) -> list[Fact]:
        settings = self._settings
        match records[0].topic:
            case settings.topic_audit:
                return facts.of_audit_records(records)
            case settings.topic_data_requests:
                return facts.of_requests(records)
            case settings.topic_resolutions:
                return facts.of_resolutions(await resolutions_in(records, self._formats))
            case settings.topic_refusals:
                return facts.of_refusals(await refusals_in(records, self._formats))
        erasures = erasures_in(records)
        until = max((time_ms(each.until) for each in erasures if each.subject == EVERYONE), default=0)
        await progress.raise_watermark(Watermark.ERASED_UNTIL, until)
        return [facts.of_erasure(each) for each in erasures if each.subject != EVERYONE]
