"""Answers a repeat that must not be recomputed with the decision in its audit record.

That is a repeat that another release pinned, since that engine may differ, and one whose policy has sources, since a
pin does not hold their results. Where signatures are required, it is also any repeat whose pin is not what the worker
would set itself, since whoever can write to Redis could have chosen it.
"""

import asyncio
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence

import orjson

from credit_contracts.events import Cause
from credit_contracts.sources import SourceData
from credit_worker.errors import InvalidApplication
from credit_worker.runtime.settings import Settings
from credit_worker.stages.pin import Pin
from credit_worker.store.audit.record import as_timestamp, time_ms
from credit_worker.store.audit.search import AuditSearch, AuditTopic
from credit_worker.store.catalog.active_policies import ActivePolicies
from credit_worker.stream.batch import Item
from credit_worker.stream.pinning import Pinner
from credit_worker.stream.source import MAX_IN_FLIGHT
from credit_worker.version import SAME_RESULTS, __version__

_RECENT_MS = 60_000  # covers a batch in flight, whose audit records are not written yet
_REMOVED = "this revision may have been decided, and the audit topic no longer reaches back that far"


class EarlierAnswers:
    def __init__(self, settings: Settings, pinner: Pinner, audit: AuditTopic, catalog: ActivePolicies) -> None:
        self._settings = settings
        self._pinner = pinner
        self._audit = audit
        self._catalog = catalog
        self._data_in_flight = ChainMap[Pin, SourceData | None]()
        """For each batch whose audit records may not be written yet, the results that its new pins are decided on."""

    async def settle(self, items: Sequence[Item]) -> None:
        """Gives each such repeat one of the endings in `_settle_from_search`, or else a fresh pin."""
        self._data_in_flight.maps = [{}, *self._data_in_flight.maps[: MAX_IN_FLIGHT - 1]]
        self._remember_data_of_new_pins(items)
        unsettled = items
        while repeats := await self._not_to_recompute(unsettled):
            ids = {pin: item.received.application.application_id for item, pin in repeats.items()}
            search = AuditSearch(self._settings, ids)
            await self._audit.run(search)
            unseen = {item: pin for item, pin in repeats.items() if not self._settle_from_search(item, pin, search)}
            if unseen:
                await self._pin_afresh(unseen, search)
            unsettled = list(unseen)  # a third worker may have pinned these in the meantime
            self._remember_data_of_new_pins(unsettled)
        for item, pin in _repeats(items).items():  # it may have brought other results than the first record did
            item.received = item.received._replace(data=self._data_in_flight.get(pin))

    def _remember_data_of_new_pins(self, items: Sequence[Item]) -> None:
        has_sources = self._catalog.versions.has_sources
        for item in items:
            if item.new_pin and not item.is_repeat and (item.received.data or has_sources(item.new_pin.policy_version)):
                self._data_in_flight[item.new_pin] = item.received.data

    async def _not_to_recompute(self, items: Sequence[Item]) -> dict[Item, Pin]:
        repeats = _repeats(items)
        await self._catalog.fetch({f"policy:{pin.policy_version}" for pin in repeats.values()})
        return {item: pin for item, pin in repeats.items() if not self._may_recompute(item, pin)}

    def _may_recompute(self, item: Item, pin: Pin) -> bool:
        if pin in self._data_in_flight:
            return True
        if self._catalog.versions.has_sources(pin.policy_version):
            return False
        if not self._settings.signatures_required:
            return pin.engine_version == __version__
        own = item.new_pin
        if own is None or pin._replace(decided_at=own.decided_at) != own:
            return False
        return abs(time_ms(own.decided_at) - time_ms(pin.decided_at)) < _RECENT_MS

    def _settle_from_search(self, item: Item, pin: Pin, search: AuditSearch) -> bool:
        """False if nobody has seen an answer, and the item must be pinned afresh."""
        may_be_gone = search.may_be_removed(pin) or search.predates_the_topics(pin)
        if pin in search.decisions:
            _answer(item, pin, search)
        elif may_be_gone and self._gives_the_same_bytes(pin):
            pass  # it is decided under its pin
        elif search.may_be_removed(pin):
            item.earlier_pin, item.error = None, InvalidApplication(Cause.PINNED_VERSION_MISSING, _REMOVED)
        elif item.new_pin is None:
            item.earlier_pin = None  # it was never answered, and keeps the error or question of today's policy
            item.read_as_today()
        else:
            return False
        return True

    def _gives_the_same_bytes(self, pin: Pin) -> bool:
        is_trusted = not self._settings.signatures_required
        has_sources = self._catalog.versions.has_sources(pin.policy_version)
        return pin.engine_version in SAME_RESULTS and is_trusted and not has_sources

    async def _pin_afresh(self, unseen: Mapping[Item, Pin], search: AuditSearch) -> None:
        """An audit record is written before its decision. So where there is none, nobody has seen an answer.

        The worker that set the pin may still be about to publish, so this waits for one lease and searches again. If
        that worker wrote its audit record in time, its answer and its pin are used. If it was too slow, it checks its
        pin before it publishes, finds the new one, and stops.
        """
        pinner = self._pinner
        for item, old in unseen.items():
            if item.new_pin == old:  # it was set in the same millisecond, and its worker must see that it was replaced
                item.new_pin = old._replace(decided_at=as_timestamp(time_ms(old.decided_at) + 1))
        existing = await pinner.claim([pinner.claim_for(item, item.new_pin, old) for item, old in unseen.items()])
        for item, pin in zip(unseen, existing, strict=True):
            item.earlier_pin = pin
        await asyncio.sleep(pinner.lease_seconds)
        await self._audit.run(search)
        if late := {item: old for item, old in unseen.items() if old in search.decisions}:
            await pinner.claim([pinner.claim_for(item, old, item.new_pin) for item, old in late.items()])
            for item, old in late.items():
                _answer(item, old, search)
        for item in unseen:
            if not item.answered_from_audit:
                item.read_as_today()  # the new pin has the hash of that reading


def _repeats(items: Iterable[Item]) -> dict[Item, Pin]:
    """A record whose content differs from its pin's is a conflict, not a repeat."""
    return {
        item: item.earlier_pin
        for item in items
        if item.earlier_pin and item.earlier_pin.input_hash == item.received.input_hash and not item.answered_from_audit
    }


def _answer(item: Item, pin: Pin, search: AuditSearch) -> None:
    item.earlier_pin = item.pin = pin
    item.payload, item.recorded_data = search.decisions[pin], search.data.get(pin)
    item.decision = orjson.loads(item.payload)
    item.answered_from_audit, item.error = True, None
