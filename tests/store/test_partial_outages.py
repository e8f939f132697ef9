"""Faults of Redis that hit one worker and not another, or that lose only the latest writes."""

import signal
from contextlib import closing

import pytest

from testbed.load import households
from testbed.process import wait_until
from testbed.proxy import Proxy
from testbed.redis_groups import LaggingReplica, replica_of
from testbed.redis_server import RedisServer
from testbed.verifier import verify
from tests.helpers import household

# So that a second is long ago, and a restore that starts too late misses pins.
NO_SKEW = """
from credit_worker.store.pins import restore
restore.CLOCK_SKEW_MS = 0
"""


@pytest.fixture
def path(deployed):
    with closing(Proxy(deployed.redis.port)) as proxy:
        proxy.env = {"CREDIT_REDIS_URL": f"redis://127.0.0.1:{proxy.port}/0"}
        yield proxy


def repeats_are_the_same(stack, batch):
    stack.cli("rates", "set", "EURIBOR3M", "0.09")
    stack.send(batch)
    stack.drain()
    verdict = verify(stack)
    return verdict.faults == {} and verdict.repeats >= len(batch)


def two_workers(stack, path, **env):
    healthy, cut_off = stack.start_worker(script=NO_SKEW, **env), stack.start_worker(**env | path.env)
    wait_until(lambda: healthy.metric("credit_rebalances_total") > 1, "the rebalance")
    healthy.wait_ready()
    path.cut()
    wait_until(lambda: "redis" in cut_off.waiting_for(), "the worker to notice")
    return healthy, cut_off


def test_as_shipped_a_worker_that_is_cut_off_waits_and_its_successor_decides(deployed, path):
    healthy, cut_off = two_workers(deployed, path)
    deployed.send(batch := list(households(30)))
    wait_until(lambda: healthy.metric("credit_decisions_total") and cut_off.metric("credit_in_flight_batches"), "load")
    assert cut_off.metric("credit_decisions_total") == 0
    cut_off.kill()
    deployed.drain()
    assert repeats_are_the_same(deployed, batch)


@pytest.mark.parametrize("emptied", [False, True], ids=["", "after Redis was emptied"])
@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_a_successor_restores_the_pins_that_were_not_written_in_degraded_mode(deployed, path, ending, emptied):
    healthy, cut_off = two_workers(deployed, path, CREDIT_REDIS_GRACE_SECONDS="300")
    redis = deployed.redis.client()
    if emptied:
        redis.flushall()
        wait_until(lambda: len(healthy.events("pins checked against the audit topic")) == 2, "the rebuild")
    deployed.send(batch := list(households(30)))
    deployed.drain()
    unpinned = cut_off.metric("credit_unpinned_decisions_total")
    assert 0 < unpinned == 30 - len(redis.keys("credit:pin:*"))
    latest = max(record.timestamp for record in deployed.records("audit"))
    wait_until(lambda: int(redis.get("credit:pins-complete")) > latest + 500, "the healthy worker to move on")
    getattr(cut_off, ending)()
    assert repeats_are_the_same(deployed, batch)
    assert healthy.metric("credit_pins_restored_total") == unpinned


def test_a_planned_failover_behind_one_address_needs_no_restart(deployed, path):
    replica = replica_of(deployed.redis)
    try:
        deployed.env |= path.env
        worker = deployed.start_worker()
        deployed.send(batch := list(households(6000)))
        wait_until(lambda: worker.metric("credit_decisions_total"), "the load")
        deployed.redis.ask("FAILOVER")
        wait_until(lambda: replica.ask("INFO", "replication")["role"] == "master", "the promotion")
        wait_until(lambda: worker.metric("credit_redis_errors_total"), "the demoted primary to refuse")
        path.target = replica.port
        deployed.drain()
        assert repeats_are_the_same(deployed, batch[::10])
        assert deployed.redis.running and worker.running
    finally:
        replica.kill()


def test_a_failover_that_loses_the_latest_pins_contradicts_nothing(deployed, path):
    replica = LaggingReplica(deployed.redis)
    try:
        deployed.env |= path.env
        worker = deployed.start_worker(script=NO_SKEW)
        replica.link.cut()
        deployed.send(batch := list(households(500)))
        deployed.drain()
        assert not replica.promote().client().keys("credit:pin:*")
        path.cut()
        path.target = replica.server.port
        assert repeats_are_the_same(deployed, batch)
        assert worker.metric("credit_pins_restored_total") == 500
    finally:
        replica.server.kill()


def test_a_worker_that_wakes_beside_a_replaced_primary_contradicts_nothing(deployed, path):
    """Their host was paused. The old primary is never told, and the worker keeps its connection to it."""
    replica = replica_of(deployed.redis)
    try:
        deployed.env |= path.env
        paused, other = deployed.start_worker(), deployed.start_worker()
        wait_until(lambda: paused.metric("credit_rebalances_total") > 1, "the rebalance")
        for worker in (paused, other):
            worker.wait_ready()
        rebalances = paused.metric("credit_rebalances_total")
        for process in (paused, deployed.redis):
            process.signal(signal.SIGSTOP)
        deployed.send(batch := list(households(200)))
        replica.ask("REPLICAOF", "NO", "ONE")
        path.target = replica.port
        deployed.drain()
        for process in (deployed.redis, paused):
            process.signal(signal.SIGCONT)
        wait_until(lambda: paused.metric("credit_rebalances_total") > rebalances, "the worker to join again")
        assert repeats_are_the_same(deployed, batch)
        assert paused.running
    finally:
        replica.kill()


def test_lost_writes_are_noticed_though_the_connection_never_breaks(deployed):
    """As behind a proxy that fails over by itself."""
    worker, redis = deployed.start_worker(script=NO_SKEW), deployed.redis.client()
    earlier = redis.hgetall("credit:pins-written")
    deployed.send(batch := list(households(50)))
    deployed.drain()
    redis.pipeline().delete(*redis.keys("credit:pin:*")).hset("credit:pins-written", mapping=earlier).execute()
    assert repeats_are_the_same(deployed, batch)
    assert (worker.metric("credit_pins_restored_total"), worker.metric("credit_redis_errors_total")) == (50, 0)


def test_a_replica_that_has_lost_its_primary_is_waited_for(deployed, tmp_path):
    worker, gone = deployed.start_worker(), RedisServer(tmp_path)
    gone.kill()
    deployed.redis.ask("CONFIG", "SET", "replica-serve-stale-data", "no")
    deployed.redis.ask("REPLICAOF", "127.0.0.1", gone.port)
    deployed.send([household()])
    wait_until(lambda: "MasterDownError" in worker.waiting_for().get("redis", "") or not worker.running, "the cause")
    deployed.redis.ask("REPLICAOF", "NO", "ONE")
    assert (len(deployed.decisions(1)), worker.running) == (1, True)
