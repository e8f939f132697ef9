"""The topics that history follows, and which of their records Redis lacks."""

from contextlib import suppress
from time import monotonic

from aiokafka import TopicPartition

from credit_worker.fetch.history.progress import Progress, Watermark
from credit_worker.fetch.history.session import HistoryLost
from credit_worker.kafka.clients import MissingTopics
from credit_worker.kafka.reader import Reader
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.store.audit.completeness import recreated_at
from credit_worker.store.audit.record import CLOCK_SKEW_MS, as_timestamp
from credit_worker.store.pins.store import now_ms

_METADATA_SECONDS = 5


def followed_topics(settings: Settings) -> list[str]:
    """In the order of reading: erasures first, so that nothing erased is stored, and refusals after their requests."""
    return [
        settings.topic_erasures,
        settings.topic_resolutions,
        settings.topic_audit,
        settings.topic_data_requests,
        settings.topic_refusals,
    ]


class Topics:
    def __init__(self, settings: Settings, reader: Reader) -> None:
        self.ids: dict[str, str] = {}
        self._settings, self._reader = settings, reader
        self._partitions: list[TopicPartition] = []
        self._missing: list[str] = []
        self._found_at = -float("inf")
        self._watermarks = {
            settings.topic_audit: Watermark.DECISIONS_SINCE,
            settings.topic_resolutions: Watermark.RESOLUTIONS_SINCE,
        }

    async def unread(self, progress: Progress) -> dict[TopicPartition, range]:
        """Up to the ends as they are now. What Kafka no longer has is noted in the progress."""
        if monotonic() - self._found_at > _METADATA_SECONDS or self._recreated(progress):
            await self._find()
        spans = await self._reader.spans(self._partitions)
        if replaced := self._recreated(progress) | self._truncated(progress, spans):
            await self._start_again(progress, replaced)
        offsets = {each: progress.offset(each) for each in spans}
        starts = {each: offset for each, offset in offsets.items() if offset is not None}
        if lacking := [each for each, span in spans.items() if starts.get(each, -1) < span.start]:
            starts |= await self._first_offsets(progress, lacking)
        return {each: range(starts[each], span.stop) for each, span in spans.items() if starts[each] < span.stop}

    async def note_gap(self, progress: Progress, topic: str, until: int) -> None:
        """Records from before `until` may be missing. That matters only for decisions and resolutions."""
        if (watermark := self._watermarks.get(topic)) and until > progress.watermark(watermark):
            if until > now_ms() - progress.life_ms:
                log.warning("history may lack earlier records", topic=topic, before=as_timestamp(until))
            await progress.raise_watermark(watermark, until)

    async def _find(self) -> None:
        """Only the audit topic must exist."""
        topics = followed_topics(self._settings)
        try:
            partitions, missing = await self._reader.partitions(*topics), []
        except MissingTopics:
            optional = [topic for topic in topics if topic != self._settings.topic_audit]
            missing = [topic for topic in optional if not await self._exists(topic)]
            partitions = await self._reader.partitions(*(topic for topic in topics if topic not in missing))
        if missing and missing != self._missing:
            log.warning("history goes without topics that are missing, or hidden from this login", topics=missing)
        self.ids = {topic: await self._reader.topic_id(topic) for topic in topics if topic not in missing}
        self._partitions, self._missing, self._found_at = partitions, missing, monotonic()

    async def _exists(self, topic: str) -> bool:
        try:
            await self._reader.partitions(topic)
        except MissingTopics:
            return False
        return True

    def _recreated(self, progress: Progress) -> set[str]:
        return {topic for topic, topic_id in self.ids.items() if progress.is_of_another_topic(topic, topic_id)}

    def _truncated(self, progress: Progress, spans: dict[TopicPartition, range]) -> set[str]:
        if not self._settings.kafka_idempotence:  # the embedded broker, which has none, understates a partition's end
            return set()
        return {each.topic for each, span in spans.items() if (progress.offset(each) or 0) > span.stop}

    async def _start_again(self, progress: Progress, topics: set[str]) -> None:
        """The earlier topic may have held records that were never read."""
        log.warning("topics were recreated, or have lost their ends; history reads them again", topics=sorted(topics))
        for topic in topics.intersection(self._watermarks):
            await self.note_gap(progress, topic, await self._reader.oldest_timestamp(topic) or now_ms())
        await progress.rewind(topics, progress.days)
        self._found_at = -float("inf")
        raise HistoryLost

    async def _first_offsets(self, progress: Progress, partitions: list[TopicPartition]) -> dict[TopicPartition, int]:
        """For partitions that were never read, or whose next record Kafka has removed. An erasure of any age counts."""
        erasures = [each for each in partitions if each.topic == self._settings.topic_erasures]
        others = [each for each in partitions if each not in erasures]
        spans = await self._reader.spans(erasures) if erasures else {}
        spans |= await self._reader.spans(others, now_ms() - progress.life_ms - CLOCK_SKEW_MS) if others else {}
        for topic in self._watermarks:
            if own := [each for each in partitions if each.topic == topic]:
                await self.note_gap(progress, topic, await self._reader.removed_until(own))
        if any(each.topic == self._settings.topic_audit for each in partitions):
            with suppress(MissingTopics):  # the topic of decisions, which this login need not see
                recreated = await recreated_at(self._reader, self._settings)
                await self.note_gap(progress, self._settings.topic_audit, recreated)
        starts = {each: span.start for each, span in spans.items()}
        await progress.advance(starts, self.ids)
        return starts
