"""Stores the topics' events, and keeps the queue in step. Storing one again changes nothing."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from hashlib import sha256
from typing import NamedTuple

import orjson
from sqlalchemy import Column, Connection, Table, delete, insert, select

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
from credit_worker.store.audit.erasures import EVERYONE, Erasure, joined_erasure, subject_of
from credit_worker.store.case_history import Json, rank


class Audited(NamedTuple):
    """An audit record, both parsed and raw, and the headers that its resolution will carry."""

    audit: Json
    record: bytes
    headers: Sequence[tuple[str, bytes | None]] = ()

    @property
    def decision(self) -> Json:
        decision: Json = self.audit["decision"]
        return decision


def _add(connection: Connection, table: Table, rows: Iterable[Json]) -> None:
    if listed := list(rows):
        connection.execute(insert(table), listed)


def _add_unless_stored(connection: Connection, key: Column[str], rows: Sequence[Json]) -> None:
    stored = set(connection.scalars(select(key).where(key.in_([row[key.name] for row in rows]))))
    _add(connection, key.table, (row for row in rows if row[key.name] not in stored))


def erased_of(connection: Connection, subjects: Collection[str]) -> dict[str, Erasure]:
    rows = connection.execute(select(erasures).where(erasures.c.subject.in_([EVERYONE, *subjects])))
    found = {row.subject: Erasure(row.subject, row.until, revision=row.revision) for row in rows}
    return {each: joined_erasure(each, filter(None, map(found.get, (EVERYONE, each)))) for each in subjects}


def queue_row(audit: Json, kind: str, since: str) -> Json:
    decision, loan = audit["decision"], audit["application"]["loan"]
    return {name: decision[name] for name in ("decision_id", "application_id", "revision", "product")} | {
        "kind": kind,
        "since": since,
        "amount": decision.get("request", loan)["amount"],
        "currency": loan["currency"],
        "reasons": f" {' '.join(reason['code'] for reason in decision['reasons'])} ",
    }


def store_decisions(connection: Connection, batch: Iterable[Audited]) -> None:
    """Of two decisions with one id the later counts, unless a person has resolved the earlier."""
    latest = {each.decision["decision_id"]: each for each in sorted(batch, key=lambda each: rank(each.decision))}
    subjects = {key: subject_of(each.decision["application_id"]) for key, each in latest.items()}
    erased = erased_of(connection, set(subjects.values()))
    c, r = decisions.c, resolutions.c
    of_subjects = select(c.decision_id, c.subject, c.revision, c.decided_at).where(c.subject.in_(list(erased)))
    stored = {row.decision_id: row for row in connection.execute(of_subjects)}
    of_decisions = select(r.decision_id, r.decided_at).where(r.decision_id.in_(list(latest)))
    resolved = dict(connection.execute(of_decisions).all())

    def is_new(key: str, decision: Json) -> bool:
        at = decision["decided_at"]
        is_later = key not in stored or stored[key].decided_at < at <= resolved.get(key, at)
        return is_later and not erased[subjects[key]].covers(decision)

    new = {key: each for key, each in latest.items() if is_new(key, each.decision)}
    ranked = {key: (row.subject, (row.revision, row.decided_at)) for key, row in stored.items()}
    ranked |= {key: (subjects[key], rank(each.decision)) for key, each in new.items()}
    current = _highest_of_each_subject(ranked)
    if stored:
        unchanged = current - new.keys()
        connection.execute(delete(decisions).where(c.decision_id.in_(list(new.keys() & stored.keys()))))
        connection.execute(delete(queue).where(queue.c.decision_id.in_(list(stored.keys() - unchanged))))
    _add(connection, decisions, (_decision_row(each, subjects[key]) for key, each in new.items()))
    _queue_referrals(connection, [each for key, each in new.items() if key in current and key not in resolved])


def _highest_of_each_subject(ranked: Mapping[str, tuple[str, tuple[int, str]]]) -> set[str]:
    """Takes each decision's subject and rank, by its id. Returns ids."""
    highest = {ranked[key][0]: key for key in sorted(ranked, key=ranked.__getitem__)}
    return set(highest.values())


def _queue_referrals(connection: Connection, batch: Iterable[Audited]) -> None:
    referred = [each for each in batch if each.decision["outcome"] == "refer"]
    _add(connection, queue, (queue_row(each.audit, "referral", each.decision["decided_at"]) for each in referred))


def _decision_row(audited: Audited, subject: str) -> Json:
    headers = [(name, value.decode("latin-1")) for name, value in audited.headers if value]
    row = {name: audited.decision[name] for name in ("decision_id", "application_id", "revision", "decided_at")}
    return row | {"subject": subject, "headers": orjson.dumps(headers).decode(), "record": audited.record.decode()}


def add_resolution(connection: Connection, event: Json) -> None:
    """Store it, and take its decision out of the queue."""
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
    erased = erased_of(connection, {row["subject"] for row in rows.values()})
    kept = [row for row in rows.values() if row["at"] > erased[row["subject"]].until]
    _add_unless_stored(connection, refusals.c.digest, kept)


def store_versions(connection: Connection, entries: Mapping[str, bytes]) -> None:
    """Keep policies and rates, so that decisions can be explained and resolved while Kafka is unavailable."""
    wanted = [key for key in entries if key.startswith(("policy:", "rates:", "part:policy:")) and key.isprintable()]
    _add_unless_stored(connection, versions.c.key, [{"key": key, "value": entries[key]} for key in wanted])
