"""Sets a deployment up: its topics and schemas, the shipped policies and, if asked, sample rates."""

import math
import re
from collections.abc import Mapping
from contextlib import aclosing
from datetime import UTC, datetime
from typing import Any

from credit_worker.authoring.load import load_policies
from credit_worker.errors import CreditError
from credit_worker.kafka.formats import WORKERS_EVENTS, Formats
from credit_worker.kafka.topic_limits import DAY_MS
from credit_worker.kafka.topics import set_up_topics
from credit_worker.policy.rates import sample_rates as samples
from credit_worker.runtime.settings import Settings
from credit_worker.store.catalog.change_log import ChangeLog
from credit_worker.store.catalog.changes import changing
from credit_worker.store.catalog.model import NamedVersion
from credit_worker.store.catalog.redis_copy import Repair
from credit_worker.store.catalog.registry import PolicyRegistry
from credit_worker.store.catalog.signatures import missing_signatures
from credit_worker.store.pins.rebuild import accept_lost_pins
from credit_worker.store.redis.connection import RedisConnection

_is_days = re.compile(r"[0-9]{1,6}").fullmatch


def _data_retention_ms(topic: str, days: str, settings: Settings) -> int:
    if not _is_days(days) or int(days) == 0:
        raise CreditError(f"{topic} holds identities, so its retention is a whole number of days from 1; not `{days}`")
    if int(days) * 86_400 >= settings.fetch_keep_seconds:
        raise CreditError(
            f"{topic} must drop a record before Redis forgets its calls, or one could be paid for twice: "
            f"for {days} days, set CREDIT_FETCH_KEEP_SECONDS to {(int(days) + 1) * 86_400}, here and for `fetch`"
        )
    return int(days) * DAY_MS


def _retention_ms(topic: str, days: str, settings: Settings) -> int:
    if topic in settings.data_topics:
        return _data_retention_ms(topic, days, settings)
    if days.lower() == "unlimited":
        return -1
    if not _is_days(days):
        raise CreditError(f"the retention of {topic} is a whole number of days, or `unlimited`; not `{days}`")
    if int(days) * 86_400 < settings.pin_ttl_seconds:
        least = math.ceil(settings.pin_ttl_seconds / 86_400)
        raise CreditError(
            f"{topic} must keep its records for the pins' life (CREDIT_PIN_TTL_SECONDS): {least} days or more"
        )
    return int(days) * DAY_MS


def _publish_shipped_policies(change_log: ChangeLog, settings: Settings) -> dict[str, str]:
    """Activates each where none is active. Returns the versions that must be signed first, by product."""
    registry, unsigned = PolicyRegistry(change_log), {}
    for product, policy in load_policies().items():
        registry.publish(policy)
        if product not in change_log.catalog.active:
            named = NamedVersion("policy", product, policy.version)
            if missing_signatures(settings, change_log.versions, [named]):
                unsigned[product] = policy.version
            else:
                registry.activate(product, policy.version)
    return unsigned


def _set_sample_rates(change_log: ChangeLog) -> None:
    for name, rate in samples().items():
        if name not in change_log.rates.quotes or change_log.rates.quotes[name].sample:
            change_log.set_rate(name, rate, datetime.now(UTC).date(), sample=True)


async def initialise(
    settings: Settings,
    by: str,
    *,
    sample_rates: bool,
    partitions: int,
    replicas: int | None = None,
    policies: bool | None = None,
    retention_days: Mapping[str, str | None] | None = None,
    accept_lost: bool = False,
    repair: Repair | None = None,
) -> dict[str, Any]:
    """Never replaces an active policy or a real rate. `retention_days` is by topic, as the flags give it.

    By default, maintenance of an existing deployment (retention, lost pins, a repair) publishes no shipped policy.
    """
    given = {topic: days for topic, days in (retention_days or {}).items() if days is not None}
    retention_ms = {topic: _retention_ms(topic, days, settings) for topic, days in given.items()}
    async with aclosing(RedisConnection(settings)) as redis:
        await redis.connect()  # a Redis that cannot be used is refused before any topic is made
    created = await set_up_topics(settings, partitions, replicas, retention_ms)
    if policies is None:
        is_new = settings.topic_reference in created.names and repair is not Repair.ADOPT
        policies = is_new or not (given or accept_lost or repair)
    async with changing(settings, by, repair) as change_log:
        repaired = bool(change_log.pending)
        unsigned = _publish_shipped_policies(change_log, settings) if policies else {}
        if sample_rates:
            _set_sample_rates(change_log)
    if accept_lost:
        async with aclosing(RedisConnection(settings)) as redis:
            await accept_lost_pins(redis)
    async with aclosing(Formats(settings, (*WORKERS_EVENTS, "resolution"))) as formats:
        registered = await formats.register()
    active = map(change_log.versions.policy, change_log.catalog.active.values())
    bases = (policy.document.pricing.base_rate for policy in active)
    return {
        "created_topics": created.names,
        "notes": created.notes,
        "registered_subjects": registered,
        "active": change_log.catalog.active,
        "awaiting_signatures": unsigned,
        "repaired_catalog": repaired,
        "missing_rates": sorted({base.name for base in bases if base} - change_log.rates.quotes.keys()),
    }
