"""The engines alone: JSON in, JSON out, in one process."""

import json
import time
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from statistics import median
from typing import Any

import orjson

from benchmarks.zen_household import BASE_RATE, zen_decision
from credit_worker.api import shipped_policies
from credit_worker.policy.rates import Rates
from credit_worker.stages.engine import Engine, timestamp
from testbed.load import households

_NOW = datetime.now(UTC)
_CHUNK = 64  # as in `decide`

Decide = Callable[[bytes], bytes]


def _engine() -> Engine:
    return Engine(shipped_policies(), Rates().updated({"EURIBOR3M": BASE_RATE}, _NOW.date()))


def ours() -> Decide:
    return partial(_engine().decide_json, decided_at=timestamp(_NOW))


def zen() -> Decide:
    evaluate = zen_decision().evaluate
    return lambda record: orjson.dumps(evaluate(record)["result"])


def disagreements(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    """A comparison is fair only if both sides give the same answers."""
    figures = [("rating", "score"), ("pricing", "annual_rate"), ("risk", "pd"), ("risk", "loss_rate")]
    figures += [("affordability", name) for name in ("monthly_payment", "max_payment", "pti")]
    wrong = [name for part, name in figures if abs(float(first[part][name]) - float(second[part][name])) > 1e-6]
    return wrong + ["outcome"] * (first["outcome"] != second["outcome"])


def measure(count: int, rounds: int) -> dict[str, Any]:
    records = [json.dumps(application).encode() for application in households(count)]
    engines = {"ours": ours(), "zen": zen()}
    decisions = [[orjson.loads(decide(record)) for decide in engines.values()] for record in records]
    if wrong := Counter(name for pair in decisions for name in disagreements(*pair)):
        raise RuntimeError(f"the engines disagree on {dict(wrong)}")
    assess_all, now = _engine().assess_all, timestamp(_NOW)
    ways: dict[str, Callable[[list[bytes]], object]] = {
        "batched": lambda chunk: list(map(orjson.dumps, assess_all(chunk, now))),
        "singly": lambda chunk: list(map(engines["ours"], chunk)),
        "zen": lambda chunk: list(map(engines["zen"], chunk)),
    }
    runs: dict[str, list[float]] = {name: [] for name in ways}
    for name in [*ways] * rounds:
        started = time.process_time()
        for start in range(0, count, _CHUNK):
            ways[name](records[start : start + _CHUNK])
        runs[name].append(round((time.process_time() - started) / count * 1e6, 1))
    return {
        "cpu_microseconds": runs,
        "times_zen": {way: round(median(runs["zen"]) / median(runs[way]), 2) for way in ("batched", "singly")},
        "outcomes": Counter(decision["outcome"] for decision, _ in decisions),
        "counter_offers": sum("counter_offer" in decision for decision, _ in decisions),
    }
