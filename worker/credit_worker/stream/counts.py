"""Counts what has been published, for the metrics and the log."""

import time
from collections.abc import Callable
from functools import cache, lru_cache

from credit_contracts.events import Cause
from credit_worker.runtime import metrics
from credit_worker.runtime.logs import log
from credit_worker.runtime.metrics import later
from credit_worker.stream.batch import Batch, Item

_pd_histogram, _role_pd = cache(metrics.PD.labels), cache(metrics.ROLE_PD.labels)
_approved = cache(metrics.APPROVED.labels)


def count_decisions(items: list[Item], unpinned: bool) -> None:
    now, repeats = time.time(), 0
    for item in items:
        decision, role = item.decision, None if item.is_repeat else item.role
        product, outcome, risk = decision["product"], decision["outcome"], decision.get("risk", {})
        grades = decision.get("rating", {}).get("grade"), risk.get("grade")
        codes = tuple(reason["code"] for reason in decision["reasons"])
        mapping = item.mapping.name if item.mapping else None
        for count in _counters(product, outcome, codes, "counter_offer" in decision, role, grades, mapping):
            later(count, 1)
        if (item.record.timestamp or 0) > 0:
            later(metrics.END_TO_END.observe, max(now - item.record.timestamp / 1000, 0))
        if (pd := risk.get("pd")) is not None:
            later(_pd_histogram(product).observe, pd)
            if role:
                later(_role_pd(product, role).observe, pd)
        if not role:
            repeats += 1
        elif outcome == "approve":
            loan = item.received.application.loan
            later(_approved(product, role, loan.currency).inc, float(loan.amount))
    if repeats:
        metrics.REPEATS.inc(repeats)
        metrics.EARLIER_ANSWERS.inc(sum(item.answered_from_audit for item in items))
    if unpinned:
        metrics.UNPINNED.inc(len(items))


@lru_cache(maxsize=1024)
def _counters(
    product: str,
    outcome: str,
    codes: tuple[str, ...],
    has_counter_offer: bool,
    role: str | None,
    grades: tuple[str | None, str | None],
    mapping: str | None,
) -> list[Callable[[float], None]]:
    """Finding a counter by its labels costs more than counting. A repeat has no `role`."""
    counters = [metrics.DECISIONS.labels(product, outcome), *(metrics.REASONS.labels(product, code) for code in codes)]
    if has_counter_offer:
        counters.append(metrics.COUNTER_OFFERS.labels(product))
    if role:
        counters.append(metrics.BY_ROLE.labels(product, role, outcome))
        scales = zip(("rating", "risk"), grades, strict=True)
        counters += [metrics.GRADES.labels(product, scale, grade) for scale, grade in scales if grade]
    if mapping:
        counters.append(metrics.MAPPED.labels(mapping, "decided"))
    return [counter.inc for counter in counters]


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
