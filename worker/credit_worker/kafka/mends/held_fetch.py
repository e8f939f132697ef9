"""Lets a consumer put off its next fetch. aiokafka asks again the moment that it has handed records on."""

import asyncio
from time import monotonic
from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.consumer.fetcher import Fetcher

_fetch = Fetcher._proc_fetch_request


def hold(consumer: AIOKafkaConsumer, until: float) -> None:
    """No new fetch leaves before that time of the monotonic clock."""
    consumer._fetcher.held_until = until


async def _fetch_when_due(self: Any, *arguments: Any) -> Any:
    if (seconds := self.held_until - monotonic()) > 0:
        try:
            await asyncio.sleep(seconds)
        except asyncio.CancelledError:
            return False  # as aiokafka's own does, whose callers expect no error
    return await _fetch(self, *arguments)


def install() -> None:
    Fetcher.held_until = 0.0
    Fetcher._proc_fetch_request = _fetch_when_due
