"""Sends the load through each fault, and has the topics judged."""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from random import Random

from aiokafka.errors import KafkaError

from testbed.chaos.bureau import checked_applications
from testbed.chaos.faults import FAULTS, LOSE_REDIS_DATA
from testbed.chaos.scene import Scene
from testbed.kafka import KafkaCluster
from testbed.load import households
from testbed.process import wait_until
from testbed.stack import Stack
from testbed.topics import Record
from testbed.verifier import Verdict, verify

LISTENERS = {"PROXIED": "PLAINTEXT"}


def _traffic(count: int) -> Iterator[list[Record]]:
    """Each application; after one in fifty an earlier one again, as upstream systems do; now and then garbage.

    One application in fifty needs sources, and one in five of those is sent twice in a row.
    """
    random, sent, checked = Random(7), [], checked_applications()
    for household in households(count):
        application = next(checked) if random.random() < 0.02 else household
        record = application["application_id"].encode(), json.dumps(application).encode()
        sent.append(record)
        extra: list[Record] = [random.choice(sent)] if random.random() < 0.02 else []
        if application is not household and random.random() < 0.2:
            extra.append(record)
        if random.random() < 0.002:
            extra.append((b"garbage", random.choice([None, random.randbytes(40)])))
        yield [record, *extra]


def run(cluster: KafkaCluster, stack: Stack, applications: int) -> Verdict:
    """`cluster` has three brokers, with `LISTENERS`."""
    stack.cli("init", "--sample-rates")
    traffic, share = _traffic(applications), -(-applications // len(FAULTS))
    with closing(Scene(cluster, stack)) as scene:
        stack.cli("policy", "publish", scene.bureau.policy, "--activate")
        scene.ensure_two_workers()
        scene.ensure_two_fetchers()
        calls, repeated, paid_twice = Counter[str](), 0, []
        for fault in FAULTS:
            started, records = time.monotonic(), [record for group in islice(traffic, share) for record in group]
            _under_load(scene, fault, records)
            calls.update(scene.bureau.take_calls())
            again, repeated = calls.total() - len(calls) - repeated, calls.total() - len(calls)
            if again and fault not in LOSE_REDIS_DATA:
                paid_twice.append((fault.__name__, again))
            took = f"{len(records)} records, {again} second calls, {time.monotonic() - started:.0f} s"
            print(f"{fault.__name__}: {took}", file=sys.stderr)
    verdict = replace(verify(stack), calls=calls.total(), repeated_calls=repeated)
    if paid_twice:
        verdict.faults["paid_twice"] = paid_twice
    return verdict


def _under_load(scene: Scene, fault: Callable[[Scene], None], records: list[Record]) -> None:
    """Half is a backlog that the fault interrupts; half arrives while the fault unfolds."""
    stack, half, workers = scene.stack, len(records) // 2, scene.workers + scene.fetchers
    taken_in = partial(scene.total, "credit_stage_records_total", stage="intake")
    before = taken_in()
    scene.load_is_sent.clear()
    with ThreadPoolExecutor(1) as sender:
        sending = sender.submit(_send, stack, records[:half], 1), sender.submit(_send, stack, records[half:], 10)
        sending[1].add_done_callback(lambda _: scene.load_is_sent.set())
        wait_until(lambda: sending[1].running() or taken_in() > before, "the load to arrive")
        fault(scene)
    for part in sending:
        part.result()
    workers += scene.workers + scene.fetchers
    scene.drain()
    failed = [each.log for each in workers if each.popen.poll() == 1 and "Kafka refused a record" not in each.output()]
    assert not failed, f"a process failed during {fault.__name__}; see {failed[0]}"
    scene.ensure_two_workers()
    scene.ensure_two_fetchers()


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
