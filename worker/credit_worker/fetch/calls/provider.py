"""Answers for one connector: from the call log, from a customer's recent report, or by calling."""

import asyncio
import math
from datetime import UTC, datetime
from time import monotonic

from credit_contracts import DataRequest, SourceResult
from credit_worker.errors import CreditError
from credit_worker.fetch import metrics
from credit_worker.fetch.calls.caller import Caller, Failed, NotMade
from credit_worker.fetch.calls.causes import Cause
from credit_worker.fetch.calls.inquiry import Inquiry, age_seconds
from credit_worker.fetch.calls.log import CallLog, Intent, Order
from credit_worker.fetch.calls.reuse import report_key
from credit_worker.fetch.connectors.connector import Connector
from credit_worker.fetch.connectors.protocol import Pending
from credit_worker.fetch.connectors.values import has_a_value

MAX_PENDING_ORDERS = 5000
_SPARE_CAPACITY = 200


class ConnectorProvider:
    """Within it, a step gives None when another task has taken the entry, whose result is then waited for."""

    def __init__(self, connector: Connector, calls: CallLog) -> None:
        """Raises CreditError if a secret or a certificate cannot be used."""
        self._connector, self._settings, self._calls = connector, connector.settings, calls
        try:
            self._caller = Caller(connector, calls)
        except CreditError as error:
            raise CreditError(f"the connector `{connector.name}`: {error}") from None
        self._inquiries: set[Inquiry] = set()
        self._pending_orders = 0
        self._closed = False
        self._error: BaseException | None = None

    @property
    def capacity(self) -> int:
        """Enough to keep every slot busy while others wait for a lease or a retry. A pending order takes none of it."""
        return 2 * self._settings.max_concurrent + _SPARE_CAPACITY + min(self._pending_orders, MAX_PENDING_ORDERS)

    async def ask(self, request: DataRequest, applicant: int | None) -> SourceResult:
        self._raise_any_error()
        if not self._closed:
            inquiry = Inquiry(request, applicant)
            inquiry.task = task = asyncio.create_task(self._answer(inquiry))
            self._inquiries.add(inquiry)
            task.add_done_callback(lambda _: self._forget(inquiry))
            try:
                await asyncio.wait([task])
            except asyncio.CancelledError:
                inquiry.withdraw()
                raise
            if not task.cancelled():
                return task.result()
        return await asyncio.Future[SourceResult]()  # it is closed, and the request is left to another process

    async def close(self) -> None:
        self._closed = True
        for inquiry in self._inquiries:
            inquiry.withdraw()
        if self._inquiries:
            await asyncio.wait([inquiry.task for inquiry in self._inquiries])
        await self._caller.close()
        self._raise_any_error()

    def _forget(self, inquiry: Inquiry) -> None:
        self._inquiries.remove(inquiry)
        if inquiry.withdrawn and not inquiry.task.cancelled():
            self._error = self._error or inquiry.task.exception()

    def _raise_any_error(self) -> None:
        """That of a withdrawn inquiry, for which nobody waits."""
        if self._error:
            raise self._error

    async def _answer(self, inquiry: Inquiry) -> SourceResult:
        while True:
            entry = await self._calls.look_up(inquiry.key)
            if isinstance(entry, SourceResult):
                metrics.SAVED.labels(self._connector.name, "repeat").inc()
                return entry
            if result := await self._reuse_or_obtain(inquiry, entry):
                return result
            inquiry.end_protection()

    async def _reuse_or_obtain(self, inquiry: Inquiry, intent: Intent) -> SourceResult | None:
        """The report's own entry is claimed first, so that the customer's other applications wait for this call."""
        key = report_key(self._connector, inquiry.subject)
        if key is None:
            return await self._obtain(inquiry, intent)
        report = await self._calls.look_up(key)
        if isinstance(report, SourceResult):
            metrics.SAVED.labels(self._connector.name, "reuse").inc()
            return await self._calls.record(intent, report.model_copy(update={"reused": True}))
        try:
            if not await self._calls.claim(report):
                return None
            result = await self._obtain(inquiry, intent)
            if result and (seconds := self._reusable_seconds(result)) > 0:
                await self._calls.record(report, result, seconds)
            return result
        finally:
            await self._calls.abandon(report)

    def _reusable_seconds(self, result: SourceResult) -> int:
        """A `found` result without any value is likely an error that the connector's `status` does not foresee."""
        if not has_a_value(result.fields) or result.reused or not result.time or not self._settings.reuse:
            return 0
        return math.ceil(self._settings.reuse.total_seconds - age_seconds(result.time))

    async def _obtain(self, inquiry: Inquiry, intent: Intent) -> SourceResult | None:
        """Place the order or go on with it, and record what comes of it."""
        answer: SourceResult | Pending | None
        if intent.order:
            answer = intent.order.pending
        elif intent.replaces and not self._settings.safe_to_repeat:
            inquiry.log.warning("call not repeated", problem="the process that began it recorded no result")
            answer = self._connector.failed(Cause.FATE_UNKNOWN.value)
        else:
            answer = await self._call_with_retries(inquiry, intent)
        if isinstance(answer, Pending):
            answer = await self._poll(inquiry, intent, answer)
        if answer is None:
            return None
        result = await self._calls.record(intent, answer.model_copy(update={"time": datetime.now(UTC)}))
        if result and result.status == "failed" and answer.status != "failed":
            inquiry.log.warning("answer came too late", problem="another process had recorded a failure")
        return result

    async def _poll(self, inquiry: Inquiry, intent: Intent, pending: Pending) -> SourceResult | None:
        """An order is polled at least once, however old it is when this process takes it over."""
        placed_at = intent.order.placed_at if intent.order else datetime.now(UTC)
        deadline = monotonic() - age_seconds(placed_at) + self._settings.give_up_after_seconds
        self._pending_orders += 1
        try:
            while True:
                intent.order = Order(pending=pending, placed_at=placed_at)
                if not await self._calls.claim(intent):
                    return None
                inquiry.end_protection()
                await asyncio.sleep(min(pending.every_seconds, deadline - monotonic()))
                answer = await self._call_with_retries(inquiry, intent)
                if not isinstance(answer, Pending):
                    return answer
                if monotonic() >= deadline:
                    return self._connector.failed(Cause.STILL_PENDING.value)
                pending = answer
        except asyncio.CancelledError:
            await self._calls.abandon(intent)
            raise
        finally:
            self._pending_orders -= 1

    async def _call_with_retries(self, inquiry: Inquiry, intent: Intent) -> SourceResult | Pending | None:
        while True:
            outcome = await self._caller.call(inquiry, intent)
            if isinstance(outcome, SourceResult | Pending):
                return outcome
            if outcome is NotMade.TAKEN:
                return None
            seconds_left = inquiry.failing_since + self._settings.give_up_after_seconds - monotonic()
            if isinstance(outcome, Failed) and (not outcome.may_repeat or seconds_left <= 0):
                return self._connector.failed(str(outcome.cause))
            if not intent.order:
                await self._calls.release(intent)
            inquiry.end_protection()
            if isinstance(outcome, Failed):
                await asyncio.sleep(min(inquiry.next_backoff(), seconds_left))
