"""Which records of the topic of requests are one provider's, and what is written for each of them."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from time import time

from aiokafka import ConsumerRecord

from credit_contracts import DataRequest
from credit_contracts.events import SOURCE_HEADER, Cause
from credit_worker.errors import InvalidApplication
from credit_worker.fetch import metrics
from credit_worker.fetch.outbox import Outbox
from credit_worker.fetch.provider import Provider
from credit_worker.fetch.results import count_answers, result_of, subjects_of, unanswered
from credit_worker.kafka.data_events import data_message, read_data_event
from credit_worker.kafka.dead_letter import dead_letter
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings

OTHER_SOURCES = "_other"
"""The label of all the sources that have no connector. No source can have this name."""

DecidedSince = Callable[[DataRequest, int], Awaitable[bool]]
"""Whether the request's revision was decided after that time, in milliseconds."""
IsServed = Callable[[str], Awaitable[bool]]
"""Whether any process has a connector for this source."""


@dataclass(frozen=True)
class Route:
    label: str
    """For metrics and logs."""
    group: str
    takes: Callable[[str], bool]
    """Whether a record with this header `credit_source` is its own."""
    provider: Provider


def routes(settings: Settings, providers: Mapping[str, Provider], no_connector: Provider) -> list[Route]:
    """Exactly one of them takes each record."""
    named = [Route(source, settings.fetch_group(source), source.__eq__, each) for source, each in providers.items()]
    others = Route(OTHER_SOURCES, settings.fetch_group(None), lambda source: source not in providers, no_connector)
    return [*named, others]


def source_in_header(record: ConsumerRecord) -> str:
    """Empty if there is no such header."""
    value: bytes = dict(record.headers).get(SOURCE_HEADER) or b""
    return value.decode(errors="replace")


def seconds_since(record: ConsumerRecord) -> float:
    return max(time() - float(record.timestamp) / 1000, 0)


class Responder:
    def __init__(self, results: Outbox, dead_letters: Outbox, decided_since: DecidedSince, is_served: IsServed) -> None:
        self._decided_since, self._is_served = decided_since, is_served
        self._results, self._dead_letters = results, dead_letters
        self._warn_once_of = lru_cache(maxsize=256)(_warn_of_missing_connector)

    async def respond(self, route: Route, record: ConsumerRecord) -> None:
        """Returns once the broker has the record's result, or its dead letter, unless it is another process's."""
        try:
            request = _request_in(record)
        except InvalidApplication as error:
            await self._refuse(record, error)
            return
        if route.label == OTHER_SOURCES and await self._is_served(request.question.source):
            return  # that process reads this record too, in the source's own group
        if await self._decided_since(request, record.timestamp):
            await self._results.publish(data_message(unanswered(request), record.headers))
            metrics.SAVED.labels(route.label, "repeat").inc(len(subjects_of(request)))
            return
        if route.label == OTHER_SOURCES:
            self._warn_once_of(request.question.source)
        result = await result_of(request, route.provider)
        await self._results.publish(data_message(result, record.headers))
        count_answers(result, route.label)
        metrics.WAIT.labels(route.label).observe(seconds_since(record))

    async def _refuse(self, record: ConsumerRecord, error: InvalidApplication) -> None:
        await self._dead_letters.publish(dead_letter(record, error))
        metrics.UNREADABLE.inc()
        place = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
        log.error("a record is not a request, and became a dead letter", cause=error.code, **place)


def _warn_of_missing_connector(source: str) -> None:
    """The metrics do not name the source, so the log must."""
    log.warning("a source has no connector", source=source, fix=f"add {source}.yaml to CREDIT_CONNECTORS_DIR")


def _request_in(record: ConsumerRecord) -> DataRequest:
    request = read_data_event(DataRequest, record)
    if request.question.source != source_in_header(record):
        problem = f"the header `{SOURCE_HEADER}` must name the same source as `question.source`"
        raise InvalidApplication(Cause.INVALID_ENVELOPE, problem)
    return request
