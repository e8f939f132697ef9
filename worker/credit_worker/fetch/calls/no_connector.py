"""Answers for the sources that have no connector."""

from datetime import UTC, datetime

from credit_contracts import DataRequest, SourceResult
from credit_worker.fetch.calls.causes import Cause
from credit_worker.fetch.calls.log import CallLog, call_key


class NoConnector:
    """It records its failure as a call's result, so that a connector that is added later does not pay for it."""

    capacity = 200

    def __init__(self, calls: CallLog) -> None:
        self._calls = calls

    async def ask(self, request: DataRequest, applicant: int | None) -> SourceResult:
        while True:
            entry = await self._calls.look_up(call_key(request, applicant))
            if isinstance(entry, SourceResult):
                return entry
            failure = SourceResult(status="failed", cause=Cause.NO_CONNECTOR.value, time=datetime.now(UTC))
            if result := await self._calls.record(entry, failure):
                return result

    async def close(self) -> None:
        """It makes no calls, so there is nothing to wait for."""
