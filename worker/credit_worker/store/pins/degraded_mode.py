"""When a worker may decide from memory, because Redis is unavailable. It is off unless the operator sets a limit."""

from time import monotonic

_SHORTEST_OUTAGE_SECONDS = 0.6  # a shorter one is waited out


class DegradedMode:
    def __init__(self, limit_seconds: float) -> None:
        self._limit_seconds = limit_seconds
        self._outage_began: float | None = None
        self._has_inherited_partitions = False

    @property
    def is_enabled(self) -> bool:
        return self._limit_seconds > 0

    def is_allowed_now(self) -> bool:
        if self._outage_began is None or self._has_inherited_partitions:
            return False
        return _SHORTEST_OUTAGE_SECONDS < monotonic() - self._outage_began < self._limit_seconds

    def note_outage(self) -> None:
        self._outage_began = self._outage_began or monotonic()

    def note_inherited_partitions(self) -> None:
        """Memory lacks the pins of another worker's uncommitted applications, and would decide them afresh."""
        self._has_inherited_partitions = True

    def reset(self) -> None:
        """Redis is back, and has the pins of all this worker's partitions."""
        self._outage_began, self._has_inherited_partitions = None, False
