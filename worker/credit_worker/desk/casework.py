"""What a person can do with one decision. Each act checks and changes in one transaction, and is logged in it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import orjson
from sqlalchemy import Connection, Row, Table, insert, select, tuple_, update

from credit_worker.desk import resolving
from credit_worker.desk.database.connection import Database, now
from credit_worker.desk.database.storing import add_resolution, queue_row
from credit_worker.desk.database.tables import decisions, notes, outbox, queue, resolutions
from credit_worker.desk.follower import is_built
from credit_worker.desk.people import Person, Refused, log_act
from credit_worker.desk.pinned import Pinned
from credit_worker.desk.queue import NO_CLAIM, NO_SIGNATURE, Item, check_claim, item_of, signature
from credit_worker.runtime.settings import Settings
from credit_worker.store.case_history import Json


class _CaseFile:
    """One decision, within a transaction."""

    def __init__(self, connection: Connection, person: Person, decision_id: str) -> None:
        self.connection, self.person, self.id = connection, person, decision_id
        if (stored := self.row(decisions) if decision_id.isprintable() else None) is None:
            raise Refused(404, "the desk has no decision with this id")
        self.stored, self.audit = stored, orjson.loads(stored.record)
        self.decision: Json = self.audit["decision"]

    def row(self, table: Table) -> Row[Any] | None:
        return self.connection.execute(select(table).where(table.c.decision_id == self.id)).first()

    def waiting(self, *, or_open_review: bool = False) -> Row[Any]:
        """Its row in the queue. Raises Refused, with the reason, if it is not there."""
        if row := self.row(queue):
            return row
        c, stored = decisions.c, self.stored
        later = select(c.revision).where(
            c.subject == stored.subject, tuple_(c.revision, c.decided_at) > (stored.revision, stored.decided_at)
        )
        if resolved := self.row(resolutions):
            by = f" by {' and '.join(orjson.loads(resolved.event)['resolved_by'])}" if resolved.event else ""
            raise Refused(409, f"it is already resolved: {resolved.outcome}{by}")
        if revision := self.connection.scalar(later.order_by(c.revision.desc())):
            raise Refused(409, f"a later decision, on revision {revision}, has replaced it")
        if self.decision["outcome"] != "reject":
            raise Refused(409, "the policy approved it, so there is nothing to resolve")
        if not or_open_review:
            raise Refused(409, "no review of this rejection has been opened")
        self.connection.execute(insert(queue), queue_row(self.audit, "review", now()))
        return self.waiting()

    def change(self, values: Json) -> None:
        self.connection.execute(update(queue).where(queue.c.decision_id == self.id).values(values))

    def record(self, action: str, note: str | None = None) -> None:
        log_act(self.connection, self.person, action, self.stored.subject, self.id)
        if note is not None:
            row = {"decision_id": self.id, "at": now(), "by": self.person.name, "action": action, "text": note.strip()}
            self.connection.execute(insert(notes), row)

    def same_resolution(self, verdict: resolving.Verdict) -> Json | None:
        """The resolution, if this person has already signed it with this verdict."""
        if not ((row := self.row(resolutions)) and row.event):
            return None
        event: Json = orjson.loads(row.event)
        return event if self.person.name in event["resolved_by"] and verdict.matches(event) else None

    def resolve(self, verdict: resolving.Verdict, action: str, content: Json, signers: list[str]) -> Json:
        """Store the resolution, and put it in the outbox."""
        event = resolving.resolution(self.decision, verdict.outcome, content, signers)
        add_resolution(self.connection, event)
        unsent = {"event": orjson.dumps(event).decode(), "headers": self.stored.headers, "leased_until": ""}
        self.connection.execute(insert(outbox), {"decision_id": self.id, **unsent})
        self.record(action, verdict.note)
        return event


class Casework:
    """`resolved` is called when the outbox has something new."""

    def __init__(self, settings: Settings, database: Database, pinned: Pinned, resolved: Callable[[], object]) -> None:
        self._settings, self._database, self._pinned, self._resolved = settings, database, pinned, resolved

    @contextmanager
    def _file(self, person: Person, decision_id: str) -> Iterator[_CaseFile]:
        with self._database.writing() as connection:
            if not is_built(connection):
                raise Refused(503, "the desk is still reading the topics, so this may be resolved already; try again")
            yield _CaseFile(connection, person, decision_id)

    def application_id(self, decision_id: str) -> str:
        with self._database.reading() as connection:
            return str(_CaseFile(connection, Person("", "", None), decision_id).stored.application_id)

    def claim(self, person: Person, decision_id: str, *, claimed: bool = True) -> Item:
        with self._file(person, decision_id) as file:
            row = file.waiting()
            if not person.may("senior"):
                check_claim(row, person)
            claim = {"claimed_by": person.name, "claimed_by_id": person.id, "claimed_at": now()}
            file.change(claim if claimed else NO_CLAIM)
            file.record("claim" if claimed else "release")
            return item_of(file.waiting())

    def open_review(self, person: Person, decision_id: str, note: str) -> Item:
        with self._file(person, decision_id) as file:
            if file.decision["outcome"] != "reject":
                raise Refused(409, "only the policy's own rejection can be reviewed")
            row = file.waiting(or_open_review=True)
            file.record("open a review", note)
            return item_of(row)

    def send_back(self, person: Person, decision_id: str, note: str) -> Item:
        """Takes the first signature off."""
        with self._file(person, decision_id) as file:
            if not (row := file.waiting()).signed_by:
                raise Refused(409, "it has no signature")
            check_claim(row, person)
            file.change(NO_SIGNATURE)
            file.record("send back", note)
            return item_of(file.waiting())

    def what_if(self, person: Person, decision_id: str, changes: Json) -> Json:
        with self._database.writing(exclusive=False) as connection:
            file = _CaseFile(connection, person, decision_id)
            file.record("what if")
        return self._pinned.what_if(file.audit, changes)

    def sign(self, person: Person, decision_id: str, verdict: resolving.Verdict) -> Json | Item:
        """Returns the resolution, or the queue's item if it needs a second signature. A request may be repeated."""
        with self._database.reading() as connection:
            decision = _CaseFile(connection, person, decision_id).decision
        self._pinned.prepare(decision)
        with self._file(person, decision_id) as file:
            if earlier := file.same_resolution(verdict):
                file.record("sign again")
                return earlier
            row = file.waiting(or_open_review=True)
            check_claim(row, person)
            if verdict.outcome == "reject":
                content = resolving.rejection(self._pinned, file.decision, verdict.reasons)
                result: Json | Item = file.resolve(verdict, "reject", content, [person.name])
            else:
                result = self._approve(file, row, verdict)
        if not isinstance(result, Item):
            self._resolved()
        return result

    def _approve(self, file: _CaseFile, row: Row[Any], verdict: resolving.Verdict) -> Json | Item:
        person, which = file.person, verdict.offer or row.signed_offer or "offer"
        action = f"approve the {which.replace('_', '-')}"
        content = resolving.approval(self._pinned, file.audit, which, self._settings)
        has_signature = row.signed_offer == which
        if has_signature and not person.is_same(row.signed_by_id, row.signed_by):
            return file.resolve(verdict, action, content, [row.signed_by, person.name])
        if not resolving.needs_two(file.decision, content["offer"], self._settings):
            return file.resolve(verdict, action, content, [person.name])
        file.change(NO_CLAIM | signature(person, which))
        is_retry = has_signature and not verdict.note.strip()
        file.record(f"sign first to {action}", None if is_retry else verdict.note)
        return item_of(file.waiting())
