"""Answers the question `history`: with the whole list, or with `failed`, and never with a part of the list."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

import orjson

from credit_contracts import DataRequest, SourceResult
from credit_worker.fetch.history.entry import Version
from credit_worker.fetch.history.facts import Fact, of_question
from credit_worker.fetch.history.follower import Follower
from credit_worker.fetch.history.lists import MAX_APPLICATIONS, Lists, TooMany
from credit_worker.fetch.history.progress import Progress, Watermark
from credit_worker.fetch.history.session import HistoryLost
from credit_worker.kafka.data_events import MAX_DATA_BYTES
from credit_worker.kafka.topic_limits import DAY_MS
from credit_worker.runtime.settings import Settings
from credit_worker.store.audit.record import as_timestamp
from credit_worker.store.pins.store import now_ms
from credit_worker.store.redis.connection import RedisConnection
from credit_worker.store.redis.failures import redis_is_unavailable

_PROVIDER = "The lender's own records"
_CATEGORIES = ("earlier applications to this lender, and their outcomes",)
_MAX_BYTES = MAX_DATA_BYTES // 2  # the other sources need room too


class Failure(StrEnum):
    """The `cause` of a result that is `failed`."""

    NO_CUSTOMER_ID = "no_customer_id"
    WINDOW_TOO_LONG = "window_too_long"
    HISTORY_INCOMPLETE = "history_incomplete"
    TOO_MANY_APPLICATIONS = "too_many_applications"


class History:
    """A `Provider`. It answers only while `run` is running."""

    capacity = 200

    def __init__(self, settings: Settings, redis: RedisConnection) -> None:
        self._most_days = settings.history_days
        self._follower = Follower(settings, redis)
        self.dependencies = [self._follower.dependency]

    async def run(self) -> None:
        """Follows the topics until it is cancelled. It waits out outages, and raises any other error."""
        await self._follower.run()

    async def ask(self, request: DataRequest, applicant: int | None) -> SourceResult:
        """The answer is about all the applicants, whichever is named."""
        own, days = of_question(request), request.question.days or self._most_days
        if not (own and own.entry.versions[0].customers):
            return _failed(Failure.NO_CUSTOMER_ID)
        if days > self._most_days:
            return _failed(Failure.WINDOW_TOO_LONG)
        while True:
            progress = await self._follower.caught_up()
            try:
                return await _answer(progress, own, days)
            except Exception as error:  # the follower's next round meets the same trouble, and reports it
                if not (isinstance(error, HistoryLost) or redis_is_unavailable(error)):
                    raise

    async def close(self) -> None:
        """A question costs nothing and can be asked again, so there is nothing to wait for."""


async def _answer(progress: Progress, own: Fact, days: int) -> SourceResult:
    (asking,) = own.entry.versions
    since = asking.received - days * DAY_MS
    if since <= now_ms() - progress.life_ms:
        return _failed(Failure.WINDOW_TOO_LONG)
    if since < progress.watermark(Watermark.DECISIONS_SINCE):
        return _failed(Failure.HISTORY_INCOMPLETE)
    try:
        others = await Lists(progress).add_and_read(own, asking.customers, since)
    except TooMany:
        return _failed(Failure.TOO_MANY_APPLICATIONS)
    if any(_may_lack_its_resolution(each, progress) for each in others):
        return _failed(Failure.HISTORY_INCOMPLETE)
    rows = sorted(map(_row, others), key=lambda row: (row["received_at"], row["application_id"]), reverse=True)
    if len(rows) > MAX_APPLICATIONS or len(orjson.dumps(rows)) > _MAX_BYTES:
        return _failed(Failure.TOO_MANY_APPLICATIONS)
    return _result(status="found", fields={"days": days, "applications": rows})


def _may_lack_its_resolution(version: Version, progress: Progress) -> bool:
    is_open = version.outcome in ("refer", "reject") and not version.resolution
    return is_open and version.received < progress.watermark(Watermark.RESOLUTIONS_SINCE)


def _row(version: Version) -> dict[str, str]:
    assert version.loan
    approved_amount = version.resolution.amount if version.resolution else ""
    return {
        "application_id": version.loan.application_id,
        "product": version.loan.product,
        "amount": approved_amount or version.loan.amount,
        "currency": version.loan.currency,
        "received_at": as_timestamp(version.received),
        "outcome": version.outcome,
    }


def _failed(cause: Failure) -> SourceResult:
    return _result(status="failed", cause=cause.value)


def _result(**parts: Any) -> SourceResult:
    return SourceResult(time=datetime.now(UTC), provider=_PROVIDER, categories=list(_CATEGORIES), **parts)
