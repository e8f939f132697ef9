"""Turns requests, audit records, resolutions, refusals and erasures into entries."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Any, NamedTuple, TypeVar

import msgspec
from aiokafka import ConsumerRecord
from msgspec import Meta, Struct

from credit_contracts import DataRequest
from credit_contracts.decision import Outcome
from credit_contracts.values import read_amount
from credit_worker.fetch.history.entry import Entry, Loan, Refused, Verdict, Version
from credit_worker.kafka.formats import trimmed
from credit_worker.kafka.redriven import first_sent_ms
from credit_worker.runtime.logs import log
from credit_worker.stages.decision import decision_id
from credit_worker.store.audit.erasures import Erasure, subject_of
from credit_worker.store.audit.record import time_ms

T = TypeVar("T")

_DIGEST_LENGTH = 24  # 96 bits
_SHORT_LENGTH = 13  # it need only be unique within one application

_Time = Annotated[datetime, Meta(tz=True)]


class Fact(NamedTuple):
    subject: str
    """The digest of the application's id."""
    entry: Entry


# A rebuild reads millions of records. msgspec checks all of the JSON, but builds only the fields that are declared.
class _Applicant(Struct):
    customer_id: str | None = None


class _Loan(Struct):
    amount: Decimal
    currency: str


class _Application(Struct):
    application_id: str
    product: str
    loan: _Loan
    revision: int = 1
    applicants: list[_Applicant] | None = None


class _Origin(Struct):
    topic: str
    partition: int
    offset: int


class _Request(Struct):
    origin: _Origin
    sent_at: _Time
    requested_at: _Time
    input_hash: str
    application: _Application


class _Decision(Struct):
    decision_id: str
    decided_at: _Time
    outcome: Outcome


class _Audit(Struct):
    application: _Application
    decision: _Decision


_parse_request = msgspec.json.Decoder(_Request).decode
_parse_audit = msgspec.json.Decoder(_Audit).decode


def of_question(request: DataRequest) -> Fact | None:
    """The same fact as its record on the topic of requests gives."""
    return _of_request(msgspec.convert(request, _Request, from_attributes=True))


def of_requests(records: Sequence[ConsumerRecord]) -> list[Fact]:
    return _read_each("requests", records, lambda record: _of_request(_parse_request(record.value or b"")))


def of_audit_records(records: Sequence[ConsumerRecord]) -> list[Fact]:
    return _read_each("audit records", records, _of_audit_record)


def of_resolutions(events: Iterable[Mapping[str, Any]]) -> list[Fact]:
    return _read_each("resolutions", events, _of_resolution)


def of_refusals(events: Iterable[tuple[str, Mapping[str, Any]]]) -> list[Fact]:
    return _read_each("refusals", events, lambda keyed: _of_refusal(*keyed))


def of_erasure(erasure: Erasure) -> Fact:
    entry = Entry(erased_until=time_ms(erasure.until), erased_revision=erasure.revision)
    return Fact(erasure.subject[:_DIGEST_LENGTH], entry)


def _read_each(kind: str, items: Iterable[T], read: Callable[[T], Fact | None]) -> list[Fact]:
    found, skipped = [], 0
    for item in items:
        try:
            found.append(read(item))
        except (ValueError, RecursionError):
            skipped += 1
    if skipped:
        log.warning("history skips records that it cannot read", kind=kind, count=skipped)
    return [fact for fact in found if fact]


def _of_resolution(event: Mapping[str, Any]) -> Fact:
    offer = event.get("offer") if event["outcome"] == "approve" else None
    amount = trimmed(read_amount(offer["amount"])) if offer else ""
    verdict = Verdict(time_ms(event["decided_at"]), event["outcome"], amount)
    version = Version(int(event["revision"]), event["decision_id"][:_SHORT_LENGTH], verdict.at, resolution=verdict)
    return Fact(_digest(event["application_id"]), Entry((version,)))


def _of_refusal(application_id: str, event: Mapping[str, Any]) -> Fact | None:
    """None without a revision: that record could not be read, and so never waited for a source."""
    if not event.get("revision"):
        return None
    origin = _short_digest(msgspec.convert(event["origin"], _Origin, strict=False))
    refused = Refused(time_ms(event["at"]), int(event["revision"]), origin)
    return Fact(_digest(application_id), Entry(refused=(refused,)))


def _of_request(request: _Request) -> Fact | None:
    application = request.application
    if not (loan := _loan(application)):
        return None
    sent = _milliseconds(min(request.sent_at, request.requested_at))  # a sender's clock may be ahead
    content = decision_id(request.input_hash)[:_SHORT_LENGTH]
    version = Version(application.revision, content, sent, loan, waiting=(_short_digest(request.origin),))
    return Fact(_digest(application.application_id), Entry((version,)))


def _of_audit_record(record: ConsumerRecord) -> Fact | None:
    audit = _parse_audit(record.value or b"")
    application, decision = audit.application, audit.decision
    if not (loan := _loan(application)):
        return None
    verdict = Verdict(_milliseconds(decision.decided_at), decision.outcome)
    received = min(verdict.at, first_sent_ms(record) or verdict.at)
    version = Version(application.revision, decision.decision_id[:_SHORT_LENGTH], received, loan, verdict)
    return Fact(_digest(application.application_id), Entry((version,)))


def _loan(application: _Application) -> Loan | None:
    """None for a first revision without a customer. A later one counts, since it takes the place of the earlier."""
    customers = {_digest(each.customer_id) for each in application.applicants or () if each.customer_id}
    if not customers and application.revision == 1:
        return None
    amount, currency = trimmed(read_amount(application.loan.amount)), application.loan.currency
    return Loan(application.application_id, application.product, amount, currency, tuple(sorted(customers)))


def _digest(name: str) -> str:
    return subject_of(name)[:_DIGEST_LENGTH]


def _short_digest(origin: _Origin) -> str:
    return _digest(f"{origin.topic}/{origin.partition}/{origin.offset}")[:_SHORT_LENGTH]


def _milliseconds(moment: datetime) -> int:
    return round(moment.timestamp() * 1000)
