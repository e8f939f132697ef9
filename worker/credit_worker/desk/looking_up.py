"""One application's case history, from the desk's database."""

import orjson
from sqlalchemy import select

from credit_worker.desk.database.connection import Database
from credit_worker.desk.database.tables import decisions, notes, queue, refusals, resolutions
from credit_worker.desk.people import Person, Refused, log_now
from credit_worker.desk.pinned import Pinned
from credit_worker.desk.queue import item_of
from credit_worker.store.audit.erasures import subject_of
from credit_worker.store.case_history import CaseHistory, case_history


def look_up(database: Database, pinned: Pinned, person: Person, application_id: str) -> CaseHistory:
    """The view is logged first. Raises Refused."""
    subject = subject_of(application_id)
    log_now(database, person, "view", subject)
    with database.reading() as connection:
        audits, resolved, refused = (
            list(map(orjson.loads, connection.scalars(select(column).where(column.table.c.subject == subject))))
            for column in (decisions.c.record, resolutions.c.event, refusals.c.event)
        )
        own = select(decisions.c.decision_id).where(decisions.c.subject == subject)
        queued = connection.execute(select(queue).where(queue.c.decision_id.in_(own)))
        waiting = {row.decision_id: item_of(row) for row in queued}
        written = connection.execute(select(notes).where(notes.c.decision_id.in_(own)).order_by(notes.c.id)).all()
        closed = set(connection.scalars(select(resolutions.c.decision_id).where(resolutions.c.decision_id.in_(own))))
    if not (audits or refused):
        raise Refused(404, "the desk has no application with exactly this id")
    with pinned.versions_of(audit["decision"] for audit in audits) as versions:
        found = case_history(application_id, audits, resolved, refused, versions)
    for entry in found.revisions:
        key = entry.decision["decision_id"]
        entry.notes = [
            {"at": n.at, "by": n.by, "action": n.action, "text": n.text} for n in written if n.decision_id == key
        ]
        if item := waiting.get(key):
            entry.queue, entry.status = item.model_dump(), "awaiting_second_signature" if item.signed_by else "open"
        elif key in closed:
            entry.status = "resolved"
    return found
