"""The pins that this worker has lately seen, which stand in for Redis during the grace."""

from collections.abc import Mapping, Sequence

from credit_worker.stages.pin import Pin
from credit_worker.store.pins.store import Claim

_REMEMBERED = 20_000


class RecentPins:
    def __init__(self) -> None:
        self._recent: dict[str, Pin] = {}
        self._older: dict[str, Pin] = {}

    def remember(self, claims: Sequence[Claim], found: Mapping[int, Pin]) -> None:
        self._make_room()
        for index, claim in enumerate(claims):
            if pin := found.get(index) or claim.pin:
                self._recent[claim.key] = pin

    def claim(self, claims: Sequence[Claim]) -> dict[int, Pin]:
        """As `Pins.claim`."""
        self._make_room()
        found = {}
        for index, (key, pin, replaces) in enumerate(claims):
            if (existing := self._recent.get(key) or self._older.get(key)) and existing != replaces:
                found[index] = existing
            elif pin:
                self._recent[key] = pin
        return found

    def _make_room(self) -> None:
        if len(self._recent) >= _REMEMBERED:
            self._older, self._recent = self._recent, {}
