"""Answers a repeat that another release pinned with the decision in its audit record. That engine may differ."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack

import orjson

from credit_contracts.events import Cause
from credit_worker.errors import InvalidApplication
from credit_worker.kafka.clients import kafka_is_unavailable
from credit_worker.kafka.reader import Reader, reading
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.settings import Settings
from credit_worker.stages.pin import Pin
from credit_worker.store.audit.search import AuditSearch
from credit_worker.store.pins.store import LEASE_SECONDS, Claim
from credit_worker.stream.batch import Item
from credit_worker.version import SAME_RESULTS, __version__

Claiming = Callable[[Sequence[Claim]], Awaitable[tuple[dict[int, Pin], bool]]]

_REMOVED = "another release may have decided this revision, and the audit topic no longer reaches back that far"


class EarlierAnswers:
    def __init__(self, settings: Settings, claim: Claiming) -> None:
        self._settings = settings
        self._claim = claim
        self._exits = AsyncExitStack()
        self._reader: Reader | None = None
        self.dependency = Dependency("kafka_audit", up=True)

    async def settle(self, items: Sequence[Item], claims: Sequence[Claim], found: dict[int, Pin]) -> None:
        """Take the other releases' pins out of `found`. Each of their items is answered, failed, or pinned afresh.

        Only a pin whose record may be gone stays, and only if this engine would give the same decision under it.
        """
        stay: set[Pin] = set()
        while foreign := {
            index: pin
            for index, pin in found.items()
            if pin.engine_version != __version__
            and pin.input_hash == items[index].received.input_hash
            and pin not in stay
        }:
            ids = {pin: items[index].received.application.application_id for index, pin in foreign.items()}
            search = AuditSearch(self._settings, ids)
            await self._run(search)
            doubtful = [
                pin for pin in search.unanswered() if search.may_be_removed(pin) or search.predates_the_topics(pin)
            ]
            stay.update(pin for pin in doubtful if pin.engine_version in SAME_RESULTS)
            foreign = {index: pin for index, pin in foreign.items() if pin not in stay}
            unseen = {
                index: pin
                for index, pin in foreign.items()
                if pin not in search.decisions and not search.may_be_removed(pin) and claims[index].pin
            }
            others = await self._pin_afresh(unseen, claims, search) if unseen else {}
            for index, pin in foreign.items():
                item = items[index]
                del found[index]
                if payload := search.decisions.get(pin):
                    item.pin, item.payload, item.decision = pin, payload, orjson.loads(payload)
                    item.answered, item.repeat, item.error = True, True, None
                elif index in others:
                    found[index] = others[index]
                elif index not in unseen and search.may_be_removed(pin):
                    item.error = InvalidApplication(Cause.PINNED_VERSION_MISSING, _REMOVED)

    async def _pin_afresh(self, unseen: dict[int, Pin], claims: Sequence[Claim], search: AuditSearch) -> dict[int, Pin]:
        """With no audit record, nobody has seen an answer. Returns the pins that a third worker set meanwhile.

        The other release's worker may be about to publish. If it is slower than the lease, it sees the new pin and
        stops. If not, its record is there after the lease, and its pin is put back.
        """
        others, _ = await self._claim([claims[index]._replace(replaces=pin) for index, pin in unseen.items()])
        await asyncio.sleep(LEASE_SECONDS)
        await self._run(search)
        late = [
            Claim(claims[index].key, pin, claims[index].pin) for index, pin in unseen.items() if pin in search.decisions
        ]
        if late:
            await self._claim(late)
        return {index: others[position] for position, index in enumerate(unseen) if position in others}

    async def _run(self, search: AuditSearch) -> None:
        async def attempt() -> None:
            try:
                if self._reader is None:
                    self._reader = await self._exits.enter_async_context(reading(self._settings))
                await search.run(self._reader)
            except Exception:
                await self.close()
                raise

        await self.dependency.retry_or_wait(attempt, kafka_is_unavailable, "reading earlier decisions")

    async def close(self) -> None:
        self._reader = None
        await self._exits.aclose()
