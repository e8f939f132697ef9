"""The pins that this worker has recently seen, which stand in for Redis in degraded mode."""

from collections.abc import Sequence

from credit_worker.stages.pin import Pin
from credit_worker.store.pins.store import Claim

_REMEMBERED = 20_000


class RecentPins:
    def __init__(self) -> None:
        self._recent: dict[str, Pin] = {}
        self._older: dict[str, Pin] = {}

    def remember(self, claims: Sequence[Claim], existing: Sequence[Pin | None]) -> None:
        self._make_room()
        for claim, found in zip(claims, existing, strict=True):
            if pin := found or claim.pin:
                self._recent[claim.key] = pin

    def claim(self, claims: Sequence[Claim]) -> list[Pin | None]:
        """As `PinStore.claim`."""
        self._make_room()
        return [self._claim(claim) for claim in claims]

    def _claim(self, claim: Claim) -> Pin | None:
        existing = self._recent.get(claim.key) or self._older.get(claim.key)
        if existing and existing != claim.replaces:
            return existing
        if claim.pin:
            self._recent[claim.key] = claim.pin
        return None

    def _make_room(self) -> None:
        if len(self._recent) >= _REMEMBERED:
            self._older, self._recent = self._recent, {}
