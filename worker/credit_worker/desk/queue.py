"""The decisions that wait for a person: referrals, and rejections under review."""

from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection, Row, func, or_, select, tuple_

from credit_worker.desk.database.connection import now
from credit_worker.desk.database.tables import queue
from credit_worker.desk.people import Person, Refused

CLAIM_HOURS = 8
NO_CLAIM = {"claimed_by": None, "claimed_by_id": None, "claimed_at": None}
NO_SIGNATURE = {"signed_by": None, "signed_by_id": None, "signed_at": None, "signed_offer": None}
PLAIN_TEXT = r"^[^\x00-\x1f]*$"


class Item(BaseModel):
    decision_id: str
    application_id: str
    revision: int
    product: str
    kind: Literal["referral", "review"]
    since: str
    age_seconds: int
    amount: str
    currency: str
    reasons: list[str]
    claimed_by: str | None
    signed_by: str | None = Field(description="Who has signed first, while a second signature is awaited")
    signed_offer: str | None


class Filters(BaseModel):
    product: str = Field("", max_length=128, pattern=PLAIN_TEXT)
    reason: str = Field("", max_length=128, pattern=PLAIN_TEXT, description="A reason's code")
    kind: Literal["", "referral", "review"] = ""
    show: Literal["", "mine", "unclaimed", "second_signature"] = ""
    after: str = Field("", max_length=128, pattern=PLAIN_TEXT, description="As `next` gives it")
    limit: int = Field(50, ge=1, le=500)


def holder(row: Row[Any]) -> str | None:
    """Who has claimed it. A claim expires, so that nothing stays with someone who has gone home."""
    return str(row.claimed_by) if row.claimed_at and row.claimed_at > now(hours=-CLAIM_HOURS) else None


def item_of(row: Row[Any]) -> Item:
    age = max(int((datetime.now(UTC) - datetime.fromisoformat(row.since)).total_seconds()), 0)
    return Item(**{**row._asdict(), "age_seconds": age, "reasons": row.reasons.split(), "claimed_by": holder(row)})


def waiting(connection: Connection, person: Person, filters: Filters) -> tuple[list[Item], str | None]:
    """Oldest first, with the `after` of the next page."""
    c, fresh = queue.c, now(hours=-CLAIM_HOURS)
    tests = {
        "mine": (c.claimed_by_id == person.id) & (c.claimed_at > fresh),
        "unclaimed": or_(c.claimed_at.is_(None), c.claimed_at <= fresh),
        "second_signature": c.signed_at.is_not(None),
    }
    wanted = [
        (filters.show, tests.get(filters.show)),
        (filters.product, c.product == filters.product),
        (filters.kind, c.kind == filters.kind),
        (filters.reason, c.reasons.contains(f" {filters.reason} ", autoescape=True)),
        (filters.after, tuple_(c.since, c.decision_id) > filters.after.partition("_")[::2]),
    ]
    query = select(queue).where(*(test for given, test in wanted if given and test is not None))
    rows = connection.execute(query.order_by(c.since, c.decision_id).limit(filters.limit + 1)).all()
    page = list(map(item_of, rows[: filters.limit]))
    return page, f"{page[-1].since}_{page[-1].decision_id}" if len(rows) > len(page) else None


def summary(connection: Connection) -> list[Row[Any]]:
    """By product and kind: the `total`, how many are `signed` once, and since when the `oldest` waits."""
    figures = (
        func.count().label("total"),
        func.count(queue.c.signed_at).label("signed"),
        func.min(queue.c.since).label("oldest"),
    )
    keys = queue.c.product, queue.c.kind
    return list(connection.execute(select(*keys, *figures).group_by(*keys).order_by(*keys)))


def signature(person: Person, offer: str) -> dict[str, str]:
    return {"signed_by": person.name, "signed_by_id": person.id, "signed_at": now(), "signed_offer": offer}


def check_claim(row: Row[Any], person: Person) -> None:
    if holder(row) and not person.is_same(row.claimed_by_id, row.claimed_by):
        raise Refused(409, f"{row.claimed_by} has claimed it; they can release it, or a senior can take it over")
