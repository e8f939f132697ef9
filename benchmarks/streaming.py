"""Whole consumers on Apache Kafka: throughput, latency, idle cost and memory."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from statistics import median, quantiles
from typing import Any

import psutil
from confluent_kafka import OFFSET_END, Consumer, Producer, TopicPartition

from credit_worker.authoring.load import SHIPPED
from testbed.load import households
from testbed.process import Process, wait_until
from testbed.stack import Stack
from testbed.worker_process import COMMAND

_ROOT = str(Path(__file__).parents[1])


@contextmanager
def deployed(bootstrap: str, folder: Path) -> Iterator[Stack]:
    with closing(Stack(bootstrap, folder)) as stack:
        del stack.env["CREDIT_KAFKA_SESSION_TIMEOUT_MS"]
        stack.cli("init", "--sample-rates")
        yield stack
        stack.close()
        stack.kafka.delete(list(stack.topic.values()))


def cpu_seconds(process: Process) -> float:
    return float(sum(psutil.Process(process.popen.pid).cpu_times()[:2]))


def _peak_megabytes(pid: int) -> int:
    status = Path(f"/proc/{pid}/status").read_text()
    return round(int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6)


def _progress(stack: Stack, consumer: Process, decisions: float) -> tuple[int, float, float, float]:
    """Decisions, the consumer's CPU time, Redis's CPU time and the clock, once there are that many decisions."""
    while (size := stack.kafka.size(stack.topic["decisions"])) < decisions:
        if not consumer.running:
            raise RuntimeError(consumer.output()[-2000:])
        time.sleep(0.5)
    return size, cpu_seconds(consumer), cpu_seconds(stack.redis), time.monotonic()


def drained(stack: Stack, command: Sequence[str], env: Mapping[str, str], count: int) -> list[float]:
    """What `_progress` gives, for the stretch from 10% to 80% of a backlog."""
    consumer = Process(command, stack.folder / "consumer.log", {**env, "PYTHONPATH": _ROOT, "CREDIT_HTTP_PORT": "0"})
    try:
        first, last = (_progress(stack, consumer, share * count) for share in (0.1, 0.8))
    finally:
        consumer.kill()
    return [after - before for before, after in zip(first, last, strict=True)]


def throughput(
    bootstrap: str, folder: Path, count: int, rounds: int, others: Mapping[str, Path | None]
) -> dict[str, Any]:
    """Records per CPU-second of the consumer's process, from 10% to 80% of a backlog.

    Each of the `others` is a rival, or the worker under another policy.
    """
    runs: dict[str, list[int]] = {name: [] for name in ("worker", *others)}
    wall, redis = [], []
    with deployed(bootstrap, folder) as backlog:
        backlog.send(households(count))
        for name in [*runs] * rounds:
            with deployed(bootstrap, folder) as stack:
                env = stack.env | {"CREDIT_TOPIC_APPLICATIONS": backlog.topic["applications"]}
                if policy := others.get(name):
                    stack.cli("policy", "publish", policy, "--activate")
                is_ours = policy or name == "worker"
                command = [*COMMAND, "run"] if is_ours else [sys.executable, "-m", "benchmarks.rivals", name]
                records, cpu, redis_cpu, seconds = drained(stack, command, env, count)
            runs[name].append(round(records / cpu))
            if name == "worker":
                wall.append(round(records / seconds))
                redis.append(round(redis_cpu / records * 1e6, 1))
    return {
        "records_per_cpu_second": runs,
        **{f"times_{rival}": round(median(runs["worker"]) / median(runs[rival]), 2) for rival in others},
        "worker_records_per_second": wall,
        "redis_cpu_microseconds": redis,
    }


def _latencies(stack: Stack, rate: int, seconds: int, prefix: str) -> list[float]:
    """From the moment a record was due to be sent, so that a late sender hides nothing.

    The clients are librdkafka's, which leave more of the machine to the worker and the broker.
    """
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


def responsiveness(bootstrap: str, folder: Path, seconds: int, rounds: int) -> dict[str, Any]:
    with deployed(bootstrap, folder) as stack:
        worker = stack.start_worker()
        _latencies(stack, 500, 4 * seconds, "warm")  # until the broker's JVM has compiled its hot paths
        runs = []
        for number in range(rounds):
            before = cpu_seconds(worker)
            percentiles = quantiles(_latencies(stack, 500, seconds, f"L{number}"), n=100)
            busy = round((cpu_seconds(worker) - before) / seconds * 100)
            runs.append({"p50_ms": round(percentiles[49], 1), "p99_ms": round(percentiles[98], 1), "cpu_percent": busy})
        before = cpu_seconds(worker)
        time.sleep(seconds)
        idle = (cpu_seconds(worker) - before) / seconds * 100
        switches = []
        for number in range(10):
            stack.cli("policy", "publish", _variant(folder, number), "--activate")
            switches.append(_switch_milliseconds(stack, worker))
    return {"at_500_a_second": runs, "idle_cpu_percent": round(idle, 1), "slowest_activation_ms": max(switches)}


def _variant(folder: Path, number: int) -> Path:
    path = folder / "variant.yaml"
    path.write_text((SHIPPED / "household.yaml").read_text().replace("living_cost: 300", f"living_cost: 31{number}"))
    return path


def _switch_milliseconds(stack: Stack, worker: Process) -> int:
    """From the time recorded with the latest activation to the worker's log line."""
    change = json.loads(stack.cli("policy", "list", "--json").stdout)["history"][-1]
    line = wait_until(lambda: [line for line in worker.output().splitlines() if change["version"] in line], "the log")[
        0
    ]
    took = datetime.fromisoformat(json.loads(line)["timestamp"]) - datetime.fromisoformat(change["at"])
    return round(took.total_seconds() * 1000)


def memory(bootstrap: str, folder: Path, count: int) -> dict[str, Any]:
    """Peak resident memory of the worker over a backlog, and of `decide` over a file."""
    file = folder / "applications.jsonl"
    with file.open("w") as lines:
        lines.writelines(json.dumps(application) + "\n" for application in households(count))
    with deployed(bootstrap, folder) as stack:
        stack.cli("submit", file)
        worker = stack.start_worker()
        deciding = subprocess.Popen(
            [*COMMAND, "decide", str(file), "--json", "--rate", "EURIBOR3M=0.02"], stdout=subprocess.PIPE
        )
        assert deciding.stdout is not None
        for number, _ in enumerate(deciding.stdout):
            if number == count - 1000:
                decide_megabytes = _peak_megabytes(deciding.pid)
        deciding.wait()
        _progress(stack, worker, count)
        stored = {
            topic: round(sum(f.stat().st_size for f in folder.glob(f"kafka-0/{stack.topic[topic]}-*/*.log")) / count)
            for topic in ("applications", "decisions", "audit")
        }
        return {
            "backlog": count,
            "worker_mb": _peak_megabytes(worker.popen.pid),
            "decide_mb": decide_megabytes,
            "redis_bytes_per_pin": round(stack.redis.client().info("memory")["used_memory"] / count),
            "kafka_bytes_per_record": stored,
        }
