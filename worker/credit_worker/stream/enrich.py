"""Gives each application the policy and rates of its pin, so that a repeat gets the same answer."""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial

from credit_worker.kafka.commits import Commits
from credit_worker.mappings.declared import types_of
from credit_worker.stages.engine import choose_policy, new_pin, timestamp
from credit_worker.store.supervisor import RedisSupervisor
from credit_worker.stream.batch import Batch, Item
from credit_worker.stream.data_topics import DataTopics
from credit_worker.stream.earlier_answers import EarlierAnswers
from credit_worker.stream.intake import Intake
from credit_worker.stream.old_records import OldRecords
from credit_worker.stream.open_cases import open_cases
from credit_worker.stream.pinning import Pinner
from credit_worker.stream.questions import pin_or_ask


class Enricher:
    def __init__(
        self,
        supervisor: RedisSupervisor,
        intake: Intake,
        commits: Commits,
        pinner: Pinner,
        earlier: EarlierAnswers,
        old_records: OldRecords,
        data_topics: DataTopics,
    ) -> None:
        self._supervisor = supervisor
        self._catalog = supervisor.catalog
        self._intake = intake
        self._commits = commits
        self._pinner = pinner
        self._earlier_answers = earlier
        self._old_records = old_records
        self._data_topics = data_topics

    async def enrich(self, batch: Batch) -> None:
        """Afterwards each item has a case to decide, its answer from the audit topic, a question or an error."""
        items = [item for item in batch.items if item.has_application]
        if not items:
            return
        readable_today = {item for item in items if item.error is None}
        # 1. The pin of an old record may have expired, so it is looked for in the audit topic.
        await self._old_records.find_pins(items)
        # 2. Work out what each would be pinned to if it were new. One that needs a source gets no pin yet.
        await self._wait_for_policies(items)
        self._propose_pins(items)
        if any(item.question for item in items):
            await self._commits.unless_leaving(self._data_topics.wait_until_found())
        # 3. A worker that may have lost its partitions must not pin. Their next owner reads this batch again.
        if not await self._commits.owns_partitions():
            batch.items.clear()
            return
        # 4. The first pin of a revision wins, atomically. Every later record of that revision finds it.
        await self._pinner.pin(batch, items)
        # 5. A repeat is read by the mapping that read it the first time.
        for item in items:
            self._read_as_first_time(item, item in readable_today)
        # 6. A repeat whose pin cannot be trusted to give the same bytes is answered from its audit record.
        await self._earlier_answers.settle(items)
        # 7. The rest are decided under their pins. No source is asked about a revision that has one.
        for item in items:
            if item.is_repeat:
                item.question = None
        await open_cases([item for item in items if not item.answered_from_audit], self._catalog)

    async def _wait_for_policies(self, items: Sequence[Item]) -> None:
        await self._supervisor.wait_until_usable()
        if any(item.received.application.product not in self._catalog.active for item in items):
            await self._supervisor.refresh_if_possible()  # the product may have been activated a moment ago
            await self._supervisor.wait_until_usable()

    def _propose_pins(self, items: Sequence[Item]) -> None:
        """An invalid application gets no pin, so that it can be corrected and sent again.

        It is still looked up, since an earlier policy or mapping may have decided it.
        """
        now = timestamp(datetime.now(UTC))
        for item in items:
            if item.error:
                continue
            application, policies = item.received.application, self._catalog.active
            if challenger := self._catalog.challenger_for(application):
                item.role, policies = "challenger", {application.product: challenger}
            try:
                policy = choose_policy(policies, application, now)
                if item.mapping and item.event:
                    item.mapping.check_money(item.event.data, partial(types_of, policy))
                if item.refusal_if_new:
                    raise item.refusal_if_new
                pin = new_pin(item.received, policy, self._catalog.rates, now)
                if policy.sources:
                    pin_or_ask(item, policy, self._catalog.rates, pin)
                else:
                    item.new_pin = pin
            except Exception as error:
                item.fail(error)

    def _read_as_first_time(self, item: Item, is_readable_today: bool) -> None:
        pin = item.earlier_pin
        if pin is None or (is_readable_today and pin.input_hash == item.received.input_hash):
            return
        if not self._intake.read_as_pinned(item, pin) and not is_readable_today:
            item.earlier_pin = None  # it is not a repeat, and keeps the error that intake gave it
