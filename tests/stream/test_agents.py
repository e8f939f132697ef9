import json
from unittest.mock import AsyncMock

import pytest

from credit_worker.errors import CreditError
from credit_worker.stages.pipeline import STAGES
from credit_worker.stream.agents import Agents
from credit_worker.stream.batch import Batch
from tests.helpers import engine, household
from tests.stream.rig import until

STAGE_NAMES = [stage.name for stage in STAGES]


async def test_each_stage_is_an_agent_that_takes_the_whole_batch_in_turn(rig):
    seen = []
    for name in STAGE_NAMES:
        rig.before_stage(name, lambda who, name=name: seen.append((name, who)))
    rig.arrive("a", "b")
    await rig.committed({0: 2})
    assert list(rig.worker.steps) == ["intake", "enrich", "rating", "affordability", "pd", "decision", "publish"]
    assert seen == [(name, who) for name in STAGE_NAMES for who in "ab"]
    published = rig.written["decisions"][0].value
    application = json.dumps(household(application_id="a")).encode()
    assert published == engine().decide_json(application, json.loads(published)["decided_at"])


@pytest.mark.parametrize("name", STAGE_NAMES)
async def test_an_exception_in_a_stage_costs_only_its_record(rig, name):
    rig.before_stage(name, lambda who: who == "bug" and 1 / 0)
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

    agents = Agents({"intake": AsyncMock(), "enrich": enrich, "publish": publish})
    await agents.start()
    try:
        assert list(agents.agents) == ["intake", "enrich", "publish"]
        assert not agents.tables.recovery.started, "it would resume the channels, which empties them"
        for batch in (first, failing, last):
            await agents.feed(batch)
        with pytest.raises(KeyError):
            await agents.failure
        await until(lambda: published)
    finally:
        await agents.stop()
    assert published == [first]


async def test_no_offset_is_committed_past_a_batch_that_was_lost(rig):
    rig.held.add("audit")
    rig.arrive("a")
    await until(lambda: rig.waiting == "audit")
    with pytest.raises(CreditError, match="a batch was lost"):
        rig.worker.source.finished(Batch([], dict.fromkeys(rig.consumer.positions, 9)))
    assert max(rig.worker.source.commits.answered.values()) == 0
