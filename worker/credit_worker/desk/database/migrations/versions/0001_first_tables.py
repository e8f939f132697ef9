"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _table(name: str, key: str | None, texts: str, *others: Any, optional: str = "") -> None:
    serial = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    op.create_table(
        name,
        sa.Column(key or "id", sa.Text if key else serial, primary_key=True),
        *others,
        *(sa.Column(column, sa.Text, nullable=False) for column in texts.split()),
        *(sa.Column(column, sa.Text) for column in optional.split()),
    )


def upgrade() -> None:
    def number(name: str = "revision", kind: Any = sa.Integer) -> Any:
        return sa.Column(name, kind, nullable=False)

    _table("decisions", "decision_id", "application_id subject decided_at headers record", number())
    resolved = "resolution_id product automatic_outcome outcome decided_at resolved_at"
    _table("resolutions", "decision_id", resolved, optional="subject event")
    _table("refusals", "digest", "subject at event")
    _table("erasures", "subject", "until", number())
    _table("versions", "key", "", sa.Column("value", sa.LargeBinary, nullable=False))
    _table("offsets", "place", "topic_id", number("next_offset", sa.BigInteger))
    people = "claimed_by claimed_by_id claimed_at signed_by signed_by_id signed_at signed_offer"
    _table(
        "queue", "decision_id", "application_id product kind since reasons amount currency", number(), optional=people
    )
    _table("outbox", "decision_id", "event headers leased_until")
    _table("notes", None, "decision_id at by action text")
    _table("activity", None, "at by by_id action", optional="subject decision_id")
    _table("sessions", "digest", "person_id name role csrf until")
    for index, columns in {
        "decisions_by_subject": "subject",
        "decisions_by_time": "decided_at",
        "resolutions_by_subject": "subject",
        "resolutions_by_time": "resolved_at",
        "refusals_by_subject": "subject",
        "queue_by_age": "since decision_id product kind reasons claimed_by_id claimed_at signed_at",
        "queue_by_product": "product kind since signed_at",
        "notes_by_decision": "decision_id",
        "activity_by_subject": "subject",
        "activity_by_person": "by",
    }.items():
        op.create_index(index, index.partition("_")[0], columns.split())
