"""Writes records to one topic as they come. Those that come during a send go together in the next."""

import asyncio
from functools import partial

from credit_worker.kafka.clients import kafka_is_unavailable
from credit_worker.kafka.patches.throttling import writes_throttled_until
from credit_worker.kafka.sink import Message, Sink
from credit_worker.runtime.dependency import Dependency


class Outbox:
    def __init__(self, sink: Sink, topic: str, dependency: Dependency) -> None:
        self._sink, self._topic = sink, topic
        self.dependency = dependency
        self._unsent: dict[asyncio.Future[None], Message] = {}
        self._has_work = asyncio.Event()

    async def connect(self) -> None:
        await self.dependency.retry(partial(self._sink.require_topic, self._topic), kafka_is_unavailable)

    async def publish(self, message: Message) -> None:
        """Returns once the broker has acknowledged it. If this is cancelled, the record may still be written."""
        acknowledged: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._unsent[acknowledged] = message
        self._has_work.set()
        try:
            await acknowledged
        finally:
            self._unsent.pop(acknowledged, None)

    async def keep_sending(self) -> None:
        slow = f"no answer for {self._topic}"
        while True:
            await self._has_work.wait()
            self._has_work.clear()
            batch = {waiting: message for waiting, message in self._unsent.items() if not waiting.cancelled()}
            self._unsent = {}
            if not batch:
                continue
            send = partial(self._sink.send, self._topic, list(batch.values()))
            await self.dependency.retry_or_wait(send, kafka_is_unavailable, slow, writes_throttled_until)
            for acknowledged in batch:
                if not acknowledged.cancelled():
                    acknowledged.set_result(None)

    async def close(self) -> None:
        await self._sink.close()
