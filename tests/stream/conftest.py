import asyncio
from unittest.mock import AsyncMock, Mock

import pytest

from credit_worker.kafka import clients
from credit_worker.kafka.sink import Sink
from credit_worker.runtime.settings import Settings
from credit_worker.stream import commits, worker
from tests.stream.rig import Rig, until


@pytest.fixture
async def rig(monkeypatch):
    """A running worker that owns partitions 0 and 1, takes two records of each at a time, and reaches no server."""
    rig = Rig()

    async def for_ever(*_):
        await asyncio.Future()

    monkeypatch.setattr(clients, "new_consumer", lambda *_, **__: rig.consumer)
    monkeypatch.setattr(clients, "partitions_of", AsyncMock())
    monkeypatch.setattr(Sink, "connect", AsyncMock())
    monkeypatch.setattr(Sink, "send", lambda _, topic, messages: rig.send(topic, messages))
    monkeypatch.setattr(commits, "_COMMIT_EVERY_SECONDS", 0.005)
    monkeypatch.setattr(worker, "RedisKeeper", lambda *_: rig.supervisor)
    monkeypatch.setattr(worker, "Watch", lambda _: Mock(look=AsyncMock(), keep_looking=for_ever))
    monkeypatch.setattr(worker, "keep_measuring_lag", for_ever)
    monkeypatch.setattr(worker, "collector", Mock())
    rig.settings = Settings.model_construct(http_port=0, batch_size=2)
    rig.worker = worker.Worker(rig.settings)
    rig.running = asyncio.create_task(rig.worker.run(rig.stop))
    await until(lambda: rig.consumer.listener)
    await rig.consumer.rebalance(0, 1)
    await until(lambda: not rig.worker.health.waiting_for())
    rig.effects.clear()
    yield rig
    rig.held.clear()
    rig.stop.set()
    await asyncio.gather(rig.running, return_exceptions=True)
