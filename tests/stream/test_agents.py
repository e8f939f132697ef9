import json
from unittest.mock import AsyncMock

import pytest

from credit_worker.stages import affordability, pd, rating
from credit_worker.stream.agents import Agents
from credit_worker.stream.batch import Batch
from tests.helpers import engine, household
from tests.stream.rig import until

STAGES = [(rating, "rate"), (affordability, "assess"), (pd, "estimate")]


def watch(monkeypatch, module, name, before):
    real = getattr(module, name)
    monkeypatch.setattr(module, name, lambda case: before(case.application.application_id) or real(case))


async def test_each_stage_is_an_agent_that_takes_the_whole_batch_in_turn(rig, monkeypatch):
    seen = []
    for module, name in STAGES:
        watch(monkeypatch, module, name, lambda who, name=name: seen.append(f"{name} {who}"))
    rig.arrive("a", "b")
    await rig.committed({0: 2})
    assert seen == ["rate a", "rate b", "assess a", "assess b", "estimate a", "estimate b"]
    published = rig.written["decisions"][0].value
    application = json.dumps(household(application_id="a")).encode()
    assert published == engine().decide_json(application, json.loads(published)["decided_at"])


@pytest.mark.parametrize(("module", "name"), STAGES, ids=[name for _, name in STAGES])
async def test_an_exception_in_a_stage_costs_only_its_record(rig, monkeypatch, module, name):
    watch(monkeypatch, module, name, lambda who: who == "bug" and 1 / 0)
    rig.arrive("bug", "a", "b")
    await rig.committed({0: 3})
    assert rig.decided() == ["a", "b"]
    assert [dict(letter.headers)["credit_dlq_cause"] for letter in rig.written["dlq"]] == [b"internal_error"]


async def test_an_agent_that_fails_lets_no_later_batch_pass():
    first, failing, last = (Batch([], {}) for _ in range(3))
    published = []

    async def enrich(batch):
        if batch is failing:
            raise KeyError

    async def publish(batch):
        published.append(batch)

    agents = Agents(AsyncMock(), enrich, publish)
    await agents.start()
    try:
        assert list(agents.agents) == ["intake", "enrich", "rating", "affordability", "pd", "decision", "publish"]
        for batch in (first, failing, last):
            await agents.feed(batch)
        with pytest.raises(KeyError):
            await agents.failure
        await until(lambda: published)
    finally:
        await agents.stop()
    assert [batch is first for batch in published] == [True]
