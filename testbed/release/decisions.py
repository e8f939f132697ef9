"""The decisions on the seeded applications, as the bytes that a worker would publish."""

import json
from collections.abc import Iterator
from datetime import date
from hashlib import sha256
from pathlib import Path

import orjson

from credit_worker import __version__
from credit_worker.policy.rates import Rates
from credit_worker.stages.case import Case
from credit_worker.stages.engine import Engine, new_pin, run_stages
from credit_worker.stages.intake import receive
from testbed.release.applications import applications
from testbed.release.policies import load_all

COUNT = 5000


def decisions(policies: Path, release: str = __version__) -> Iterator[bytes]:
    """Under that release's pins, and with an empty `engine_version`."""
    engine = Engine(load_all(policies), Rates().updated({"EURIBOR3M": "0.02", "SOFR": "0.04"}, date(2026, 1, 1)))
    for application in applications(COUNT):
        received, policy = receive(json.dumps(application).encode()), engine.policies[application["product"]]
        pin = new_pin(received, policy, engine.rates, "2026-01-02T03:04:05.678Z")._replace(engine_version=release)
        decision = orjson.dumps(run_stages(Case(received, policy, engine.rates, pin)))
        yield decision.replace(f'"engine_version":"{release}"'.encode(), b'"engine_version":""')


def digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:10]


def digest_of_applications() -> str:
    return digest(json.dumps(list(applications(COUNT))).encode())


def digests(policies: Path) -> list[str]:
    """That of all the applications, then one for each decision."""
    return [digest_of_applications(), *map(digest, decisions(policies))]
