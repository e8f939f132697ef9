"""The records that history reads, for one content of one revision of an application."""

from dataclasses import dataclass
from hashlib import sha256

import orjson
from aiokafka import ConsumerRecord

from credit_contracts import DataRequest
from credit_worker.kafka.topic_limits import DAY_MS
from credit_worker.stages.decision import decision_id
from credit_worker.store.audit.erasures import EVERYONE, Erasure, subject_of
from credit_worker.store.audit.record import as_timestamp
from credit_worker.store.pins.store import now_ms

NOW = now_ms()


def ago(days):
    return as_timestamp(NOW - round(days * DAY_MS))


@dataclass(frozen=True)
class Sent:
    id: str
    customers: tuple[str, ...] = ("ann",)
    revision: int = 1
    amount: str = "5000"
    days_ago: float = 1
    offset: int = 0

    @property
    def application(self):
        return {
            "application_id": self.id,
            "revision": self.revision,
            "product": "consumer",
            "loan": {"amount": self.amount, "currency": "EUR", "term_months": 12},
            "applicants": [{"customer_id": each} for each in self.customers] or [{}],
        }

    @property
    def _hash(self):
        return sha256(orjson.dumps(self.application)).hexdigest()

    @property
    def _origin(self):
        return {"topic": "applications", "partition": 0, "offset": self.offset}

    def request(self, days=30):
        times = {"sent_at": ago(self.days_ago), "requested_at": ago(0)}
        rest = {"origin": self._origin, "input_hash": self._hash, "question": {"source": "history", "days": days}}
        return times | rest | {"application": self.application}

    def question(self, days=30):
        return DataRequest.model_validate(self.request(days))

    def audit(self, outcome="approve", days_ago=None):
        decided_at = ago(self.days_ago if days_ago is None else days_ago)
        decision = {"decision_id": decision_id(self._hash), "decided_at": decided_at, "outcome": outcome}
        return {"origin": self._origin, "application": self.application, "decision": decision}

    def resolution(self, outcome="approve", amount=None):
        event = {"application_id": self.id, "revision": self.revision, "product": "consumer", "outcome": outcome}
        event |= {"resolution_id": "r", "decision_id": decision_id(self._hash), "decided_at": ago(self.days_ago)}
        event |= {"automatic_outcome": "refer", "resolved_by": ["senior"], "resolved_at": ago(0)}
        if outcome == "approve":
            sums = dict.fromkeys(
                ("amount", "monthly_payment", "last_payment", "total_repayable"), amount or self.amount
            )
            event["offer"] = sums | {"currency": "EUR", "term_months": 12, "annual_rate": 0, "apr": 0, "conditions": []}
        return event

    def refusal(self):
        event = {"application_id": self.id, "revision": self.revision, "origin": self._origin}
        return event | {"cause": "unknown_product", "message": "no such product"}


def erasure(application_id=None, days_ago=0, revision=0):
    return Erasure(subject_of(application_id) if application_id else EVERYONE, ago(days_ago), "senior", revision)


def record(event, headers=()):
    value = event if isinstance(event, bytes) else orjson.dumps(event)
    return ConsumerRecord("topic", 0, 0, NOW, 0, None, value, None, 0, len(value), headers)
