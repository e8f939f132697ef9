"""Finds the applications that must wait for a data source, and makes their requests."""

from datetime import UTC, datetime

from credit_contracts import DataRequest
from credit_contracts.events import Origin
from credit_worker.kafka.data_events import data_message
from credit_worker.kafka.sink import Message
from credit_worker.policy.compiled import Policy
from credit_worker.policy.rates import Rates
from credit_worker.runtime import metrics
from credit_worker.stages.pin import Pin
from credit_worker.stages.questions import mismatched, next_question
from credit_worker.stream.batch import Item


def pin_or_ask(item: Item, policy: Policy, rates: Rates, pin: Pin) -> None:
    """Gives the item either a `question` or that pin as its `new_pin`."""
    if item.result and item.received.data:
        source = item.result.question.source
        if mismatched(policy, source, item.received.data):
            metrics.DATA_MISMATCHES.labels(source).inc()
    item.question = next_question(item.received, policy, rates, pin)
    if item.question is None:
        item.new_pin = pin


def request(item: Item) -> Message:
    assert item.question
    received, earlier, now = item.received, item.result, datetime.now(UTC)
    topic, partition, offset = item.origin
    event = DataRequest(
        origin=Origin(topic=topic, partition=partition, offset=offset),
        sent_at=earlier.sent_at if earlier else _time_of(item, now),
        requested_at=earlier.requested_at if earlier else now,
        mapping=item.mapping_id,
        input_hash=received.input_hash,
        application=received.with_identity or received.application,
        data=received.data or {},
        question=item.question,
    )
    return data_message(event, item.passed_headers)


def _time_of(item: Item, now: datetime) -> datetime:
    """A sender may have given its record no time, or one in the future."""
    seconds = (item.record.timestamp or 0) / 1000
    return datetime.fromtimestamp(seconds, UTC) if 0 < seconds < now.timestamp() else now
