"""Faults planted at exact steps of a batch."""

import json

import pytest

from testbed.load import households
from testbed.process import wait_until
from testbed.verifier import verify
from tests.helpers import edited_policy, household

DIE_AROUND_SEND = """
import os
from credit_worker.kafka.sink import Sink
send = Sink.send
async def dying(self, topic, messages):
    if topic.endswith("{topic}") and "{when}" == "before": os._exit(9)
    ends = await send(self, topic, messages)
    if topic.endswith("{topic}"): os._exit(9)
    return ends
Sink.send = dying
"""
FAIL_RATING = """
from credit_worker.stages import rating
rate = rating.rate
def failing(case):
    if case.application.application_id.startswith("bug"): raise KeyError(case.application)
    rate(case)
rating.rate = failing
"""


@pytest.mark.parametrize(
    ("when", "topic", "redis_is_emptied"),
    [("before", "audit", False), ("after", "audit", True), ("after", "decisions", False), ("after", "decisions", True)],
)
def test_a_crash_then_a_new_policy_and_rate_change_no_answer(deployed, tmp_path, when, topic, redis_is_emptied):
    deployed.send([household(application_id="H-1")])
    crashing = deployed.start_worker(ready=False, script=DIE_AROUND_SEND.format(when=when, topic=topic))
    assert crashing.popen.wait(60) == 9
    assert deployed.kafka.committed(deployed.group) == 0
    deployed.cli("policy", "publish", edited_policy(tmp_path, ("living_cost: 300", "living_cost: 900")), "--activate")
    deployed.cli("rates", "set", "EURIBOR3M", "0.05")
    if redis_is_emptied:
        deployed.redis.client().flushall()
    deployed.send([household(application_id="H-2")])
    deployed.start_worker()
    deployed.drain()
    verdict = verify(deployed)
    assert (verdict.faults, verdict.repeats) == ({}, topic == "decisions")
    assert {d["application_id"]: d["outcome"] for d in deployed.decisions(2)} == {"H-1": "approve", "H-2": "reject"}


@pytest.mark.parametrize("topic", ["decisions", "audit", "dlq"])
def test_a_refused_send_ends_the_worker_uncommitted(deployed, topic):
    deployed.kafka.configure(deployed.topic[topic], {"max.message.bytes": "100"})
    deployed.send_raw([(b"k", b"garbage"), (b"k", json.dumps(household(application_id="H-1")).encode())])
    worker = deployed.start_worker(ready=False)
    assert worker.popen.wait(60) == 1
    assert f"Kafka refused a record for {deployed.topic[topic]}" in worker.output()
    assert deployed.kafka.committed(deployed.group) == 0
    deployed.kafka.configure(deployed.topic[topic], {})
    deployed.start_worker()
    deployed.drain()
    assert verify(deployed).faults == {}


def test_an_internal_error_costs_one_record_but_a_run_of_them_stops_the_worker(deployed):
    worker = deployed.start_worker(script=FAIL_RATING, CREDIT_MAX_INTERNAL_ERRORS="5")

    def send(*ids):
        deployed.send_raw([(b"k", json.dumps(household(application_id=each)).encode()) for each in ids])

    send("H-1", "bug-1", "H-2")
    deployed.drain()
    (letter,) = deployed.records("dlq", 1)
    assert dict(letter.headers)["credit_dlq_cause"] == b"internal_error"
    assert len(deployed.decisions(2)) == 2
    send(*(f"bug-{n}" for n in range(2, 12)))
    assert worker.popen.wait(60) == 1
    assert "5 internal errors in a row" in worker.output()
    assert "135000" not in worker.output()
    assert deployed.lag() >= 5

    deployed.start_worker()
    deployed.cli("dlq", "redrive")
    deployed.drain()
    assert len({decision["application_id"] for decision in deployed.decisions(13)}) == 13


def test_sigterm_under_load_commits_what_it_published(deployed):
    deployed.send(households(8000))
    worker = deployed.start_worker(ready=False)
    wait_until(lambda: worker.metric("credit_decisions_total"), "the first decisions")
    assert worker.terminate() == 0
    assert 0 < deployed.kafka.committed(deployed.group) == deployed.kafka.size(deployed.topic["decisions"])


def test_liveness_fails_when_an_agent_hangs(deployed):
    hang = (
        "import asyncio\nfrom credit_worker.stream.enrich import Enricher\n"
        "Enricher.enrich = lambda self, batch: asyncio.Event().wait()"
    )
    worker = deployed.start_worker(script=hang, CREDIT_STALL_SECONDS="3", CREDIT_DRAIN_SECONDS="1")
    assert worker.get("/healthz")[0] == 200
    deployed.send([household()])
    wait_until(lambda: worker.get("/healthz")[0] == 503, "liveness to fail")
    assert worker.terminate() == 1
    assert deployed.lag() == 1
