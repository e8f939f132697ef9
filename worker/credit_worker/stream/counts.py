"""Counts what has been published, for the metrics and the log."""

import time
from collections import Counter, defaultdict
from decimal import Decimal
from functools import cache

from credit_contracts.events import Cause
from credit_worker.runtime import metrics
from credit_worker.runtime.logs import log
from credit_worker.stream.batch import Batch, Item

_pd_histogram, _role_pd = cache(metrics.PD.labels), cache(metrics.ROLE_PD.labels)


def count_decisions(items: list[Item], unpinned: bool) -> None:
    decisions = [item.decision for item in items]
    first = [(item.decision, item.role) for item in items if not item.repeat]
    for counter, labels in (
        (metrics.DECISIONS, [(d["product"], d["outcome"]) for d in decisions]),
        (metrics.REASONS, [(d["product"], reason["code"]) for d in decisions for reason in d["reasons"]]),
        (metrics.COUNTER_OFFERS, [(d["product"],) for d in decisions if "counter_offer" in d]),
        (metrics.BY_ROLE, [(d["product"], role, d["outcome"]) for d, role in first]),
        (
            metrics.GRADES,
            [(d["product"], s, d[s]["grade"]) for d, _ in first for s in ("rating", "risk") if "grade" in d.get(s, ())],
        ),
        (metrics.MAPPED, [(item.mapping.name, "decided") for item in items if item.mapping]),
    ):
        for values, count in Counter(labels).items():
            counter.labels(*values).inc(count)
    if repeats := len(items) - len(first):
        metrics.REPEATS.inc(repeats)
        metrics.EARLIER_ANSWERS.inc(sum([item.answered for item in items]))
    if unpinned:
        metrics.UNPINNED.inc(len(items))
    _count_figures(items)


def _count_figures(items: list[Item]) -> None:
    now, observe = time.time(), metrics.END_TO_END.observe
    approved: dict[tuple[str, str, str], Decimal] = defaultdict(Decimal)
    for item in items:
        decision, product = item.decision, item.decision["product"]
        if (item.record.timestamp or 0) > 0:
            observe(max(now - item.record.timestamp / 1000, 0))
        if (pd := decision.get("risk", {}).get("pd")) is not None:
            _pd_histogram(product).observe(pd)
            if not item.repeat:
                _role_pd(product, item.role).observe(pd)
        if decision["outcome"] == "approve" and not item.repeat:
            loan = item.received.application.loan
            approved[product, item.role, loan.currency] += loan.amount
    for labels, amount in approved.items():
        metrics.APPROVED.labels(*labels).inc(float(amount))


def count_others(batch: Batch) -> None:
    for item in batch.items:
        if error := item.error:
            metrics.DEAD_LETTERS.labels(error.code).inc()
            if item.mapping:
                metrics.MAPPED.labels(item.mapping.name, "refused").inc()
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
        elif item.shadow:
            product, active, shadow = item.decision["product"], item.decision["outcome"], item.shadow["outcome"]
            metrics.SHADOW.labels(product, active, shadow).inc()
            metrics.SHADOW_DISAGREEMENTS.labels(product).inc(active != shadow)
        elif item.shadow_case:
            metrics.SHADOW_ERRORS.labels(item.decision["product"]).inc()
