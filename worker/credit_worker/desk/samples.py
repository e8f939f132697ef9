"""Sample referrals for `dev`. They are put into the desk alone, so that the topics start empty."""

from copy import deepcopy

import orjson
from sqlalchemy import update

from credit_worker.desk.database.connection import Database, now
from credit_worker.desk.database.storing import Audited, store_decisions
from credit_worker.desk.database.tables import queue
from credit_worker.desk.people import Person
from credit_worker.desk.queue import signature
from credit_worker.policy.yaml_source import CONFIG
from credit_worker.stages.engine import Engine
from credit_worker.stages.intake import accept
from credit_worker.store.audit.record import audit_record
from credit_worker.store.case_history import Json
from credit_worker.store.catalog.change_log import ChangeLog

_MINUTES_APART = 47


def _variants(by_product: dict[str, Json]) -> list[Json]:
    """Two more referrals; the firm's needs two signatures."""
    home, firm = by_product["mortgage"], by_product["corporate"]
    home["applicants"][0]["credit_history"] = "in_arrears"
    firm["business"]["market"]["equity_volatility"] = 0.8
    return [home, firm]


def add_samples(database: Database, change_log: ChangeLog) -> None:
    """Decide the samples under the active policies, as if over the last hours. One has a first signature."""
    engine = Engine(map(change_log.versions.policy, change_log.catalog.active.values()), change_log.rates)
    originals = list(map(orjson.loads, (CONFIG / "sample-applications.jsonl").read_bytes().splitlines()[:-1]))
    samples, batch = [*originals, *_variants({each["product"]: deepcopy(each) for each in originals})], []
    for number, sample in enumerate(samples, 1):
        received = accept(sample | {"application_id": f"SAMPLE-{number}"})
        decision = engine.assess(received, now(minutes=_MINUTES_APART * (number - len(samples))))
        record = audit_record("samples", 0, number, received.canonical, orjson.dumps(decision))
        batch.append(Audited(orjson.loads(record), record))
    with database.writing() as connection:
        store_decisions(connection, batch)
        first = signature(Person("sample", "Another underwriter", None), "offer")
        connection.execute(update(queue).where(queue.c.product == "corporate").values(first))
