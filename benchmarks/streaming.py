"""Whole consumers on Apache Kafka: throughput and memory, on a backlog."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from benchmarks.rivals import RIVALS
from testbed.load import households
from testbed.process import Process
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


def started(stack: Stack, command: Sequence[str], env: Mapping[str, str]) -> Process:
    return Process(command, stack.folder / "consumer.log", {**env, "PYTHONPATH": _ROOT, "CREDIT_HTTP_PORT": "0"})


def command_of(name: str) -> list[str]:
    return [sys.executable, "-m", "benchmarks.rivals", name] if name in RIVALS else [*COMMAND, "run"]


def drained(stack: Stack, command: Sequence[str], env: Mapping[str, str], count: int) -> list[float]:
    """What `_progress` gives, for the stretch from 10% to 80% of a backlog."""
    consumer = started(stack, command, env)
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
                records, cpu, redis_cpu, seconds = drained(stack, command_of(name), env, count)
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
