"""Gives each application its policy and rates: those of its pin, so that a repeat gets the same answer."""

from datetime import UTC, datetime
from time import monotonic

from credit_contracts.events import Cause
from credit_worker.errors import CreditError, InvalidApplication
from credit_worker.stages.case import Case, Pin
from credit_worker.stages.engine import choose_policy, new_pin, timestamp
from credit_worker.store.pins import Claim
from credit_worker.store.redis_keeper import LEASE_SECONDS, RedisKeeper
from credit_worker.store.versions import MissingVersion
from credit_worker.stream.batch import Batch, Item


class Enricher:
    def __init__(self, keeper: RedisKeeper) -> None:
        self._keeper = keeper
        self._in_force = keeper.in_force

    async def enrich(self, batch: Batch) -> None:
        items = batch.valid()
        if not items:
            return
        await self._keeper.usable()
        if any(item.received.application.product not in self._in_force.active for item in items):
            await self._keeper.refresh_if_possible()  # the product may have been activated a moment ago
        now = timestamp(datetime.now(UTC))
        claims = [self._claim(item, now) for item in items]
        batch.pinned_at = monotonic()
        found, in_redis = await self._keeper.claim(claims)
        batch.unpinned = not in_redis
        if found:
            pins = found.values()
            await self._in_force.fetch({pin.policy_version for pin in pins}, {pin.rates_version for pin in pins})
        for index, item in enumerate(items):
            item.repeat = index in found
            if pin := found.get(index) or claims[index][1]:
                try:
                    self._open_case(item, pin)
                except Exception as error:
                    item.fail(error)

    async def confirm(self, batch: Batch) -> None:
        """Between the audit record and the decision: a slow batch makes sure that its pins still stand."""
        items = batch.valid()
        if items and monotonic() - batch.pinned_at > LEASE_SECONDS:
            found, _ = await self._keeper.claim([(self._key(item), item.case.pin) for item in items])
            if any(pin != items[index].case.pin for index, pin in found.items()):
                raise CreditError("another worker pinned these applications while Redis was away; its pins stand")

    def _key(self, item: Item) -> str:
        application = item.received.application
        return self._keeper.pins.key(application.application_id, application.revision)

    def _claim(self, item: Item, now: str) -> Claim:
        """An invalid application is not pinned, so that it can be mended and sent again.

        It is still looked up, since it may have been decided under an earlier policy.
        """
        try:
            policy = choose_policy(self._in_force.active, item.received.application)
        except Exception as error:
            item.fail(error)
            return self._key(item), None
        return self._key(item), new_pin(item.received, policy, self._in_force.rates, now)

    def _open_case(self, item: Item, pin: Pin) -> None:
        received, versions = item.received, self._in_force.versions
        if pin.input_hash != received.input_hash:
            message = "revision: this revision was already decided with other content; send a change as a new revision"
            raise InvalidApplication(Cause.CONFLICTING_REVISION, message, "revision")
        try:
            policy, rates = versions.policy(pin.policy_version), versions.rates(pin.rates_version)
        except MissingVersion as error:
            raise InvalidApplication(Cause.PINNED_VERSION_MISSING, str(error)) from None
        item.case, item.error = Case(received, policy, rates, pin), None
        if not item.repeat and (shadow := self._in_force.shadow.get(policy.product)):
            item.shadow_case = Case(received, shadow, rates, pin._replace(policy_version=shadow.version))
