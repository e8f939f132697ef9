import asyncio
import json

import pytest

from credit_worker.kafka.sink import RefusedSend
from tests.stream.rig import until


async def test_the_effects_of_a_batch_come_in_order_and_the_commit_last(rig):
    rig.supervisor.catalog.shadow["household"] = rig.supervisor.catalog.active["household"]
    rig.arrive("a", None)
    await rig.committed({0: 2})
    names = [name for name, *_ in rig.effects if name != "pin"]
    assert (rig.effects[0], names) == (("pin", 1), ["audit", "decisions", "dlq", "refusals", "shadow", "commit"])
    assert json.loads(rig.written["audit"][0].value)["decision"] == json.loads(rig.written["decisions"][0].value)


@pytest.mark.parametrize(
    ("topic", "before"), [("audit", []), ("decisions", ["audit"]), ("dlq", ["audit", "decisions"])]
)
async def test_nothing_follows_a_send_until_it_is_acknowledged(rig, topic, before):
    rig.held.add(topic)
    rig.arrive("a", None, "b", "c", "d", "e")
    await until(lambda: rig.waiting == topic)
    await asyncio.sleep(0.1)  # many turns of the fetcher and the committer
    assert [name for name, *_ in rig.effects if name != "pin"] == before
    assert max(rig.consumer.positions.values()) == 4, "two batches are in flight, and no more"
    rig.held.clear()
    await rig.committed({0: 6})
    assert rig.decided() == ["a", "b", "c", "d", "e"]


@pytest.mark.parametrize("topic", ["audit", "decisions", "dlq", "refusals"])
async def test_a_refused_send_stops_the_worker_uncommitted(rig, topic):
    rig.refused[topic] = RefusedSend("no")
    rig.arrive("a", None, "b", "c")
    assert isinstance(await rig.failure(), RefusedSend)
    assert not any(rig.consumer.commits.values())
    assert "b" not in rig.decided()


async def test_a_send_is_repeated_while_kafka_is_unavailable(rig):
    rig.refused["decisions"] = ConnectionError()
    rig.arrive("a")
    await rig.committed({0: 1})
    assert (rig.decided(), rig.refused) == (["a"], {})


@pytest.mark.parametrize("lease_seconds", [0])
async def test_a_slow_batch_is_not_published_under_a_pin_that_another_has_replaced(rig):
    rig.held.add("audit")
    rig.arrive("a")
    await until(lambda: rig.waiting == "audit")
    ((key, pin),) = rig.supervisor.pins._recent.items()
    rig.supervisor.pins._recent[key] = pin._replace(decided_at="2030-01-01T00:00:00.000Z")
    rig.held.clear()
    assert "another worker has pinned" in str(await rig.failure())
    assert (rig.decided(), any(rig.consumer.commits.values())) == ([], False)
