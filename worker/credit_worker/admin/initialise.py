"""Sets a deployment up: its topics, the shipped policies and, if asked, sample rates."""

from datetime import UTC, datetime
from typing import Any

from credit_worker.kafka.topics import create_topics
from credit_worker.policy.load import load_policies
from credit_worker.policy.rates import sample_rates as samples
from credit_worker.runtime.settings import Settings
from credit_worker.store.changes import changing


async def initialise(
    settings: Settings,
    by: str,
    *,
    sample_rates: bool,
    partitions: int,
    replicas: int | None = None,
    policies: bool = True,
) -> dict[str, Any]:
    """Never replaces an active policy or a real rate."""
    created = await create_topics(settings, partitions, replicas)
    async with changing(settings, by) as ledger:
        for product, policy in load_policies().items() if policies else ():
            ledger.publish(policy)
            if product not in ledger.catalog.active:
                ledger.activate(product, policy.version)
        for name, rate in samples().items() if sample_rates else ():
            if name not in ledger.rates.quotes or ledger.rates.quotes[name].sample:
                ledger.set_rate(name, rate, datetime.now(UTC).date(), sample=True)
    bases = (ledger.versions.policy(version).document.pricing.base_rate for version in ledger.catalog.active.values())
    return {
        "created_topics": created,
        "active": ledger.catalog.active,
        "missing_rates": sorted({base.name for base in bases if base} - ledger.rates.quotes.keys()),
    }
