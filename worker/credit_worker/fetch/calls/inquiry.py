"""One question to a provider, about one applicant or application, while a task of its own works on it."""

import asyncio
import math
from datetime import UTC, datetime
from time import monotonic

from credit_contracts import DataRequest
from credit_worker.fetch.calls.log import call_key
from credit_worker.fetch.connectors.protocol import Subject
from credit_worker.runtime.logs import log

_FIRST_BACKOFF_SECONDS, _LONGEST_BACKOFF_SECONDS = 0.25, 15


def age_seconds(moment: datetime) -> float:
    """Never negative, though another machine's clock may be ahead."""
    return max((datetime.now(UTC) - moment).total_seconds(), 0)


class Inquiry:
    """Its times are those of `monotonic`."""

    task: asyncio.Task[object]

    def __init__(self, request: DataRequest, applicant: int | None) -> None:
        self.key = call_key(request, applicant)
        self.subject = Subject(request.application, applicant)
        self.log = log.bind(source=request.question.source, input_hash=request.input_hash, applicant=applicant)
        self.requested_at = monotonic() - age_seconds(request.requested_at)
        self.failing_since = math.inf
        self.login_was_refused = False
        self.withdrawn = False
        self._backoff_seconds = _FIRST_BACKOFF_SECONDS
        self._protected = False

    def note_failure(self) -> None:
        self.failing_since = min(self.failing_since, monotonic())

    def note_time_in_queue(self, seconds: float) -> None:
        """It does not count as time during which the provider failed."""
        self.failing_since += seconds

    def note_answer(self) -> None:
        self.failing_since, self.login_was_refused, self._backoff_seconds = math.inf, False, _FIRST_BACKOFF_SECONDS

    def next_backoff(self) -> float:
        seconds = self._backoff_seconds
        self._backoff_seconds = min(seconds * 2, _LONGEST_BACKOFF_SECONDS)
        return seconds

    def withdraw(self) -> None:
        """Cancel the task, unless it is protected."""
        if not self.withdrawn and not self._protected:
            self.task.cancel()
        self.withdrawn = True

    def protect(self) -> None:
        """From here on, the task must not be cancelled: it records an intent, calls, and records what came of it."""
        self._protected = True

    def end_protection(self) -> None:
        """The task calls this before it waits again, and ends here if the inquiry was withdrawn meanwhile."""
        self._protected = False
        if self.withdrawn:
            raise asyncio.CancelledError
