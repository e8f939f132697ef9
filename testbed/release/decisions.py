"""The decisions on the seeded applications, as the bytes that a worker would publish."""

import json
from collections.abc import Iterator
from datetime import date
from hashlib import sha256
from pathlib import Path

from credit_worker import __version__
from credit_worker.policy.rates import Rates
from credit_worker.stages.engine import Engine
from testbed.release.applications import applications
from testbed.release.policies import load_all

COUNT = 5000


def decisions(policies: Path) -> Iterator[bytes]:
    """With an empty `engine_version`."""
    engine = Engine(load_all(policies), Rates().updated({"EURIBOR3M": "0.02", "SOFR": "0.04"}, date(2026, 1, 1)))
    for application in applications(COUNT):
        decision = engine.decide_json(json.dumps(application).encode(), "2026-01-02T03:04:05.678Z")
        yield decision.replace(f'"engine_version":"{__version__}"'.encode(), b'"engine_version":""')


def digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:10]


def digest_of_applications() -> str:
    return digest(json.dumps(list(applications(COUNT))).encode())


def digests(policies: Path) -> list[str]:
    """That of all the applications, then one for each decision."""
    return [digest_of_applications(), *map(digest, decisions(policies))]
