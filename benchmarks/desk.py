"""How soon a desk answers with many decisions stored, on each kind of database."""

import time
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from random import Random
from statistics import median
from typing import Any
from uuid import UUID

import orjson

from benchmarks.streaming import deployed
from credit_worker.desk.database.connection import Database, now
from credit_worker.desk.database.storing import Audited, store_decisions
from testbed.desk_process import DeskProcess
from testbed.load import households
from testbed.postgres import Postgres

_DECIDED = 2000
_TRIES = 100


def _copies(records: list[bytes], count: int) -> Iterator[Audited]:
    """Real audit records, under new ids, spread over the last 20 days."""
    random, audits = Random(1), list(map(orjson.loads, records))
    for number in range(count):
        audit, name = audits[number % len(audits)], {"application_id": f"B-{number}"}
        own = {"decision_id": str(UUID(int=random.getrandbits(128))), "decided_at": now(days=20 * (number / count - 1))}
        audit = audit | {"application": audit["application"] | name, "decision": audit["decision"] | name | own}
        yield Audited(audit, orjson.dumps(audit))


def _milliseconds(desk: DeskProcess, path: str, count: int) -> dict[str, float]:
    random, times = Random(path), []
    for _ in range(_TRIES + 1):
        address, started = path.format(f"B-{random.randrange(count)}"), time.perf_counter()
        desk.http.get(address).raise_for_status()
        times.append((time.perf_counter() - started) * 1000)
    return {"median": round(median(times[1:]), 1), "slowest": round(max(times[1:]), 1), "first": round(times[0], 1)}


def measure(bootstrap: str, folder: Path, count: int) -> Iterator[dict[str, Any]]:
    paths = [
        "/",
        "/api/referrals",
        "/api/referrals?reason=no_such_reason",
        "/application?id={}",
        "/api/applications/{}",
    ]
    with deployed(bootstrap, folder) as stack, closing(Postgres(durable=True)) as postgres:
        worker = stack.start_worker()
        stack.send(households(_DECIDED))
        records = [record.value for record in stack.records("audit", _DECIDED)]
        worker.terminate()
        for kind, url in (("sqlite", f"sqlite:///{folder}/desk.db"), ("postgresql", postgres.new_database())):
            with closing(Database(url)) as database:
                database.migrate()
                copies, started = _copies(records, count), time.monotonic()
                while batch := list(islice(copies, 5000)):
                    with database.writing() as connection:
                        store_decisions(connection, batch)
                stored = round(count / (time.monotonic() - started))
            desk = stack.start_desk("benchmark", CREDIT_DESK_DATABASE_URL=url)
            times = {path: _milliseconds(desk, path, count) for path in paths}
            size = {"bytes_a_decision": (folder / "desk.db").stat().st_size // count} if kind == "sqlite" else {}
            yield {
                "database": kind,
                "waiting": desk.metric("credit_desk_queue_size"),
                "stored_a_second": stored,
                **size,
                "ms": times,
            }
            desk.terminate()
