"""Stores the topics' events, and keeps the queue in step. Storing one again changes nothing."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from hashlib import sha256
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, Table, delete, insert, select

from credit_worker.desk.database.connection import now
from credit_worker.desk.database.tables import (
    decisions,
    erasures,
    notes,
    outbox,
    queue,
    refusals,
    resolutions,
    versions,
)
from credit_worker.runtime.logs import log
from credit_worker.store.audit.case_history import Json, rank
from credit_worker.store.audit.erasures import EVERYONE, Erasure, joined_erasure, subject_of


class Audited(NamedTuple):
    """An audit record, parsed and as it was; and the headers that its resolution is to pass on."""

    audit: Json
    record: bytes
    headers: Sequence[tuple[str, bytes | None]] = ()


def _add(connection: Connection, table: Table, rows: Iterable[Mapping[str, Any]]) -> None:
    if listed := list(rows):
        connection.execute(insert(table), listed)


def _among(connection: Connection, column: Any, values: Collection[str]) -> set[str]:
    return set(connection.scalars(select(column).where(column.in_(values))))


def erased_of(connection: Connection, subjects: Collection[str]) -> dict[str, Erasure]:
    rows = connection.execute(select(erasures).where(erasures.c.subject.in_([EVERYONE, *subjects])))
    found = {row.subject: Erasure(row.subject, row.until, revision=row.revision) for row in rows}
    return {each: joined_erasure(each, filter(None, map(found.get, (EVERYONE, each)))) for each in subjects}


def queue_row(audit: Json, kind: str, since: str) -> Json:
    decision, loan = audit["decision"], audit["application"]["loan"]
    return {
        **{name: decision[name] for name in ("decision_id", "application_id", "revision", "product")},
        **{
            "kind": kind,
            "since": since,
            "amount": decision.get("request", loan)["amount"],
            "currency": loan["currency"],
        },
        "reasons": f" {' '.join(reason['code'] for reason in decision['reasons'])} ",
    }


def store_decisions(connection: Connection, batch: Iterable[Audited]) -> None:
    """Of two pins under one id the later holds, unless a person has answered the earlier."""
    latest = {
        each.audit["decision"]["decision_id"]: each for each in sorted(batch, key=lambda e: rank(e.audit["decision"]))
    }
    subjects = {key: subject_of(each.audit["decision"]["application_id"]) for key, each in latest.items()}
    erased = erased_of(connection, set(subjects.values()))
    columns = decisions.c.decision_id, decisions.c.subject, decisions.c.revision, decisions.c.decided_at
    stored = {
        row.decision_id: row
        for row in connection.execute(select(*columns).where(decisions.c.subject.in_(list(erased))))
    }
    answered = select(resolutions.c.decision_id, resolutions.c.decided_at).where(
        resolutions.c.decision_id.in_(list(latest))
    )
    resolved = dict(connection.execute(answered).all())

    def is_new(key: str, decision: Json) -> bool:
        at = decision["decided_at"]
        is_later = key not in stored or stored[key].decided_at < at <= resolved.get(key, at)
        return is_later and not erased[subjects[key]].covers(decision)

    new = {key: each for key, each in latest.items() if is_new(key, each.audit["decision"])}
    ranks = {key: (row.subject, (row.revision, row.decided_at)) for key, row in stored.items()}
    ranks |= {key: (subjects[key], rank(each.audit["decision"])) for key, each in new.items()}
    counting = set({subject: key for key, (subject, _) in sorted(ranks.items(), key=lambda pair: pair[1])}.values())
    if stored:
        connection.execute(delete(decisions).where(decisions.c.decision_id.in_(list(new.keys() & stored.keys()))))
        connection.execute(delete(queue).where(queue.c.decision_id.in_(list(stored.keys() - (counting - new.keys())))))
    _add(connection, decisions, (_decision_row(each, subjects[key]) for key, each in new.items()))
    waiting = [each.audit for key, each in new.items() if key in counting and key not in resolved]
    referred = [audit for audit in waiting if audit["decision"]["outcome"] == "refer"]
    _add(connection, queue, (queue_row(audit, "referral", audit["decision"]["decided_at"]) for audit in referred))


def _decision_row(audited: Audited, subject: str) -> Json:
    decision = audited.audit["decision"]
    headers = [(name, value.decode("latin-1")) for name, value in audited.headers if value]
    row = {name: decision[name] for name in ("decision_id", "application_id", "revision", "decided_at")}
    return row | {"subject": subject, "headers": orjson.dumps(headers).decode(), "record": audited.record.decode()}


def add_resolution(connection: Connection, event: Json) -> None:
    """Its decision leaves the queue."""
    subject = subject_of(event["application_id"])
    names = ("decision_id", "resolution_id", "product", "automatic_outcome", "outcome", "decided_at", "resolved_at")
    kept = not erased_of(connection, [subject])[subject].covers(event)
    content = {"subject": subject, "event": orjson.dumps(event).decode()} if kept else {}
    connection.execute(insert(resolutions), {name: event[name] for name in names} | content)
    connection.execute(delete(queue).where(queue.c.decision_id == event["decision_id"]))


def store_resolutions(connection: Connection, events: Iterable[Json]) -> None:
    """The topic is the record: its first resolution of a decision stands, even against one that waits in the outbox."""
    for event in events:
        key = event["decision_id"]
        own = connection.scalar(select(resolutions.c.resolution_id).where(resolutions.c.decision_id == key))
        unsent = connection.execute(delete(outbox).where(outbox.c.decision_id == key)).rowcount
        if own not in (None, event["resolution_id"]):
            log.error("Kafka has another resolution of this decision", decision_id=key, withdrawn=bool(unsent))
            if unsent:
                connection.execute(delete(resolutions).where(resolutions.c.decision_id == key))
                text = "Kafka had another resolution already, which stands."
                note = {"decision_id": key, "at": now(), "by": "The desk", "action": "withdraw", "text": text}
                connection.execute(insert(notes), note)
                own = None
        if own is None:
            add_resolution(connection, event)


def store_refusals(connection: Connection, events: Iterable[tuple[str, Json]]) -> None:
    rows = {}
    for application_id, event in events:
        text = orjson.dumps(event)
        row = {"digest": sha256(text).hexdigest(), "subject": subject_of(application_id), "at": event["at"]}
        rows[row["digest"]] = row | {"event": text.decode()}
    erased, known = (
        erased_of(connection, {row["subject"] for row in rows.values()}),
        _among(connection, refusals.c.digest, list(rows)),
    )
    _add(
        connection,
        refusals,
        (row for key, row in rows.items() if key not in known and row["at"] > erased[row["subject"]].until),
    )


def store_versions(connection: Connection, entries: Mapping[str, bytes]) -> None:
    """So that decisions can be explained and resolved while Kafka is away."""
    wanted = [key for key in entries if key.startswith(("policy:", "rates:", "part:policy:")) and key.isprintable()]
    known = _among(connection, versions.c.key, wanted)
    _add(connection, versions, ({"key": key, "value": entries[key]} for key in wanted if key not in known))
