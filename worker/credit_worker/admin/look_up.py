"""Finds one application in Kafka, with no desk. Its id gives the partition of each topic."""

from collections.abc import AsyncIterator
from contextlib import aclosing, suppress

from aiokafka import ConsumerRecord

from credit_worker.kafka.clients import MissingTopics
from credit_worker.kafka.formats import Formats
from credit_worker.kafka.reader import Reader, reading
from credit_worker.kafka.sink import partition_of
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.store.audit.answers import refusals_in, resolutions_in
from credit_worker.store.audit.erasures import erasures_in, joined_erasure, subject_of
from credit_worker.store.audit.record import parsed_audit
from credit_worker.store.case_history import CaseHistory, case_history
from credit_worker.store.catalog.versions import Versions, read_record


async def _records(reader: Reader, topic: str, key: bytes | None) -> AsyncIterator[ConsumerRecord]:
    """The records of the key's partition, or of all partitions if there is no key."""
    partitions = await reader.partitions(topic)
    chosen = partitions if key is None else [partitions[partition_of(key, len(partitions))]]
    async for records in reader.read(await reader.spans(chosen)):
        for record in records:
            yield record


async def look_up(settings: Settings, application_id: str, *, everywhere: bool = False) -> CaseHistory:
    key = application_id.encode(errors="replace")
    async with reading(settings) as reader, aclosing(Formats(settings, ())) as formats:

        async def own(topic: str) -> list[ConsumerRecord]:
            try:
                return [each async for each in _records(reader, topic, None if everywhere else key) if each.key == key]
            except MissingTopics:
                if topic == settings.topic_audit:
                    raise
                log.warning("a topic is missing, or hidden from this login", topic=topic)
                return []

        erasures = []
        with suppress(MissingTopics):
            erasures = erasures_in([each async for each in _records(reader, settings.topic_erasures, None)])
        erased = joined_erasure(subject_of(application_id), erasures)
        audits = filter(None, [parsed_audit(record.value) for record in await own(settings.topic_audit)])
        resolutions = await resolutions_in(await own(settings.topic_resolutions), formats)
        refusals = await refusals_in(await own(settings.topic_refusals), formats)
    return case_history(
        application_id,
        [audit for audit in audits if not erased.covers(audit["decision"])],
        [resolution for resolution in resolutions if not erased.covers(resolution)],
        [refusal for _, refusal in refusals if refusal["at"] > erased.until],
        Versions(await read_record(settings)),
    )
