"""Lets a consumer have the broker gather records for a moment. aiokafka fixes that wait when it starts."""

from time import monotonic
from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.consumer.fetcher import Fetcher

_PLENTY_BYTES = 32 * 1024

_fetch = Fetcher._proc_fetch_request


def hold(consumer: AIOKafkaConsumer, until: float) -> None:
    """A new fetch is answered at that time of the monotonic clock, or as soon as there is plenty."""
    consumer._fetcher.held_until = until


def _held_fetch(self: Any, assignment: Any, node_id: int, request: Any) -> Any:
    if (milliseconds := int((self.held_until - monotonic()) * 1000)) > 0:
        request._max_wait_ms, request._min_bytes = milliseconds, _PLENTY_BYTES
    return _fetch(self, assignment, node_id, request)


def install() -> None:
    Fetcher.held_until = 0.0
    Fetcher._proc_fetch_request = _held_fetch
