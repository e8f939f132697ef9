"""The desk's metrics. They are read from its database at each scrape, so all desks give the same."""

from datetime import UTC, datetime
from threading import Lock

from prometheus_client import CollectorRegistry, Gauge, ProcessCollector
from sqlalchemy import Connection, func, select

from credit_worker.desk.database.connection import now
from credit_worker.desk.database.tables import outbox, resolutions
from credit_worker.desk.queue import summary

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)
ONE_AT_A_TIME = Lock()


def _gauge(name: str, text: str, *labels: str) -> Gauge:
    return Gauge(f"credit_desk_{name}", text, labels, registry=REGISTRY)


QUEUE = _gauge("queue_size", "Decisions that wait for a person; `kind` is `referral` or `review`", "product", "kind")
AGE = _gauge("queue_age_seconds", "How long the oldest of them has waited", "product", "kind")
RESOLUTIONS = _gauge("week_resolutions", "Resolutions in the last seven days", "product", "automatic", "outcome")
OVERRIDES = _gauge("override_ratio", "The share of those that overturned a rejection", "product")
UNSENT = _gauge("unsent_resolutions", "Resolutions that Kafka does not have yet")
UNREAD = _gauge("unread_records", "Audit records and refusals that this desk has yet to store")
IN_STEP = _gauge("in_step", "0 while this desk waits for Kafka, the registry or its database")


def measure(connection: Connection) -> None:
    for gauge in (QUEUE, AGE, RESOLUTIONS, OVERRIDES):
        gauge.clear()
    for row in summary(connection):
        QUEUE.labels(row.product, row.kind).set(row.total)
        AGE.labels(row.product, row.kind).set((datetime.now(UTC) - datetime.fromisoformat(row.oldest)).total_seconds())
    keys = resolutions.c.product, resolutions.c.automatic_outcome, resolutions.c.outcome
    recent = select(*keys, func.count()).where(resolutions.c.resolved_at > now(days=-7)).group_by(*keys)
    counts = {(product, automatic, outcome): count for product, automatic, outcome, count in connection.execute(recent)}
    for labels, count in counts.items():
        RESOLUTIONS.labels(*labels).set(count)
        total = sum(each for (product, *_), each in counts.items() if product == labels[0])
        OVERRIDES.labels(labels[0]).set(counts.get((labels[0], "reject", "approve"), 0) / total)
    UNSENT.set(connection.scalar(select(func.count()).select_from(outbox)) or 0)
