"""Counts what has been published, for the metrics and the log."""

import time
from functools import lru_cache
from typing import Any

from credit_contracts.events import Cause
from credit_worker.runtime import metrics
from credit_worker.runtime.logs import log
from credit_worker.stream.batch import Batch, Item


@lru_cache(maxsize=4096)
def _labelled(metric: Any, *labels: str) -> Any:
    """Finding a metric by its labels costs more than counting."""
    return metric.labels(*labels)


def count_decisions(items: list[Item], unpinned: bool) -> None:
    now = time.time()
    for item in items:
        _count_decision(item)
        if (item.record.timestamp or 0) > 0:
            metrics.END_TO_END.observe(max(now - item.record.timestamp / 1000, 0))
        if item.is_repeat:
            metrics.REPEATS.inc()
            metrics.EARLIER_ANSWERS.inc(item.answered_from_audit)
        else:
            _count_first_decision(item)
            if item.result:
                metrics.DATA_WAIT.observe(max(now - item.result.sent_at.timestamp(), 0))
    if unpinned:
        metrics.UNPINNED.inc(len(items))


def _count_decision(item: Item) -> None:
    decision, product = item.decision, item.decision["product"]
    _labelled(metrics.DECISIONS, product, decision["outcome"]).inc()
    for reason in decision["reasons"]:
        _labelled(metrics.REASONS, product, reason["code"]).inc()
    if "counter_offer" in decision:
        _labelled(metrics.COUNTER_OFFERS, product).inc()
    if "pd" in decision.get("risk", {}):
        _labelled(metrics.PD, product).observe(decision["risk"]["pd"])
    _count_mapped(item, "decided")


def _count_mapped(item: Item, result: str) -> None:
    if mapping := item.mapping_id:
        _labelled(metrics.MAPPED, mapping.rpartition("@")[0], result).inc()


def _count_first_decision(item: Item) -> None:
    """These metrics leave repeats out."""
    decision, product, loan = item.decision, item.decision["product"], item.received.application.loan
    _labelled(metrics.BY_ROLE, product, item.role, decision["outcome"]).inc()
    for scale in ("rating", "risk"):
        if grade := decision.get(scale, {}).get("grade"):
            _labelled(metrics.GRADES, product, scale, grade).inc()
    if "pd" in decision.get("risk", {}):
        _labelled(metrics.ROLE_PD, product, item.role).observe(decision["risk"]["pd"])
    if decision["outcome"] == "approve":
        _labelled(metrics.APPROVED, product, item.role, loan.currency).inc(float(loan.amount))


def count_others(batch: Batch) -> None:
    for item in batch.items:
        if error := item.error:
            metrics.DEAD_LETTERS.labels(error.code).inc()
            _count_mapped(item, "refused")
            # Only an internal error's message is free of the sender's text.
            detail = {"error": str(error)} if error.code == Cause.INTERNAL_ERROR else {}
            log.warning(
                "dead letter",
                cause=error.code,
                topic=item.record.topic,
                partition=item.record.partition,
                offset=item.record.offset,
                **detail,
            )
        elif item.question:
            metrics.DATA_REQUESTS.labels(item.question.source).inc()
        elif item.shadow:
            product, active, shadow = item.decision["product"], item.decision["outcome"], item.shadow["outcome"]
            metrics.SHADOW.labels(product, active, shadow).inc()
            metrics.SHADOW_DISAGREEMENTS.labels(product).inc(active != shadow)
        elif item.shadow_case:
            metrics.SHADOW_ERRORS.labels(item.decision["product"]).inc()
