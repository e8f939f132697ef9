"""Pauses the calls to a provider that is down (a circuit breaker), or that has asked for a pause (Retry-After)."""

import asyncio
import math
from contextlib import suppress
from time import monotonic
from typing import NamedTuple

from credit_worker.fetch import metrics
from credit_worker.fetch.calls.causes import CallFailed, Cause
from credit_worker.fetch.calls.inquiry import Inquiry
from credit_worker.runtime.logs import log

FAILURES_TO_PAUSE = 5
_LONGEST_RETRY_AFTER_SECONDS = 3600


class Pauses(NamedTuple):
    """Seconds between probes. Each failed probe doubles them."""

    first: float
    longest: float


AFTER_A_HARMLESS_FAILURE = Pauses(1, 15)
AFTER_A_LOST_REQUEST = Pauses(5, 120)


class Breaker:
    """A probe is a waiting inquiry's own call, so probes are rare while each one that fails costs a request."""

    def __init__(self, source: str, give_up_after_seconds: float) -> None:
        self._source, self._patience = source, give_up_after_seconds
        self.cause: str = Cause.UNAVAILABLE
        """For the inquiries that give up without a call."""
        self._failed: set[str] = set()
        """The inquiries that failed since the last answer. One that fails again and again does not pause the rest."""
        self._failing_since = math.inf
        self._held_until = 0.0
        self._paused = False
        self._pause_seconds = self._probe_at = self._last_chance_at = 0.0
        self._probe: Inquiry | None = None
        self._changed = asyncio.Event()
        metrics.PAUSED.labels(source).set_function(lambda: self._paused or monotonic() < self._held_until)

    def allows(self, inquiry: Inquiry) -> bool:
        return monotonic() >= self._held_until and (not self._paused or self._probe is inquiry)

    def _deadline(self, inquiry: Inquiry) -> float:
        """Only time during which the provider fails counts, wherever the request spent it: here, or in Kafka."""
        return min(inquiry.failing_since, max(inquiry.requested_at, self._failing_since)) + self._patience

    async def admit(self, inquiry: Inquiry) -> bool:
        """Wait until the inquiry may call, or give False at its deadline. Call `leave` afterwards."""
        while not self.allows(inquiry):
            now, deadline = monotonic(), self._deadline(inquiry)
            next_call_at = self._next_call_at(is_last_chance=now >= deadline)
            if now >= next_call_at:
                self._probe = inquiry if self._paused else None
            elif now < deadline:
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(next_call_at, deadline) - now):
                        await self._changed.wait()
            elif self._probe:  # the provider may be back, and a whole backlog must not fail while that is found out
                await self._changed.wait()
            else:
                return False
        return True

    def leave(self, inquiry: Inquiry) -> None:
        if self._probe is inquiry:
            self._probe = None
            self._wake_all()

    def hold(self, seconds: float) -> None:
        self._held_until = max(self._held_until, monotonic() + min(seconds, _LONGEST_RETRY_AFTER_SECONDS))

    def note_answer(self) -> None:
        self._failed.clear()
        if monotonic() >= self._held_until:
            self._failing_since = math.inf
        if self._paused:
            self._paused, self._probe, self._pause_seconds = False, None, 0
            log.info("provider resumed", source=self._source)
            self._wake_all()

    def note_failure(self, inquiry: Inquiry, failure: CallFailed, *, request_is_lost: bool) -> None:
        self.cause = Cause.LOGIN_FAILED if failure.cause == Cause.LOGIN_FAILED else Cause.UNAVAILABLE
        self._failing_since = min(self._failing_since, monotonic())
        pauses = AFTER_A_LOST_REQUEST if request_is_lost else AFTER_A_HARMLESS_FAILURE
        if self._probe is inquiry:
            self._pause(pauses)
        elif not self._paused:
            self._failed.add(inquiry.key)
            if len(self._failed) >= FAILURES_TO_PAUSE:
                self._pause(pauses)
                log.warning("provider paused", source=self._source, problem=str(failure))

    def _pause(self, pauses: Pauses) -> None:
        self._paused = True
        self._pause_seconds = min(max(self._pause_seconds * 2, pauses.first), pauses.longest)
        self._probe_at, self._last_chance_at = monotonic() + self._pause_seconds, monotonic() + pauses.first

    def _next_call_at(self, *, is_last_chance: bool) -> float:
        """An inquiry that would give up has nothing to lose, so it may probe sooner."""
        if not self._paused:
            return self._held_until
        if self._probe:
            return math.inf
        return max(self._held_until, self._last_chance_at if is_last_chance else self._probe_at)

    def _wake_all(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()
