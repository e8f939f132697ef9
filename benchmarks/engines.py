"""The engines alone, from JSON to JSON: today's, the last release's, and ZEN's."""

import json
import os
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

import orjson

from benchmarks import LAST_RELEASE
from benchmarks.zen_household import BASE_RATE, household_graph
from benchmarks.zen_lean import lean_graph
from benchmarks.zen_nodes import Decide
from credit_worker.api import shipped_policies
from credit_worker.policy.rates import Rates
from credit_worker.runtime.garbage_collection import tune_garbage_collection
from credit_worker.stages.engine import Engine, timestamp
from testbed.load import households
from testbed.release.installed import installed

_WAYS = ("batched", "singly")
_TURN = 512  # applications; turns are short, since a machine's speed varies

Timer = Callable[[int, int], float]
"""Decides the applications from a start to a stop, and returns the CPU time."""


@contextmanager
def on_one_core() -> Iterator[None]:
    """ZEN hands each evaluation to another thread, which costs far less when both are on one core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


@contextmanager
def _timed_engine(python: str, file: Path) -> Iterator[Callable[[str, int, int], float]]:
    """Each release runs in a process of its own, under the Python that it is installed in."""
    command = [python, "-E", "-P", str(Path(__file__).with_name("timed_engine.py")), str(file), BASE_RATE]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def seconds(way: str, start: int, stop: int) -> float:
            assert process.stdout
            print(way, start, stop, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def _time_zen(decide: Decide, records: list[bytes], start: int, stop: int) -> float:
    started = time.process_time()
    for record in records[start:stop]:
        decide(record)
    return time.process_time() - started


def disagreements(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    """A comparison is fair only if both sides give the same answers."""
    figures = [("rating", "score"), ("pricing", "annual_rate"), ("risk", "pd"), ("risk", "loss_rate")]
    figures += [("affordability", name) for name in ("monthly_payment", "max_payment", "pti")]
    wrong = [name for part, name in figures if abs(float(first[part][name]) - float(second[part][name])) > 1e-6]
    return wrong + ["outcome"] * (first["outcome"] != second["outcome"])


def _agreed_decisions(records: list[bytes], zen: Decide) -> list[dict[str, Any]]:
    now = datetime.now(UTC)
    engine = Engine(shipped_policies(), Rates().updated({"EURIBOR3M": BASE_RATE}, now.date()))
    decisions = [orjson.loads(engine.decide_json(record, timestamp(now))) for record in records]
    wrong: Counter[str] = Counter()
    for decision, record in zip(decisions, records, strict=True):
        wrong.update(disagreements(decision, orjson.loads(zen(record))))
    if wrong:
        raise RuntimeError(f"the engines disagree on {dict(wrong)}")
    return decisions


def _microseconds(timers: dict[str, Timer], count: int, rounds: int) -> dict[str, list[float]]:
    """CPU time per application, for each round."""
    runs: dict[str, list[float]] = {name: [] for name in timers}
    for _ in range(rounds):
        seconds = dict.fromkeys(timers, 0.0)
        for start, name in product(range(0, count, _TURN), timers):
            seconds[name] += timers[name](start, start + _TURN)
        for name in timers:
            runs[name].append(round(seconds[name] / count * 1e6, 1))
    return runs


@on_one_core()
def measure(folder: Path, count: int, rounds: int) -> dict[str, Any]:
    records, zen = [json.dumps(application).encode() for application in households(count)], household_graph()
    decisions = _agreed_decisions(records, zen)
    (file := folder / "households.jsonl").write_bytes(b"\n".join(records))
    with _timed_engine(sys.executable, file) as today, _timed_engine(installed(LAST_RELEASE)[0], file) as released:
        timers: dict[str, Timer] = {}
        for way in _WAYS:
            timers |= {way: partial(today, way), f"{way}, {LAST_RELEASE}": partial(released, way)}
        timers |= {"zen": partial(_time_zen, zen, records), "fastest_zen": partial(_time_zen, lean_graph(), records)}
        tune_garbage_collection()
        runs = _microseconds(timers, count, rounds)
    cpu = {name: median(values) for name, values in runs.items()}
    return {
        "cpu_microseconds": runs,
        "cpu_against_last_release": {way: round(cpu[way] / cpu[f"{way}, {LAST_RELEASE}"], 3) for way in _WAYS},
        "times_fastest_zen": {way: round(cpu["fastest_zen"] / cpu[way], 2) for way in _WAYS},
        "outcomes": Counter(decision["outcome"] for decision in decisions),
        "counter_offers": sum("counter_offer" in decision for decision in decisions),
    }
