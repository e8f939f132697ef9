import asyncio

import pytest

from tests.stream.rig import Rig, until


@pytest.fixture
def lease_seconds():
    return 60


@pytest.fixture
async def rig(lease_seconds):
    """A running worker that owns partitions 0 and 1, takes two records of each at a time, and reaches no server."""
    rig = Rig(lease_seconds)
    rig.running = asyncio.create_task(rig.worker.run(rig.stop))
    await until(lambda: rig.consumer.listener)
    await rig.consumer.rebalance(0, 1)
    await until(lambda: not rig.worker.health.waiting_for())
    rig.effects.clear()
    yield rig
    rig.held.clear()
    rig.stop.set()
    await asyncio.gather(rig.running, return_exceptions=True)
