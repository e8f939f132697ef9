"""Every fault in turn, each under load, on three brokers. Exits with 1 if anything is lost or contradicted."""

import argparse
import json
import logging
import signal
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import asdict
from itertools import islice
from pathlib import Path
from random import Random
from shutil import rmtree
from tempfile import mkdtemp
from typing import Any

from aiokafka.errors import KafkaError

from credit_worker.policy.load import SHIPPED
from testbed.kafka import KafkaCluster
from testbed.load import households
from testbed.process import wait_until
from testbed.stack import Stack
from testbed.topics import Record
from testbed.verifier import Verdict, verify
from testbed.worker_process import WorkerProcess


class Chaos:
    """Each fault checks that it really happened, and leaves two workers running."""

    def __init__(self, cluster: KafkaCluster, stack: Stack) -> None:
        self.cluster, self.stack = cluster, stack
        self.faults: list[Callable[[], None]] = [
            self.kill_a_worker,
            self.freeze_a_worker,
            self.join_and_leave,
            self.restart_a_broker,
            self.kill_the_leader,
            self.refuse_sends,
            self.restart_redis_empty,
            self.empty_redis,
            self.crash_and_change_everything,
            self.kill_all_brokers,
        ]

    @property
    def workers(self) -> list[WorkerProcess]:
        return [worker for worker in self.stack.workers if worker.running]

    def staff(self, count: int = 2) -> None:
        while len(self.workers) < count:
            self.stack.start_worker(ready=False, CREDIT_REDIS_GRACE_SECONDS="0")
        for worker in self.workers:
            worker.wait_ready()

    def busy(self) -> float:
        return sum(worker.metric("credit_stage_records_total", stage="intake") for worker in self.workers)

    @staticmethod
    def died(workers: list[WorkerProcess]) -> bool:
        """Of anything but a signal or the refused send."""
        return any(worker.popen.poll() == 1 and "Kafka refused a record" not in worker.output() for worker in workers)

    def kill_a_worker(self) -> None:
        self.workers[0].kill()
        self.staff()

    def freeze_a_worker(self) -> None:
        frozen, other = self.workers
        rebalances = other.metric("credit_rebalances_total")
        frozen.signal(signal.SIGSTOP)
        wait_until(lambda: other.metric("credit_rebalances_total") > rebalances, "the other worker to take over")
        frozen.signal(signal.SIGCONT)

    def join_and_leave(self) -> None:
        joining = self.stack.start_worker(ready=False, CREDIT_REDIS_GRACE_SECONDS="0")
        assert self.workers[0].terminate() == 0, "SIGTERM must end a worker cleanly"
        joining.wait_ready()

    def restart_a_broker(self) -> None:
        self.cluster.brokers[0].terminate()
        self._bring_back(0)

    def kill_the_leader(self) -> None:
        before = self._decision_partitions()[0]["leader"]
        self.cluster.brokers[before].kill()
        wait_until(
            lambda: any(p["leader"] not in (before, -1) for p in self._decision_partitions()[:1]), "a new leader"
        )
        self._bring_back(before)

    def kill_all_brokers(self) -> None:
        self.cluster.close()
        wait_until(lambda: all(worker.get("/readyz")[0] == 503 for worker in self.workers), "workers to notice")
        self._bring_back(0, 1, 2)

    def _bring_back(self, *nodes: int) -> None:
        self.cluster.start_again(*nodes)
        wait_until(lambda: {len(p["isr"]) for p in self._decision_partitions()} == {3}, "replicas to catch up", 180)

    def _decision_partitions(self) -> list[dict[str, Any]]:
        with suppress(KafkaError):
            return sorted(self.stack.kafka.partitions(self.stack.topic["decisions"]), key=lambda p: p["partition"])
        return []

    def refuse_sends(self) -> None:
        workers, topic, durable = self.workers, self.stack.topic["decisions"], {"min.insync.replicas": "2"}
        self.stack.kafka.configure(topic, durable | {"max.message.bytes": "100"})
        self.stack.send(households(60, prefix="H-refused"))
        assert [worker.popen.wait(120) for worker in workers] == [1, 1], "a refused send must end the worker"
        self.stack.kafka.configure(topic, durable)
        self.staff()

    def restart_redis_empty(self) -> None:
        self.stack.redis.kill()
        wait_until(lambda: all(worker.get("/readyz")[0] == 503 for worker in self.workers), "workers to notice")
        self.stack.redis.start()

    def empty_redis(self) -> None:
        def restored() -> float:
            return sum(worker.metric("credit_pins_restored_total") for worker in self.workers)

        before = restored()
        self.stack.redis.client().flushall()
        wait_until(lambda: restored() > before, "pins to be restored")

    def crash_and_change_everything(self) -> None:
        for worker in self.workers:
            worker.kill()
        self.stack.redis.client().flushall()
        stricter = self.stack.folder / "stricter.yaml"
        stricter.write_text((SHIPPED / "household.yaml").read_text().replace("living_cost: 300", "living_cost: 450"))
        self.stack.cli("policy", "publish", stricter, "--activate")
        self.stack.cli("rates", "set", "EURIBOR3M", "0.035")
        self.staff()


def _traffic(count: int) -> Iterator[list[Record]]:
    """Each application; after one in fifty an earlier one again, as upstream systems do; now and then garbage."""
    random, sent = Random(7), []
    for application in households(count):
        record = application["application_id"].encode(), json.dumps(application).encode()
        sent.append(record)
        extra: list[Record] = [random.choice(sent)] if random.random() < 0.02 else []
        if random.random() < 0.002:
            extra.append((b"garbage", random.choice([None, random.randbytes(40)])))
        yield [record, *extra]


def run(cluster: KafkaCluster, stack: Stack, applications: int) -> Verdict:
    stack.cli("init", "--sample-rates")
    chaos, traffic = Chaos(cluster, stack), _traffic(applications)
    chaos.staff()
    share = -(-applications // len(chaos.faults))
    for fault in chaos.faults:
        started, busy = time.monotonic(), chaos.busy()
        records = [record for group in islice(traffic, share) for record in group]
        # Half is a backlog that the fault interrupts; half arrives while the fault unfolds.
        half, workers = len(records) // 2, chaos.workers
        with ThreadPoolExecutor(1) as sender:
            sending = sender.submit(_send, stack, records[:half], 1), sender.submit(_send, stack, records[half:], 10)
            wait_until(lambda: sending[1].running() or chaos.busy() > busy, "the load to arrive")  # noqa: B023
            fault()
        for part in sending:
            part.result()
        stack.drain(600)
        assert not chaos.died(workers), f"a worker failed during {fault.__name__}; see {stack.folder}"
        chaos.staff()
        print(f"{fault.__name__}: {len(records)} records, {time.monotonic() - started:.0f} s", file=sys.stderr)
    return verify(stack)


def _send(stack: Stack, records: list[Record], parts: int) -> None:
    """Each part is sent until Kafka has it."""
    size = -(-len(records) // parts)
    for start in range(0, len(records), size):

        def sent(part: list[Record] = records[start : start + size]) -> bool:
            with suppress(KafkaError):
                stack.send_raw(part)
                return True
            return False

        wait_until(sent, "Kafka to take the load", 300)
        time.sleep(0.3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--applications", type=int, default=200_000)
    logging.disable()  # the testbed's own clients log every retry
    count = parser.parse_args().applications
    folder = Path(mkdtemp(prefix="credit-chaos-"))
    print(f"Logs are in {folder}, which is removed if all goes well.", file=sys.stderr)
    with closing(KafkaCluster(folder, 3)) as cluster, closing(Stack(cluster.address(), folder)) as stack:
        verdict = run(cluster, stack, count)
        replayed = stack.cli("replay", "--json", check=False)
    faults = {name: {"count": len(found), "first": found[:5]} for name, found in verdict.faults.items()}
    print(json.dumps(asdict(verdict) | {"faults": faults, "replay": json.loads(replayed.stdout.splitlines()[-1])}))
    if faults or replayed.returncode or verdict.decided < count:
        sys.exit(1)
    rmtree(folder)


if __name__ == "__main__":
    main()
