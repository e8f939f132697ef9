"""Finds the pins of records that were sent so long ago that Redis may no longer have them.

Such a record is read again after its group has lost its offsets, is redriven from the dead letters, or has waited in a
long backlog. That Redis has no pin for it proves nothing, so it is looked up in the audit topic.
"""

import asyncio
from collections.abc import Sequence
from time import monotonic

from credit_contracts.events import Cause
from credit_worker.errors import InvalidApplication
from credit_worker.kafka.commits import Commits
from credit_worker.kafka.redriven import is_redriven, was_a_conflict
from credit_worker.runtime import metrics
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.store.audit.pin_index import PinIndex
from credit_worker.store.audit.record import as_timestamp
from credit_worker.store.audit.search import AuditTopic
from credit_worker.store.pins.store import now_ms
from credit_worker.store.supervisor import RedisSupervisor
from credit_worker.stream.batch import Item
from credit_worker.stream.open_cases import conflict
from credit_worker.stream.pinning import Pinner

# A record that is younger than the pins' life can still repeat one whose pin has expired since. To look every record up
# would be too slow, so one that is read for the first time within this share of the pins' life is not.
_LATE_SHARE = 0.1
_KEEP_INDEX_SECONDS = 600
_POLL_SECONDS = 0.5
_ACCEPT = "`credit-worker init --accept-lost-pins`"


class OldRecords:
    def __init__(
        self, settings: Settings, supervisor: RedisSupervisor, commits: Commits, pinner: Pinner, audit: AuditTopic
    ) -> None:
        self._settings = settings
        self._pin_life_ms = settings.pin_ttl_seconds * 1000
        self._supervisor = supervisor
        self._commits = commits
        self._pinner = pinner
        self._audit = audit
        self._index: PinIndex | None = None
        self._index_used_at = monotonic()
        self._loss_is_accepted = False
        self.dependency = Dependency("audit_history", up=True)
        for result in ("decided_before", "new"):
            metrics.OLD_RECORDS.labels(result)

    async def find_pins(self, items: Sequence[Item]) -> None:
        """Sets the `recorded_pin` of each late record whose revision was decided. It may wait for an operator."""
        if self._index and monotonic() - self._index_used_at > _KEEP_INDEX_SECONDS:
            await self.close()
        await self._supervisor.wait_until_usable()
        late_before = now_ms() - self._pin_life_ms * _LATE_SHARE
        late = [item for item in items if item.first_sent_ms < late_before or self._was_read_before(item)]
        if not late:
            return
        unknown = []
        for item in await self._look_in_redis(late):
            if was_a_conflict(item.record):  # its revision was decided, however long ago
                item.refusal_if_new = conflict()
                metrics.OLD_RECORDS.labels("decided_before").inc()
            else:
                unknown.append(item)
        if unknown:
            await self._commits.unless_leaving(self._look_in_audit_topic(unknown))
            self._index_used_at = monotonic()

    async def close(self) -> None:
        if self._index:
            self._index.close()
        self._index, self._loss_is_accepted = None, False

    async def _look_in_redis(self, items: list[Item]) -> list[Item]:
        """Returns those without a pin. The others keep theirs, since it may expire before the batch is pinned."""
        pins = await self._pinner.claim([self._pinner.claim_for(item, None) for item in items])
        for item, pin in zip(items, pins, strict=True):
            item.recorded_pin = pin
        return [item for item in items if item.recorded_pin is None]

    async def _look_in_audit_topic(self, items: list[Item]) -> None:
        index = await self._index_for(items)
        unanswered = [item for item in items if not self._look_in_index(item, index)]
        if doubtful := [item for item in unanswered if self._may_be_lost(item, index)]:
            await self._hold_back(doubtful, index)

    async def _index_for(self, items: list[Item]) -> PinIndex:
        since_ms = min(map(self._pins_alive_since, items))
        if self._index is None:
            self._index = PinIndex(self._settings, since_ms)
            say = log.warning if any(map(self._has_outlived_pins, items)) else log.info
            say("looking old records up in the audit topic", since=as_timestamp(since_ms))
        self._index.since_ms = min(self._index.since_ms, since_ms)
        await self._audit.run(self._index)
        return self._index

    def _look_in_index(self, item: Item, index: PinIndex) -> bool:
        """A resend that came after its pin had expired is a new application, unless it too may have been answered."""
        application = item.received.application
        found = index.find(application.application_id, application.revision)
        may_be_read_again = self._was_read_before(item) or self._has_outlived_pins(item)
        if found and (may_be_read_again or found.answered_ms >= self._pins_alive_since(item)):
            item.recorded_pin = found.pin
        metrics.OLD_RECORDS.labels("decided_before" if item.recorded_pin else "new").inc()
        return item.recorded_pin is not None

    def _was_read_before(self, item: Item) -> bool:
        return is_redriven(item.record) or self._supervisor.read_offsets.was_read_before(item.record)

    def _pins_alive_since(self, item: Item) -> int:
        """The time of the oldest decision that still had its pin when this record was first sent."""
        return max(item.first_sent_ms - self._pin_life_ms, 0)

    def _has_outlived_pins(self, item: Item) -> bool:
        return item.first_sent_ms < now_ms() - self._pin_life_ms

    def _may_be_lost(self, item: Item, index: PinIndex) -> bool:
        """A young record counts only if it is read again, since it may have been refused as a conflict then."""
        may_have_an_answer = self._has_outlived_pins(item) or self._supervisor.read_offsets.was_read_before(item.record)
        return may_have_an_answer and self._pins_alive_since(item) < index.complete_since

    async def _hold_back(self, items: list[Item], index: PinIndex) -> None:
        """Their answers may be gone from Kafka. One that was a dead letter is one again; any other stops the worker."""
        lacks = f"the audit topic may lack decisions made before {as_timestamp(index.complete_since)}"
        refused_before = [item for item in items if self._was_refused(item, index)]
        if waiting := next((item for item in items if not self._was_refused(item, index)), None):
            await self._wait_for_an_operator(waiting, lacks)
        if refused_before and not await self._supervisor.lost_pins_are_accepted():
            message = f"this revision may have been decided, and {lacks}; to decide it, run {_ACCEPT} and redrive it"
            for item in refused_before:
                item.refusal_if_new = InvalidApplication(Cause.PINNED_VERSION_MISSING, message)

    def _was_refused(self, item: Item, index: PinIndex) -> bool:
        """It has no audit record. If it was read at a time that the audit topic still covers, it was not decided."""
        is_covered = item.first_sent_ms >= index.complete_since
        return is_redriven(item.record) or (is_covered and self._was_read_before(item))

    async def _wait_for_an_operator(self, item: Item, lacks: str) -> None:
        """The operator's word holds for as long as old records keep coming, which may be longer than it is in Redis."""
        record = item.record
        where = f"{record.topic}/{record.partition}:{record.offset}, sent at {as_timestamp(item.first_sent_ms)}"
        problem = (
            f"the record at {where}, may have outlived its pin, and {lacks}; move the group's offsets past the records "
            f"that were decided, or accept that they may be decided again with {_ACCEPT}"
        )
        try:
            while not (self._loss_is_accepted or await self._supervisor.lost_pins_are_accepted()):
                self.dependency.down(problem)
                await asyncio.sleep(_POLL_SECONDS)
        finally:
            self.dependency.up()
        if not self._loss_is_accepted:
            log.warning("old records without an audit record are decided afresh, as an operator has accepted")
        self._loss_is_accepted = True
