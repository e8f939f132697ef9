import signal

import pytest

from testbed.load import households
from testbed.process import wait_until
from testbed.verifier import verify
from tests.helpers import household, json_lines

DEGRADED = {"CREDIT_REDIS_GRACE_SECONDS": "300"}
HOLD_BEFORE_AUDIT = """
import asyncio, os
from credit_worker.kafka.sink import Sink
send = Sink.send
async def holding(self, topic, messages):
    while topic.endswith("audit") and not os.path.exists("go"):
        await asyncio.sleep(0.05)
    return await send(self, topic, messages)
Sink.send = holding
"""


def test_in_degraded_mode_decisions_go_on_marked_and_are_pinned_afterwards(deployed):
    worker = deployed.start_worker(**DEGRADED)
    deployed.send([household(application_id="H-before")])
    deployed.drain()
    deployed.redis.kill()
    during = [household(application_id="H-before"), *households(20)]
    deployed.send(during)
    deployed.drain()
    marks = [dict(record.headers).get("credit_unpinned") for record in deployed.records("decisions", 22)]
    assert marks.count(b"true") == worker.metric("credit_unpinned_decisions_total") == 21
    assert "redis" in worker.waiting_for()
    assert worker.get("/healthz")[0] == 200

    deployed.redis.start()
    worker.wait_ready()
    assert len(deployed.redis.client().keys("credit:pin:*")) == 21
    assert [line["dependency"] for line in json_lines(worker.output()) if line["event"] == "waiting"] == ["redis"]
    worker.terminate()
    deployed.cli("rates", "set", "EURIBOR3M", "0.05")
    deployed.start_worker()
    deployed.send(during)
    deployed.drain()
    verdict = verify(deployed)
    assert (verdict.faults, verdict.repeats) == ({}, 22)


@pytest.mark.parametrize("fault", ["killed", "frozen", "full"])
def test_as_shipped_the_worker_waits_and_stays_alive(deployed, fault):
    worker = deployed.start_worker(CREDIT_STALL_SECONDS="5")
    redis = deployed.redis
    begin, end = {
        "killed": (redis.kill, redis.start),
        "frozen": (lambda: redis.signal(signal.SIGSTOP), lambda: redis.signal(signal.SIGCONT)),
        "full": (lambda: redis.client().config_set("maxmemory", 1), lambda: redis.client().config_set("maxmemory", 0)),
    }[fault]
    begin()
    deployed.send(households(5))
    errors = 2 if fault == "frozen" else 25  # long enough for a stall to show
    wait_until(lambda: worker.metric("credit_redis_errors_total") >= errors, "several retries")
    assert (worker.get("/healthz")[0], deployed.records("decisions"), deployed.records("dlq")) == (200, [], [])
    wait_until(lambda: worker.metric("credit_consumer_lag_records") == 5, "the lag to show")
    end()
    assert len(deployed.decisions(5)) == 5


def test_past_the_limit_of_degraded_mode_the_worker_waits(deployed):
    worker = deployed.start_worker(CREDIT_REDIS_GRACE_SECONDS="1")
    deployed.redis.kill()
    wait_until(lambda: worker.metric("credit_redis_errors_total") >= 8, "degraded mode to end")
    deployed.send([household()])
    wait_until(lambda: worker.metric("credit_redis_errors_total") >= 16, "more retries")
    assert (worker.metric("credit_in_flight_batches"), deployed.records("decisions")) == (1, [])
    deployed.redis.start()
    assert "credit_unpinned" not in dict(deployed.records("decisions", 1)[0].headers)


def test_a_restart_from_an_old_snapshot_loses_no_pin_and_no_change(deployed):
    worker = deployed.start_worker()
    deployed.redis.client().save()
    deployed.send(households(10))
    deployed.drain()
    deployed.cli("rates", "set", "EURIBOR3M", "0.05")
    worker.terminate()
    deployed.redis.kill()
    deployed.redis.start()
    assert deployed.redis.client().exists("credit:catalog") and not deployed.redis.client().keys("credit:pin:*")
    deployed.start_worker()
    deployed.send([*households(10), household(application_id="H-new")])
    deployed.drain()
    verdict = verify(deployed)
    assert (verdict.faults, verdict.repeats, verdict.rates_versions) == ({}, 10, 2)


@pytest.mark.parametrize("rival", [False, True])
def test_a_pin_that_is_lost_while_its_batch_is_in_flight(deployed, rival):
    worker = deployed.start_worker(script=HOLD_BEFORE_AUDIT)
    redis, key = deployed.redis.client(), "credit:pin:1:A-1001"
    deployed.send([household()])
    pin = wait_until(lambda: redis.get(key), "the pin")
    redis.flushall()
    wait_until(lambda: redis.exists("credit:pins-complete"), "the restore")
    assert not redis.exists(key)
    if rival:
        redis.set(key, pin[:-4] + b"%03dZ" % ((int(pin[-4:-1]) + 1) % 1000))
    (deployed.folder / "go").touch()
    if rival:
        assert (worker.popen.wait(60), deployed.records("decisions")) == (1, [])
    else:
        deployed.drain()
        assert redis.get(key) == pin


def test_a_redis_that_evicts_is_warned_of(deployed):
    deployed.redis.client().config_set("maxmemory", "1gb", "maxmemory-policy", "allkeys-lru")
    assert "noeviction" in deployed.start_worker().output()


def test_during_an_outage_a_new_worker_takes_nothing_and_a_takeover_ends_degraded_mode(deployed):
    survivor, doomed = deployed.start_worker(**DEGRADED), deployed.start_worker(**DEGRADED)
    survivor.wait_ready()
    deployed.redis.kill()
    newcomer = deployed.start_worker(ready=False, **DEGRADED)
    wait_until(lambda: newcomer.metric("credit_redis_errors_total") >= 4, "the new worker to try")
    deployed.send(households(20))
    deployed.drain()
    assert newcomer.metric("credit_rebalances_total") == 0

    rebalances = survivor.metric("credit_rebalances_total")
    doomed.kill()
    wait_until(lambda: survivor.metric("credit_rebalances_total") > rebalances, "the takeover")
    deployed.send(households(20))
    wait_until(lambda: survivor.metric("credit_in_flight_batches"), "the repeats to arrive")
    errors = survivor.metric("credit_redis_errors_total")
    wait_until(lambda: survivor.metric("credit_redis_errors_total") > errors + 4, "more retries")
    assert len(deployed.records("decisions")) == 20
    deployed.redis.start()
    deployed.drain()
    verdict = verify(deployed)
    assert (verdict.faults, verdict.decided) == ({}, 20)
    assert verdict.repeats >= 20
