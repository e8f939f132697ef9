"""A cluster that lacks the topics of requests and results."""

from tests.own_policy import own
from tests.stream.rig import until
from tests.stream.test_sources import POLICY, RESULTS, SENT, asked, publish, settled


async def test_the_worker_goes_on_until_an_active_policy_needs_them_and_then_waits_for_them(rig, tmp_path):
    rig.missing_topics.add("credit.data.requests")
    publish(rig, policy := own(tmp_path, POLICY), None)
    rig.arrive("x")
    await settled(rig)
    assert (rig.worker.health.waiting_for(), rig.consumer.topics) == ({}, ["credit.applications"])

    publish(rig, policy)
    rig.put(SENT, b"a")
    await until(rig.worker.health.waiting_for)
    assert "credit.data.requests; run `credit-worker init`" in rig.worker.health.waiting_for()["data_topics"]
    assert (asked(rig), rig.consumer.commits[0]) == ([], 1)

    rig.missing_topics.clear()
    await until(lambda: RESULTS in rig.consumer.topics)
    assert (asked(rig), rig.consumer.commits[0], rig.worker.health.waiting_for()) == (["history"], 2, {})
