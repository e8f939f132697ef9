"""How long one worker or two take to rebuild an emptied Redis from the audit topic, today and in the last release."""

import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks import LAST_RELEASE
from benchmarks.streaming import cpu_seconds, deployed
from testbed.load import households
from testbed.process import wait_until
from testbed.release.installed import installed
from testbed.stack import Stack
from testbed.worker_process import COMMAND


def measure(bootstrap: str, folder: Path, count: int, rounds: int) -> dict[str, Any]:
    """From the flush until every worker is ready again, after `count` real decisions. Medians of interleaved runs."""
    releases = {LAST_RELEASE: installed(LAST_RELEASE), "now": COMMAND}
    runs: dict[str, list[tuple[float, float, float]]] = {}
    with deployed(bootstrap, folder) as stack:
        stack.send(households(count))
        workers = [stack.start_worker(ready=False) for _ in range(2)]
        stack.drain(3600)
        for worker in workers:
            worker.terminate()
        time.sleep(6)  # a starting worker reads the last five seconds again
        for _ in range(rounds):
            for name, release in releases.items():
                for size in (1, 2):
                    runs.setdefault(f"{name}, {size}", []).append(_rebuild(stack, release, size, count))
    names = "seconds", "workers_cpu_us_per_record", "redis_cpu_us_per_record"
    medians = {key: dict(zip(names, map(median, zip(*each, strict=True)), strict=True)) for key, each in runs.items()}
    ratios = {
        size: round(medians[f"now, {size}"]["seconds"] / medians[f"{LAST_RELEASE}, {size}"]["seconds"], 2)
        for size in (1, 2)
    }
    return {"records": count, "seconds_against_last_release": ratios, "by_release_and_workers": medians, "runs": runs}


def _rebuild(stack: Stack, release: Sequence[str], size: int, count: int) -> tuple[float, float, float]:
    workers = [stack.start_worker(release=release) for _ in range(size)]

    def clocks() -> tuple[float, float, float]:
        return time.monotonic(), sum(map(cpu_seconds, workers)), cpu_seconds(stack.redis)

    def all_done() -> bool:
        return all(len(worker.events("pins checked against the audit topic")) > 1 for worker in workers)

    stack.redis.ask("FLUSHALL")
    before = clocks()
    wait_until(all_done, "the rebuild", 1800)
    seconds, own, redis = (after - start for start, after in zip(before, clocks(), strict=True))
    assert sum(worker.metric("credit_pins_restored_total") for worker in workers) == count
    for worker in workers:
        worker.terminate()
    return round(seconds, 2), round(own / count * 1e6, 1), round(redis / count * 1e6, 1)
