"""When to fetch again. A batch costs several requests whatever its size, so under load a short wait saves much CPU."""

_WORTHWHILE = 8  # records in a batch; more would save little
_SMOOTHING = 0.75


class Pace:
    def __init__(self, longest_seconds: float) -> None:
        self._longest = longest_seconds
        self._last = 0.0
        self._records, self._seconds = 0.0, 0.0

    def next_fetch(self, records: int, now: float) -> float:
        """Waits for a worthwhile batch at the recent rate, unless even the longest wait would bring no record."""
        since, self._last = min(now - self._last, 8 * self._longest), now
        self._records = self._records * _SMOOTHING + records
        self._seconds = self._seconds * _SMOOTHING + since
        apart = self._seconds / self._records
        return now + min(_WORTHWHILE * apart, self._longest) if apart < self._longest else now
