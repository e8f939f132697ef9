"""The tables as they are today. Times are text in UTC, as the events give them, which sorts as time does."""

from sqlalchemy import BigInteger, Column, Index, Integer, LargeBinary, MetaData, Table, Text

METADATA = MetaData()


def _text(*names: str, nullable: bool = False) -> list[Column[str]]:
    return [Column(name, Text, nullable=nullable) for name in names]


def _key(name: str) -> Column[str]:
    return Column(name, Text, primary_key=True)


def _serial() -> Column[int]:
    return Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


# From the topics, and so rebuilt with an empty database.
decisions = Table(
    "decisions",
    METADATA,
    _key("decision_id"),
    Column("revision", Integer, nullable=False),
    *_text("application_id", "subject", "decided_at", "headers", "record"),
    Index("decisions_by_subject", "subject"),
    Index("decisions_by_time", "decided_at"),
)
# An erased one keeps its row, with no subject and no event, so that its decision is never resolved again.
resolutions = Table(
    "resolutions",
    METADATA,
    _key("decision_id"),
    *_text("resolution_id", "product", "automatic_outcome", "outcome", "decided_at", "resolved_at"),
    *_text("subject", "event", nullable=True),
    Index("resolutions_by_subject", "subject"),
    Index("resolutions_by_time", "resolved_at"),
)
refusals = Table(
    "refusals", METADATA, _key("digest"), *_text("subject", "at", "event"), Index("refusals_by_subject", "subject")
)
erasures = Table("erasures", METADATA, _key("subject"), Column("revision", Integer, nullable=False), *_text("until"))
versions = Table("versions", METADATA, _key("key"), Column("value", LargeBinary, nullable=False))
offsets = Table(
    "offsets", METADATA, _key("place"), *_text("topic_id"), Column("next_offset", BigInteger, nullable=False)
)

# The desk's own.
queue = Table(
    "queue",
    METADATA,
    _key("decision_id"),
    Column("revision", Integer, nullable=False),
    *_text("application_id", "product", "kind", "since", "reasons", "amount", "currency"),
    *_text("claimed_by", "claimed_by_id", "claimed_at", nullable=True),
    *_text("signed_by", "signed_by_id", "signed_at", "signed_offer", nullable=True),
    Index(
        "queue_by_age", "since", "decision_id", "product", "kind", "reasons", "claimed_by_id", "claimed_at", "signed_at"
    ),
    Index("queue_by_product", "product", "kind", "since", "signed_at"),
)
outbox = Table("outbox", METADATA, _key("decision_id"), *_text("event", "headers", "leased_until"))
notes = Table(
    "notes",
    METADATA,
    _serial(),
    *_text("decision_id", "at", "by", "action", "text"),
    Index("notes_by_decision", "decision_id"),
)
activity = Table(
    "activity",
    METADATA,
    _serial(),
    *_text("at", "by", "by_id", "action"),
    *_text("subject", "decision_id", nullable=True),
    Index("activity_by_subject", "subject"),
    Index("activity_by_person", "by"),
)
sessions = Table("sessions", METADATA, _key("digest"), *_text("person_id", "name", "role", "csrf", "until"))
