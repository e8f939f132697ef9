"""The engines alone: JSON in, JSON out, in one process."""

import json
import os
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from itertools import product
from pathlib import Path
from runpy import run_path
from statistics import median
from typing import Any

import orjson

from benchmarks.zen_household import BASE_RATE, zen_decision
from credit_worker.api import shipped_policies
from credit_worker.policy.rates import Rates
from credit_worker.runtime import collector
from credit_worker.stages.engine import Engine, timestamp
from testbed.load import households

_NOW = datetime.now(UTC)
_LEAN = Path(__file__).resolve().parents[2] / "shared" / "zen_household.py"
_CHUNK = 64  # as in `decide`
_TURN = 8 * _CHUNK

Decide = Callable[[bytes], bytes]


def _engine() -> Engine:
    return Engine(shipped_policies(), Rates().updated({"EURIBOR3M": BASE_RATE}, _NOW.date()))


def ours() -> Decide:
    return partial(_engine().decide_json, decided_at=timestamp(_NOW))


@contextmanager
def on_one_core() -> Iterator[None]:
    """ZEN hands each evaluation to another thread, which costs far less when both are on one core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _zen(graph: Any) -> Decide:
    evaluate = graph.evaluate
    return lambda record: orjson.dumps(evaluate(record)["result"])


def fastest_zen() -> Decide:
    """The lean graph where it lies beside the checkout. It has fewer rules, so its outcomes differ from ours."""
    return _zen(run_path(str(_LEAN))["household"]() if _LEAN.exists() else zen_decision())


def disagreements(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    """A comparison is fair only if both sides give the same answers."""
    figures = [("rating", "score"), ("pricing", "annual_rate"), ("risk", "pd"), ("risk", "loss_rate")]
    figures += [("affordability", name) for name in ("monthly_payment", "max_payment", "pti")]
    wrong = [name for part, name in figures if abs(float(first[part][name]) - float(second[part][name])) > 1e-6]
    return wrong + ["outcome"] * (first["outcome"] != second["outcome"])


@on_one_core()
def measure(count: int, rounds: int) -> dict[str, Any]:
    records = [json.dumps(application).encode() for application in households(count)]
    engines = {"ours": ours(), "zen": _zen(zen_decision())}
    decisions = [[orjson.loads(decide(record)) for decide in engines.values()] for record in records]
    if wrong := Counter(name for pair in decisions for name in disagreements(*pair)):
        raise RuntimeError(f"the engines disagree on {dict(wrong)}")
    assess_all, now, fastest = _engine().assess_all, timestamp(_NOW), fastest_zen()
    ways: dict[str, Callable[[list[bytes]], object]] = {
        "batched": lambda chunk: list(map(orjson.dumps, assess_all(chunk, now))),
        "singly": lambda chunk: list(map(engines["ours"], chunk)),
        "zen": lambda chunk: list(map(engines["zen"], chunk)),
        "fastest_zen": lambda chunk: list(map(fastest, chunk)),
    }
    collector.settle()  # as in `decide` and the worker
    runs: dict[str, list[float]] = {name: [] for name in ways}
    for _ in range(rounds):
        seconds = dict.fromkeys(ways, 0.0)
        for turn, name in product(range(0, count, _TURN), ways):  # short turns, since the machine's speed wanders
            started = time.process_time()
            for start in range(turn, turn + _TURN, _CHUNK):
                ways[name](records[start : start + _CHUNK])
            seconds[name] += time.process_time() - started
        for name in ways:
            runs[name].append(round(seconds[name] / count * 1e6, 1))
    return {
        "cpu_microseconds": runs,
        "lean_graph": _LEAN.exists(),
        "times_fastest_zen": {
            way: round(median(runs["fastest_zen"]) / median(runs[way]), 2) for way in ("batched", "singly")
        },
        "outcomes": Counter(decision["outcome"] for decision, _ in decisions),
        "counter_offers": sum("counter_offer" in decision for decision, _ in decisions),
    }
