"""Whole consumers under a steady load, side by side: CPU and latency. And the worker at rest."""

import json
import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import datetime
from itertools import count, product
from pathlib import Path
from statistics import quantiles
from typing import Any

from confluent_kafka import OFFSET_END, Consumer, Producer, TopicPartition

from benchmarks.rivals import RIVALS
from benchmarks.streaming import command_of, cpu_seconds, deployed, started, summary
from credit_worker.authoring.load import SHIPPED
from testbed.load import households
from testbed.process import Process, wait_until
from testbed.stack import Stack

RATES = (100, 500)

_runs = count()


def _latencies(stack: Stack, rate: int, seconds: int) -> list[float]:
    """From the moment a record was due to be sent, so that a late sender hides nothing.

    The clients are librdkafka's, which leave more of the machine to the worker and the broker.
    """
    prefix = f"L{next(_runs)}"
    records = [(a["application_id"].encode(), json.dumps(a).encode()) for a in households(rate * seconds, 2, prefix)]
    common = {"bootstrap.servers": stack.kafka.bootstrap, "socket.nagle.disable": True}
    producer = Producer(common | {"linger.ms": 0, "acks": "all"})
    consumer = Consumer(common | {"group.id": prefix, "enable.auto.commit": False})
    topic = stack.topic["decisions"]
    consumer.assign([TopicPartition(topic, p["partition"], OFFSET_END) for p in stack.kafka.partitions(topic)])
    producer.list_topics(stack.topic["applications"])
    consumer.poll(1)
    due: dict[bytes | None, float] = {}
    latencies: list[float] = []
    start = time.perf_counter()

    def send() -> None:
        for number, (key, value) in enumerate(records):
            due[key] = start + number / rate
            time.sleep(max(due[key] - time.perf_counter(), 0))
            producer.produce(stack.topic["applications"], value, key)
        producer.flush()

    with ThreadPoolExecutor(1) as sender:
        sender.submit(send)
        for _ in records:
            if not (decision := consumer.poll(30)):
                raise TimeoutError("no decision for 30 s")
            latencies.append((time.perf_counter() - due[decision.key()]) * 1000)
    consumer.close()
    return latencies


def _run(stack: Stack, consumer: Process, rate: int, seconds: int) -> dict[str, float]:
    before = cpu_seconds(consumer)
    percentiles = quantiles(_latencies(stack, rate, seconds), n=100)
    cpu = (cpu_seconds(consumer) - before) / (rate * seconds) * 1000
    return {"cpu_ms": round(cpu, 2), "p50_ms": round(percentiles[49], 1), "p99_ms": round(percentiles[98], 1)}


def side_by_side(
    bootstrap: str, folder: Path, seconds: int, rounds: int, names: Sequence[str] = ("worker", *RIVALS)
) -> list[dict[str, Any]]:
    """The consumers take turns, each on topics of its own."""
    runs: dict[tuple[int, str], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    with ExitStack() as held:
        consumers = {}
        for name in names:
            stack = held.enter_context(deployed(bootstrap, folder))
            consumers[name] = stack, started(stack, command_of(name), stack.env)
            held.callback(consumers[name][1].kill)
            _latencies(stack, max(RATES), 3 * seconds)  # until the broker's JVM has compiled its hot paths
        for _, rate, name in product(range(rounds), RATES, names):
            for figure, value in _run(*consumers[name], rate, seconds).items():
                runs[rate, name][figure].append(value)
    return [{"rate": rate, "consumer": name, **summary(figures)} for (rate, name), figures in runs.items()]


def at_rest(bootstrap: str, folder: Path, seconds: int) -> dict[str, Any]:
    with deployed(bootstrap, folder) as stack:
        worker = stack.start_worker()
        _latencies(stack, min(RATES), 1)
        before = cpu_seconds(worker)
        time.sleep(seconds)
        idle = (cpu_seconds(worker) - before) / seconds * 100
        switches = []
        for number in range(10):
            stack.cli("policy", "publish", _variant(folder, number), "--activate")
            switches.append(_switch_milliseconds(stack, worker))
    return {"idle_cpu_percent": round(idle, 1), "slowest_activation_ms": max(switches)}


def _variant(folder: Path, number: int) -> Path:
    path = folder / "variant.yaml"
    path.write_text((SHIPPED / "household.yaml").read_text().replace("living_cost: 300", f"living_cost: 31{number}"))
    return path


def _switch_milliseconds(stack: Stack, worker: Process) -> int:
    """From the time recorded with the latest activation to the worker's log line."""
    change = json.loads(stack.cli("policy", "list", "--json").stdout)["history"][-1]
    lines = wait_until(lambda: [line for line in worker.output().splitlines() if change["version"] in line], "the log")
    took = datetime.fromisoformat(json.loads(lines[0])["timestamp"]) - datetime.fromisoformat(change["at"])
    return round(took.total_seconds() * 1000)
