"""The metrics that describe the active versions. They are set afresh before each scrape."""

from datetime import UTC, datetime, time
from typing import get_args

from credit_contracts import Outcome
from credit_worker.feel.unknown import Unknown
from credit_worker.policy.compiled import Policy
from credit_worker.policy.rates import Rates
from credit_worker.runtime import metrics
from credit_worker.store.catalog.active_policies import ActivePolicies


def update_gauges(catalog: ActivePolicies) -> None:
    for gauge in (metrics.POLICY, metrics.SHARE, metrics.MAPPING):
        gauge.clear()
    deciding = [("active", policy) for policy in catalog.active.values()]
    for product, (challenger, policy) in catalog.challengers.items():
        deciding.append(("challenger", policy))
        metrics.SHARE.labels(product).set(float(challenger.share))
    for role, policy in deciding:
        metrics.POLICY.labels(policy.product, policy.version, role).set(1)
        _start_counters(policy, role)
    for policy in catalog.shadow.values():
        metrics.POLICY.labels(policy.product, policy.version, "shadow").set(1)
    for mapping in catalog.mappings.active.values():
        metrics.MAPPING.labels(mapping.name, mapping.version).set(1)
    _update_rate_gauges(catalog.rates, [policy for _, policy in deciding])


def _start_counters(policy: Policy, role: str) -> None:
    """A counter that exists at zero lets Prometheus's `rate()` see its first increase."""
    for outcome in get_args(Outcome):
        metrics.DECISIONS.labels(policy.product, outcome)
        metrics.BY_ROLE.labels(policy.product, role, outcome)
    metrics.APPROVED.labels(policy.product, role, policy.document.currency)
    for counter in (metrics.COUNTER_OFFERS, metrics.SHADOW_DISAGREEMENTS, metrics.SHADOW_ERRORS):
        counter.labels(policy.product)


def _update_rate_gauges(rates: Rates, policies: list[Policy]) -> None:
    for gauge in (metrics.RATE_AGE, metrics.RATE_SAMPLE, metrics.RATE_USABLE, metrics.RATE_LEFT):
        gauge.clear()
    now, ages = datetime.now(UTC), {}
    for name, quote in rates.quotes.items():
        ages[name] = (now - datetime.combine(quote.date, time(), UTC)).total_seconds()
        metrics.RATE_AGE.labels(name).set(ages[name])
        metrics.RATE_SAMPLE.labels(name).set(quote.sample)
    bases = [(policy.product, base) for policy in policies if (base := policy.document.pricing.base_rate)]
    for product, base in sorted(bases, key=lambda pair: -pair[1].max_age_days):  # the strictest is set last
        usable = not isinstance(base.current(rates, now.date()), Unknown)
        metrics.RATE_USABLE.labels(product, base.name).set(usable)
        if usable:
            metrics.RATE_LEFT.labels(product, base.name).set((base.max_age_days + 1) * 86_400 - ages[base.name])
