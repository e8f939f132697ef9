"""Makes one call, an order or a poll: waits for its turn, records the intent, sends, and judges the reply."""

import asyncio
from dataclasses import replace
from enum import Enum, auto
from http import HTTPStatus
from time import monotonic
from typing import NamedTuple

import orjson
from aiolimiter import AsyncLimiter

from credit_contracts import SourceResult
from credit_worker.fetch import metrics
from credit_worker.fetch.calls.breaker import Breaker
from credit_worker.fetch.calls.causes import CallFailed, Cause, Fate
from credit_worker.fetch.calls.inquiry import Inquiry
from credit_worker.fetch.calls.log import CallLog, Intent
from credit_worker.fetch.calls.login import LoginHeaders, merged
from credit_worker.fetch.calls.transport import BUSY, Reply, Transport
from credit_worker.fetch.connectors import protocol
from credit_worker.fetch.connectors.connector import Connector
from credit_worker.fetch.connectors.protocol import Failure, HttpRequest, HttpResponse, Pending

MAX_FIELDS_BYTES = 256 * 1024
_UNSTATED_RETRY_AFTER_SECONDS = 1
_NOT_ABOUT_THE_ORDER = (protocol.Cause.HTTP_ERROR, protocol.Cause.UNREADABLE_RESPONSE)
"""After such a reply to a poll, as from a maintenance page, the order that was paid for may still be finished."""


class Failed(NamedTuple):
    cause: str
    may_repeat: bool = False


class NotMade(Enum):
    TAKEN = auto()
    """The entry has a result or another owner."""
    POSTPONED = auto()
    """A pause began, or the inquiry was withdrawn, while it waited for its turn."""


Outcome = SourceResult | Pending | Failed | NotMade


class Caller:
    def __init__(self, connector: Connector, calls: CallLog) -> None:
        name, settings = connector.name, connector.settings
        self._connector, self._calls = connector, calls
        self._transport = Transport(name, settings)
        self._login = LoginHeaders(name, settings.login, self._transport)
        self._breaker = Breaker(name, settings.give_up_after_seconds)
        self._slots = asyncio.Semaphore(settings.max_concurrent)
        self._intent_rate, self._call_rate = _limiter(settings.per_second), _limiter(settings.per_second)
        """The first keeps an intent close to its call. The second spaces calls that a slow token or Redis held up."""
        self._start_metrics()

    async def call(self, inquiry: Inquiry, intent: Intent) -> Outcome:
        """It polls if the intent has an order. The inquiry may be left protected, and the intent claimed."""
        try:
            request = self._connector.request(inquiry.subject, intent.order.pending if intent.order else None)
        except Failure as failure:
            inquiry.log.warning("no call can be made", cause=failure.cause, problem=str(failure))
            return Failed(failure.cause)
        try:
            if not await self._breaker.admit(inquiry):
                return Failed(self._breaker.cause)
            queued_at = monotonic()
            async with self._slots:
                login = await self._take_turn(inquiry, intent)
                inquiry.note_time_in_queue(monotonic() - queued_at)
                if isinstance(login, NotMade):
                    return login
                answer = await self._exchange(inquiry, intent, replace(request, headers=merged(request.headers, login)))
        except CallFailed as failure:
            return self._note_failure(inquiry, intent, failure)
        else:
            self._breaker.note_answer()
            inquiry.note_answer()
            return answer
        finally:
            self._breaker.leave(inquiry)

    async def close(self) -> None:
        self._login.close()
        await self._transport.close()

    async def _take_turn(self, inquiry: Inquiry, intent: Intent) -> dict[str, str] | NotMade:
        """The login's headers, once the intent is recorded and the call may leave."""
        if self._intent_rate and self._breaker.allows(inquiry):
            await self._intent_rate.acquire()
        if not self._breaker.allows(inquiry):
            return NotMade.POSTPONED
        login = await self._login.current()
        inquiry.protect()
        if not await self._calls.claim(intent):
            return NotMade.TAKEN
        if self._call_rate and not inquiry.withdrawn:
            await self._call_rate.acquire()
        return NotMade.POSTPONED if inquiry.withdrawn or not self._breaker.allows(inquiry) else login

    async def _exchange(self, inquiry: Inquiry, intent: Intent, request: HttpRequest) -> SourceResult | Pending:
        name, fate = self._connector.name, Fate.ANSWERED
        try:
            with metrics.IN_FLIGHT.labels(name).track_inprogress(), metrics.CALL_SECONDS.labels(name).time():
                reply = await self._transport.send(request)
            self._raise_if_turned_away(inquiry, request, reply)
            return self._read(inquiry, intent, reply.response)
        except CallFailed as failure:
            fate = failure.fate
            raise
        finally:
            metrics.CALLS.labels(name, _kind(intent), fate).inc()
            if (cost := self._connector.settings.cost) and not intent.order and fate is not Fate.NOT_DELIVERED:
                metrics.COST.labels(name, cost.currency).inc(float(cost.amount))

    def _raise_if_turned_away(self, inquiry: Inquiry, request: HttpRequest, reply: Reply) -> None:
        status, seconds = reply.response.status, reply.retry_after_seconds
        if status in BUSY:
            seconds = _UNSTATED_RETRY_AFTER_SECONDS if seconds is None else seconds
            self._breaker.hold(seconds)
            raise CallFailed(Cause.UNAVAILABLE, Fate.NOT_DELIVERED, f"HTTP {status}; calls wait for {seconds:.0f} s")
        if status == HTTPStatus.UNAUTHORIZED and not inquiry.login_was_refused:
            inquiry.login_was_refused = True
            self._login.refused(request.headers)
            raise CallFailed(Cause.LOGIN_FAILED, Fate.NOT_DELIVERED, "HTTP 401; logging in afresh")

    def _read(self, inquiry: Inquiry, intent: Intent, response: HttpResponse) -> SourceResult | Pending:
        """The connector sees an error's response too, since a provider may say `not_found` with any HTTP status."""
        try:
            answer = self._connector.read(response, inquiry.subject, intent.order.pending if intent.order else None)
        except Failure as failure:
            if response.status == HTTPStatus.UNAUTHORIZED:
                raise _LoginRefusedAgain from None
            fate = Fate.UNKNOWN if response.status >= HTTPStatus.INTERNAL_SERVER_ERROR else Fate.ANSWERED
            raise CallFailed(failure.cause, fate, f"HTTP {response.status}: {failure}") from None
        if isinstance(answer, SourceResult) and (size := len(orjson.dumps(answer.fields))) > MAX_FIELDS_BYTES:
            problem = f"the fields take {size} bytes as JSON, and the limit is {MAX_FIELDS_BYTES}; give fewer"
            raise CallFailed(Cause.TOO_LARGE, Fate.ANSWERED, problem)
        return answer

    def _note_failure(self, inquiry: Inquiry, intent: Intent, failure: CallFailed) -> Failed:
        inquiry.log.warning(
            "call failed", kind=_kind(intent), cause=failure.cause, fate=failure.fate.value, problem=str(failure)
        )
        if failure.fate is Fate.ANSWERED:
            self._breaker.note_answer()
            if may_poll_again := bool(intent.order) and failure.cause in _NOT_ABOUT_THE_ORDER:
                inquiry.note_failure()
            return Failed(failure.cause, may_poll_again)
        if intent.order:
            may_repeat = True
        elif failure.fate is Fate.UNKNOWN:
            may_repeat = self._connector.settings.safe_to_repeat
        else:
            may_repeat = not isinstance(failure, _LoginRefusedAgain)
        inquiry.note_failure()
        self._breaker.note_failure(inquiry, failure, request_is_lost=not may_repeat)
        return Failed(failure.cause, may_repeat)

    def _start_metrics(self) -> None:
        """A counter that starts at 0 shows its first increase."""
        name = self._connector.name
        metrics.IN_FLIGHT.labels(name)
        for fate in Fate:
            metrics.CALLS.labels(name, "order", fate)
        if cost := self._connector.settings.cost:
            metrics.COST.labels(name, cost.currency)


class _LoginRefusedAgain(CallFailed):
    def __init__(self) -> None:
        super().__init__(Cause.LOGIN_FAILED, Fate.NOT_DELIVERED, "HTTP 401 again; check `login` and its secrets")


def _limiter(per_second: float | None) -> AsyncLimiter | None:
    return AsyncLimiter(1, 1 / per_second) if per_second else None  # 1 allows no burst


def _kind(intent: Intent) -> str:
    return "poll" if intent.order else "order"
