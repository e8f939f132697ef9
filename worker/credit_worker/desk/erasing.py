"""Erases applications from the desk, by id or by age. Kafka is told first, so that no rebuild brings them back."""

import asyncio
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, delete, func, insert, select, true, update

from credit_worker.desk.database.connection import Database, now
from credit_worker.desk.database.storing import erased_of
from credit_worker.desk.database.tables import decisions, erasures, notes, queue, refusals, resolutions
from credit_worker.desk.people import Person, Refused, log_act
from credit_worker.kafka.sink import Sink
from credit_worker.runtime.settings import Settings
from credit_worker.store.audit.erasures import EVERYONE, Erasure, joined_erasure, subject_of

_BATCH_SIZE = 1000


def _covered(table: Any, erasure: Erasure) -> Any:
    time = table.c.at if table is refusals else table.c.decided_at
    return (time <= erasure.until) & (true() if erasure.subject == EVERYONE else table.c.subject == erasure.subject)


def _remove_some(connection: Connection, erasure: Erasure) -> int:
    covered = select(decisions.c.decision_id).where(_covered(decisions, erasure))
    keys = connection.scalars(covered.limit(_BATCH_SIZE)).all()
    for table in (notes, queue, decisions) if keys else ():
        connection.execute(delete(table).where(table.c.decision_id.in_(keys)))
    return len(keys)


def apply_erasures(database: Database, batch: Sequence[Erasure]) -> None:
    """Safe to interrupt and run again. A resolution that waits in the outbox is still sent."""
    for erasure in batch:
        with database.writing() as connection:
            both = joined_erasure(erasure.subject, [erasure, *erased_of(connection, [erasure.subject]).values()])
            connection.execute(delete(erasures).where(erasures.c.subject == erasure.subject))
            connection.execute(
                insert(erasures), {"subject": both.subject, "until": both.until, "revision": both.revision}
            )
            connection.execute(delete(refusals).where(_covered(refusals, erasure)))
            held = _covered(resolutions, erasure) & resolutions.c.subject.is_not(None)
            connection.execute(update(resolutions).where(held).values(subject=None, event=None))
            removed = _remove_some(connection, erasure)
        while removed == _BATCH_SIZE:
            with database.writing() as connection:
                removed = _remove_some(connection, erasure)
    database.forget_deleted()


def count_covered(database: Database, erasure: Erasure) -> dict[str, int]:
    waiting = queue.join(decisions, queue.c.decision_id == decisions.c.decision_id)
    sources = {"decisions": (decisions, decisions), "refusals": (refusals, refusals), "waiting": (waiting, decisions)}
    with database.reading() as connection:
        return {
            name: connection.scalar(select(func.count()).select_from(source).where(_covered(table, erasure))) or 0
            for name, (source, table) in sources.items()
        }


def _with_revision(database: Database, erasure: Erasure) -> Erasure:
    highest = select(func.max(decisions.c.revision)).where(decisions.c.subject == erasure.subject)
    with database.reading() as connection:
        return erasure._replace(revision=connection.scalar(highest) or 0)


def erasure_of(person: Person, application_id: str | None = None, days: int = 0) -> Erasure:
    """Covers one application, or all that is older than `days`."""
    return Erasure(EVERYONE if application_id is None else subject_of(application_id), now(days=-days), person.name)


async def erase(
    settings: Settings, database: Database, person: Person, erasure: Erasure, *, force: bool
) -> dict[str, int]:
    """Returns how many decisions and refusals went, and how many of those were waiting for a person."""
    counts = await asyncio.to_thread(count_covered, database, erasure)
    if erasure.subject != EVERYONE and not any(counts.values()):
        raise Refused(404, "the desk has no application with this id")
    waiting = counts["waiting"]
    if waiting and not force:
        raise Refused(409, f"decisions that still wait for a person: {waiting}; resolve them, or give `force`")
    erasure = await asyncio.to_thread(_with_revision, database, erasure)
    sink = Sink(settings)
    try:
        await sink.require_topic(settings.topic_erasures)
        await sink.send_within(settings.topic_erasures, [erasure.message()])
    finally:
        await sink.close()

    def finish() -> None:
        with database.writing() as connection:
            if erasure.subject == EVERYONE:
                log_act(connection, person, f"erase all until {erasure.until}")
            else:
                log_act(connection, person, "erase", erasure.subject)
        apply_erasures(database, [erasure])

    await asyncio.to_thread(finish)
    return counts
