"""Who is at the desk, what their role allows, and the log of all that they view and do."""

from typing import Literal, NamedTuple

from sqlalchemy import Connection, insert, select

from credit_worker.desk.database.connection import Database, now
from credit_worker.desk.database.tables import activity, decisions
from credit_worker.errors import CreditError
from credit_worker.runtime.logs import log
from credit_worker.store.case_history import Json

Role = Literal["viewer", "underwriter", "senior"]
ROLES: tuple[Role, ...] = ("viewer", "underwriter", "senior")


class Refused(CreditError):
    """An act that cannot be done, with its HTTP status."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Person(NamedTuple):
    """`id` is the provider's subject. Each role may do all that the ones before it may."""

    id: str
    name: str
    role: Role | None

    def may(self, role: Role) -> bool:
        return self.role is not None and ROLES.index(self.role) >= ROLES.index(role)

    def is_same(self, other_id: str | None, other_name: str | None) -> bool:
        """Compares names too, since a provider may give one person another subject in a bearer token."""
        return self.id == other_id or self.name.casefold() == (other_name or "").casefold()


def local_person(name: str) -> Person:
    if not (0 < len(name.strip()) <= 200 and name.isprintable()):
        raise CreditError("a person's name needs 1 to 200 printable characters")
    return Person(f"local:{name.strip()}", name.strip(), "senior")


def log_act(
    connection: Connection, person: Person, action: str, subject: str | None = None, decision_id: str | None = None
) -> None:
    """Log within the act's transaction. The application is named by a hash, so the log has nothing to erase."""
    about = {"subject": subject, "decision_id": decision_id}
    connection.execute(
        insert(activity), {"at": now(), "by": person.name, "by_id": person.id, "action": action, **about}
    )
    log.info("desk", user=person.name, action=action, **{name: value for name, value in about.items() if value})


def log_now(database: Database, person: Person, action: str, subject: str | None = None) -> None:
    """Log a view or a refusal, which has no transaction to share."""
    with database.writing(exclusive=False) as connection:
        log_act(connection, person, action, subject)


def logged_acts(
    connection: Connection, by: str | None, subject: str | None, before: int | None, limit: int
) -> list[Json]:
    """The latest first. `application_id` is null where the desk has no decision of it."""
    named = select(decisions.c.application_id).where(decisions.c.subject == activity.c.subject).limit(1)
    query = select(activity, named.scalar_subquery().label("application_id"))
    if by:
        query = query.where(activity.c.by == by)
    if subject:
        query = query.where(activity.c.subject == subject)
    if before:
        query = query.where(activity.c.id < before)
    return list(map(dict, connection.execute(query.order_by(activity.c.id.desc()).limit(limit)).mappings()))
