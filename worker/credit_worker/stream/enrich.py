"""Gives each application its policy and rates: those of its pin, so that a repeat gets the same answer."""

from datetime import UTC, datetime
from time import monotonic

from credit_contracts.events import Cause
from credit_worker.errors import CreditError, InvalidApplication
from credit_worker.policy.models.libraries import CannotRun
from credit_worker.runtime import metrics
from credit_worker.runtime.settings import Settings
from credit_worker.stages.case import Case
from credit_worker.stages.engine import choose_policy, new_pin, timestamp
from credit_worker.stages.pin import Pin
from credit_worker.store.catalog.versions import MissingVersion
from credit_worker.store.pins.store import LEASE_SECONDS, Claim, pin_key
from credit_worker.store.supervisor import RedisSupervisor
from credit_worker.stream.batch import Batch, Item
from credit_worker.stream.commits import Commits
from credit_worker.stream.earlier_answers import EarlierAnswers
from credit_worker.stream.intake import Intake


class Enricher:
    def __init__(
        self, settings: Settings, supervisor: RedisSupervisor, intake: Intake, earlier: EarlierAnswers, commits: Commits
    ) -> None:
        self._intake = intake
        self._commits = commits
        self._prefix = settings.redis_prefix
        self._earlier = earlier
        self._supervisor = supervisor
        self._in_force = supervisor.in_force

    async def enrich(self, batch: Batch) -> None:
        items = [item for item in batch.items if item.identified]
        if not items:
            return
        await self._supervisor.usable()
        if any(item.received.application.product not in self._in_force.active for item in items):
            await self._supervisor.refresh_if_possible()  # the product may have been activated a moment ago
            await self._supervisor.usable()
        now = timestamp(datetime.now(UTC))
        unread = {index for index, item in enumerate(items) if item.error}
        claims = [self._claim(item, now) for item in items]
        if not await self._commits.still_ours():
            return batch.items.clear()
        batch.pinned_at = monotonic()
        found, in_redis = await self._supervisor.claim(claims)
        batch.unpinned = not in_redis
        for index, stood in list(found.items()):
            differs = index in unread or stood.input_hash != items[index].received.input_hash
            if differs and not self._intake.read_as_pinned(items[index], stood) and index in unread:
                del found[index]
        if found:
            await self._earlier.settle(items, claims, found)
            pins = found.values()
            await self._in_force.fetch(
                {key for pin in pins for key in (f"policy:{pin.policy_version}", f"rates:{pin.rates_version}")}
            )
        for index, item in enumerate(items):
            item.repeat = item.answered or index in found
            fresh = None if item.error else claims[index].pin
            if not item.answered and (pin := found.get(index) or fresh):
                try:
                    self._open_case(item, pin)
                except CannotRun:
                    raise  # no fault of the application's: it stays in Kafka for a worker that can
                except Exception as error:
                    item.fail(error)

    async def confirm(self, batch: Batch) -> None:
        """Between the audit record and the decision: a slow batch makes sure that its pins still stand."""
        items = batch.valid()
        if items and monotonic() - batch.pinned_at > LEASE_SECONDS:
            found, _ = await self._supervisor.claim([Claim(self._key(item), item.pin) for item in items])
            if any(pin != items[index].pin for index, pin in found.items()):
                raise CreditError("another worker has pinned these applications meanwhile; its pins stand")

    def _key(self, item: Item) -> str:
        application = item.received.application
        return pin_key(self._prefix, application.application_id, application.revision)

    def _claim(self, item: Item, now: str) -> Claim:
        """An invalid application is not pinned, so that it can be mended and sent again.

        It is still looked up, since it may have been decided under an earlier policy or mapping.
        """
        if item.error is None:
            policies = self._in_force.deciding(application := item.received.application)
            item.role = "active" if policies is self._in_force.active else "challenger"
            try:
                policy = choose_policy(policies, application)
                return Claim(self._key(item), new_pin(item.received, policy, self._in_force.rates, now))
            except Exception as error:
                item.fail(error)
        return Claim(self._key(item), None)

    def _open_case(self, item: Item, pin: Pin) -> None:
        received, versions = item.received, self._in_force.versions
        if pin.input_hash != received.input_hash:
            message = "revision: this revision was already decided with other content; send a change as a new revision"
            raise InvalidApplication(Cause.CONFLICTING_REVISION, message, "revision")
        try:
            policy, rates = versions.runnable(pin.policy_version), versions.rates(pin.rates_version)
        except MissingVersion as error:
            raise InvalidApplication(Cause.PINNED_VERSION_MISSING, str(error)) from None
        item.pin, item.case, item.error = pin, Case(received, policy, rates, pin), None
        if item.repeat or item.role != "active":
            return
        if shadow := self._in_force.shadow.get(policy.product):
            item.shadow_case = Case(received, shadow, rates, pin._replace(policy_version=shadow.version))
        elif policy.product in self._in_force.unrunnable_shadows:
            metrics.SHADOW_ERRORS.labels(policy.product).inc()
