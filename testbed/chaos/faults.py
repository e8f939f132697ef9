"""The faults. Each checks that it really happened, and then lets the system recover."""

import asyncio
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import islice

from aiokafka import AIOKafkaProducer

from credit_worker.authoring.load import SHIPPED
from testbed.chaos.bureau import checked_applications
from testbed.chaos.scene import Scene
from testbed.load import households
from testbed.process import wait_until
from testbed.redis_groups import LaggingReplica, replica_of
from testbed.worker_process import WorkerProcess

_SHORT_PIN_LIFE_SECONDS = 10


@contextmanager
def _until_it_rises(read: Callable[[], float], what: str) -> Iterator[None]:
    before = read()
    yield
    wait_until(lambda: read() > before, what, 180)


def _until_taken_over(by: WorkerProcess) -> AbstractContextManager[None]:
    return _until_it_rises(lambda: by.metric("credit_rebalances_total"), "the other worker to take over")


def kill_a_worker(scene: Scene) -> None:
    scene.workers[0].kill()
    scene.ensure_two_workers()


def freeze_a_worker(scene: Scene) -> None:
    frozen, other = scene.workers
    with _until_taken_over(other):
        frozen.signal(signal.SIGSTOP)
    frozen.signal(signal.SIGCONT)


def join_and_leave(scene: Scene) -> None:
    joining = scene.start_worker()
    assert scene.workers[0].terminate() == 0, "SIGTERM must end a worker cleanly"
    joining.wait_ready()


def cut_a_worker_off_from_redis(scene: Scene) -> None:
    """The other goes on pinning, and the one that is cut off never comes back."""
    cut_off, other = scene.workers
    scene.paths[cut_off].cut()
    wait_until(lambda: "redis" in cut_off.waiting_for(), "the worker to notice")
    with _until_it_rises(lambda: other.metric("credit_decisions_total"), "the other worker to go on"):
        scene.stack.send(households(60, prefix="H-cut-off"))
    cut_off.kill()


def cut_a_worker_off_from_kafka(scene: Scene) -> None:
    """It keeps Redis, and comes back with batches in flight whose partitions are another's by then."""
    leaving, other = scene.workers
    cut_off = scene.start_worker(CREDIT_KAFKA_BOOTSTRAP=scene.cluster.address("PROXIED"))
    leaving.terminate()
    cut_off.wait_ready()
    with _until_it_rises(lambda: cut_off.metric("credit_decisions_total"), "the new worker to decide"):
        scene.stack.send(households(600, prefix="H-proxied"))
    with _until_taken_over(other):
        for proxy in scene.cluster.proxies:
            proxy.cut()
    for proxy, ports in zip(scene.cluster.proxies, scene.cluster.ports, strict=True):
        proxy.target = ports["PROXIED"]
    cut_off.wait_ready()
    cut_off.terminate()


def _with_calls_in_flight(scene: Scene, prefix: str) -> WorkerProcess:
    """One of the two `fetch` processes."""
    fetcher = scene.fetchers[0]
    with scene.bureau.slowed():
        scene.stack.send(islice(checked_applications(prefix), 60))
        wait_until(lambda: fetcher.metric("credit_fetch_calls_in_flight") > 0, "calls in flight", 300)
    return fetcher


def kill_a_fetch(scene: Scene) -> None:
    _with_calls_in_flight(scene, "H-killed").kill()
    scene.ensure_two_fetchers()


def freeze_a_fetch(scene: Scene) -> None:
    """It wakes after the other process has given up on its calls, and may hold answers to them."""
    other = scene.fetchers[1]
    with _until_it_rises(lambda: other.metric("credit_fetch_failures_total", cause="fate_unknown"), "the takeover"):
        frozen = _with_calls_in_flight(scene, "H-frozen")
        frozen.signal(signal.SIGSTOP)
    frozen.signal(signal.SIGCONT)


def replace_a_fetch(scene: Scene) -> None:
    assert _with_calls_in_flight(scene, "H-replaced").terminate() == 0, "SIGTERM must end fetch cleanly"
    scene.ensure_two_fetchers()


def take_the_bureau_down(scene: Scene) -> None:
    """Other applications are decided meanwhile."""

    def turned_away() -> float:
        return sum(each.metric("credit_fetch_calls_total", result="not_delivered") for each in scene.fetchers)

    with _until_it_rises(turned_away, "calls to be turned away"):
        scene.bureau.turn_calls_away()
        scene.stack.send(islice(checked_applications("H-turned-away"), 20))
    with _until_it_rises(lambda: scene.total("credit_decisions_total", product="household"), "other decisions"):
        scene.stack.send(households(60, prefix="H-beside-the-outage"))
    scene.bureau.answer()


def restart_a_broker(scene: Scene) -> None:
    scene.cluster.brokers[0].terminate()
    scene.cluster.start_again(0)
    scene.wait_for_replicas()


def _leader(scene: Scene) -> int:
    return int(wait_until(scene.decision_partitions, "the partitions")[0]["leader"])


def kill_the_leader(scene: Scene) -> None:
    leader = _leader(scene)
    scene.cluster.brokers[leader].kill()
    wait_until(lambda: _leader(scene) not in (leader, -1), "a new leader")
    scene.cluster.start_again(leader)
    scene.wait_for_replicas()


def freeze_the_leader(scene: Scene) -> None:
    """Its connections stay open, and answer nothing."""
    leader = _leader(scene)
    scene.cluster.brokers[leader].signal(signal.SIGSTOP)
    wait_until(lambda: _leader(scene) not in (leader, -1), "a new leader", 180)
    scene.cluster.brokers[leader].signal(signal.SIGCONT)
    scene.wait_for_replicas()


def kill_all_brokers(scene: Scene) -> None:
    for broker in scene.cluster.brokers:
        broker.kill()
    scene.wait_until_noticed()
    scene.cluster.start_again(0, 1, 2)
    scene.wait_for_replicas()


@contextmanager
def _message_limit(scene: Scene, name: str, limit: int) -> Iterator[None]:
    topic, durable = scene.stack.topic[name], {"min.insync.replicas": "2", "retention.ms": "-1"}
    scene.stack.kafka.configure(topic, durable | {"max.message.bytes": str(limit)})
    scene.stack.send(households(600, prefix=f"H-{name}-limit"))
    yield
    scene.stack.kafka.configure(topic, durable)


def lower_a_topics_limit(scene: Scene) -> None:
    with _message_limit(scene, "audit", 20_000):
        wait_until(lambda: any(each.events("Kafka takes only smaller batches") for each in scene.workers), "a refusal")


def refuse_sends(scene: Scene) -> None:
    workers = scene.workers
    with _message_limit(scene, "decisions", 100):
        assert [worker.popen.wait(120) for worker in workers] == [1, 1], "a refused send must end the worker"
    scene.ensure_two_workers()


def hold_a_transaction_open(scene: Scene) -> None:
    """One partition stands still behind it while the others flow, and then it is aborted."""
    stack = scene.stack

    async def hold() -> None:
        async with AIOKafkaProducer(bootstrap_servers=stack.kafka.bootstrap, transactional_id=stack.group) as producer:
            await producer.begin_transaction()
            held = await producer.send_and_wait(stack.topic["applications"], b"aborted", partition=0)

            def stands() -> bool:
                """The gauges are updated every few seconds, so a matching offset alone may predate the record."""
                reached = scene.total("credit_consumer_offset", partition="0")
                return bool(reached == held.offset and scene.total("credit_consumer_lag_records", partition="0") > 0)

            await asyncio.to_thread(wait_until, stands, "the partition to stand still, with a lag", 50)
            await producer.abort_transaction()

    asyncio.run(hold())


def restart_redis_empty(scene: Scene) -> None:
    scene.stack.redis.kill()
    scene.wait_until_noticed()
    (scene.stack.folder / f"{scene.stack.redis.port}.rdb").unlink(missing_ok=True)
    scene.stack.redis.start()


def empty_redis(scene: Scene) -> None:
    with _until_it_rises(lambda: scene.total("credit_pins_restored_total"), "pins to be restored"):
        scene.stack.redis.ask("FLUSHALL")


def fail_redis_over(scene: Scene) -> None:
    """A planned failover: the old primary stays up as a replica, and keeps its connections."""
    primary, replica = scene.stack.redis, replica_of(scene.stack.redis)
    primary.ask("FAILOVER")
    wait_until(lambda: replica.ask("INFO", "replication")["role"] == "master", "the promotion")
    scene.move_redis_to(replica)
    with _until_it_rises(lambda: replica.ask("DBSIZE"), "pins in the new primary"):
        scene.stack.send(households(60, prefix="H-failed-over"))
    primary.kill()


def promote_a_lagging_replica(scene: Scene) -> None:
    primary, replica = scene.stack.redis, LaggingReplica(scene.stack.redis)
    replica.link.cut()
    lost = list(households(200, prefix="H-not-replicated"))
    scene.stack.send(lost)
    wait_until(
        lambda: primary.ask("EXISTS", *(f"credit:pin:1:{a['application_id']}" for a in lost)) == 200, "pins", 180
    )
    primary.kill()
    scene.move_redis_to(replica.promote())
    scene.stack.send(lost)


def crash_and_change_everything(scene: Scene) -> None:
    stack = scene.stack
    for worker in scene.workers:
        worker.kill()
    stack.redis.ask("FLUSHALL")
    stricter = stack.folder / "stricter.yaml"
    stricter.write_text((SHIPPED / "household.yaml").read_text().replace("living_cost: 300", "living_cost: 450"))
    stack.cli("policy", "publish", stricter, "--activate")
    stack.cli("rates", "set", "EURIBOR3M", "0.035")
    scene.ensure_two_workers()


@contextmanager
def _once_the_pins_have_expired(scene: Scene) -> Iterator[None]:
    """The workers stop with part of the load undecided, and come back when every record is older than the pins.

    To skip a week, the pins are deleted, and their life is cut to seconds. A rebuild then gives them their week again.
    """
    redis = scene.stack.redis.client()
    scene.stop_workers()
    assert scene.load_is_sent.wait(300)
    with redis.pipeline(transaction=False) as deleting:
        for key in redis.scan_iter("credit:pin:*", count=10_000):
            deleting.delete(key)
        deleting.execute()
    time.sleep(_SHORT_PIN_LIFE_SECONDS)
    yield
    scene.ensure_two_workers(CREDIT_PIN_TTL_SECONDS=str(_SHORT_PIN_LIFE_SECONDS))
    scene.drain(1200)
    assert scene.total("credit_old_records_total", result="decided_before") > 0
    scene.stop_workers()
    redis.flushall()
    scene.ensure_two_workers()


def lose_the_offsets_after_the_pins(scene: Scene) -> None:
    with _once_the_pins_have_expired(scene):
        for fetcher in scene.fetchers:
            fetcher.kill()
        scene.stack.rename_group()
        scene.ensure_two_fetchers()


def redrive_conflicts_after_the_pins(scene: Scene) -> None:
    """The load is decided first, since under the short life its resends would rightly count as new applications."""
    stack = scene.stack

    def conflicts() -> int:
        return len(stack.cli("dlq", "list", "--cause", "conflicting_revision", "--json").stdout.splitlines())

    stack.send([*households(50, seed=1, prefix="conflict"), *households(50, seed=2, prefix="conflict")])
    assert scene.load_is_sent.wait(300)
    scene.drain()
    assert conflicts() >= 50
    with _once_the_pins_have_expired(scene):
        stack.cli("dlq", "redrive")
    assert conflicts() >= 50, "a redriven conflict must be refused again"


FAULTS: list[Callable[[Scene], None]] = [
    kill_a_worker,
    freeze_a_worker,
    join_and_leave,
    cut_a_worker_off_from_redis,
    cut_a_worker_off_from_kafka,
    kill_a_fetch,
    freeze_a_fetch,
    replace_a_fetch,
    take_the_bureau_down,
    lose_the_offsets_after_the_pins,
    redrive_conflicts_after_the_pins,
    restart_a_broker,
    kill_the_leader,
    freeze_the_leader,
    hold_a_transaction_open,
    lower_a_topics_limit,
    refuse_sends,
    fail_redis_over,
    promote_a_lagging_replica,
    restart_redis_empty,
    empty_redis,
    crash_and_change_everything,
    kill_all_brokers,
]
LOSE_REDIS_DATA = (promote_a_lagging_replica, restart_redis_empty, empty_redis, crash_and_change_everything)
"""Only these may cost a second call, for an application that was not decided yet."""
