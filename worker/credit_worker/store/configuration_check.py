"""Checks the servers, rights and settings that the guarantees depend on, for `doctor`, `init` and the worker."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import aclosing

from redis.exceptions import ResponseError

from credit_worker.diagnostics import Diagnostic
from credit_worker.errors import CreditError
from credit_worker.kafka.formats import Formats
from credit_worker.kafka.topic_checks import check_kafka
from credit_worker.mappings.event_mapping import EventMapping
from credit_worker.runtime import metrics
from credit_worker.runtime.dependency import describe
from credit_worker.runtime.logs import log
from credit_worker.runtime.setting_diagnostics import note, unsafe
from credit_worker.runtime.settings import Settings
from credit_worker.store.audit.record import CLOCK_SKEW_MS
from credit_worker.store.catalog.changes import read_change_log
from credit_worker.store.catalog.model import Catalog
from credit_worker.store.catalog.versions import CATALOG
from credit_worker.store.pins.rebuild import AUDIT_TRIMMED
from credit_worker.store.pins.store import now_ms
from credit_worker.store.redis.address import Address
from credit_worker.store.redis.connection import RedisConnection
from credit_worker.store.redis.key_owner import other_owners
from credit_worker.store.redis.shards import Shard, Shards, try_writing

_CHECK_SECONDS = 20
_INTERVAL_SECONDS = 600


async def examine(settings: Settings) -> list[Diagnostic]:
    """Errors come first. A check that cannot be made counts as an error."""
    checks = {"Kafka": check_kafka, "Redis": _check_redis, "Schema Registry": _check_registry}
    running = [_run_check(name, check, settings) for name, check in checks.items()]
    kafka, redis, registry = await asyncio.gather(*running)
    diagnostics = kafka + redis
    if not any(each.is_error and each.code in ("connection", "topic", "CREDIT_REDIS_PREFIX") for each in diagnostics):
        diagnostics += await _run_check(settings.topic_reference, _check_reference_topic, settings)
    return sorted(diagnostics + registry, key=lambda each: not each.is_error)


class ConfigurationCheck:
    """Logs each unsafe setting of a running worker once. It never stops the worker."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._known: set[Diagnostic] = set()

    async def look(self) -> None:
        errors = [each for each in await examine(self._settings) if each.is_error]
        for each in errors:
            if each not in self._known:
                log.warning(
                    "unsafe setting", subject=each.subject, setting=each.code, problem=each.message, fix=each.fix
                )
        self._known = set(errors)
        metrics.UNSAFE.set(len(errors))

    async def keep_looking(self) -> None:
        while True:
            await asyncio.sleep(_INTERVAL_SECONDS)
            await self.look()


async def _run_check(
    subject: str, check: Callable[[Settings], Awaitable[list[Diagnostic]]], settings: Settings
) -> list[Diagnostic]:
    try:
        async with asyncio.timeout(_CHECK_SECONDS):
            return await check(settings)
    except Exception as error:  # whatever it is, it must not stop a worker that is deciding
        problem = str(error) if isinstance(error, CreditError) else describe(error)
        fix = "check the CREDIT_* settings, this login's rights, and that the server is up"
        return [unsafe(subject, "connection", problem.rstrip("."), fix)]


async def _check_registry(settings: Settings) -> list[Diagnostic]:
    async with aclosing(Formats(settings)) as formats:
        if formats.registry:
            await formats.registry.check()
        problem, fix = "the worker's schema is not registered", "run `credit-worker init`, or let workers register it"
        return [note(subject, "schema", problem, fix) for subject in await formats.register(dry_run=True)]


async def _check_redis(settings: Settings) -> list[Diagnostic]:
    async def job(shards: Shards) -> list[Diagnostic]:
        await try_writing(shards)
        return [found for shard in shards for found in await _check_shard(shard)]

    async with aclosing(RedisConnection(settings)) as redis:
        diagnostics = [*await redis.run(job), *(await other_owners(redis, settings)).values()]
        if await redis.call("EXISTS", AUDIT_TRIMMED):
            problem = "its last rebuild found the audit topic trimmed within the pins' life"
            diagnostics.append(note("Redis", "pins", problem, "keep audit records for longer"))
    if not Address(settings).verifies:
        problem = "it turns the check of Redis's certificate off"
        fix = "remove ssl_cert_reqs and ssl_check_hostname"
        diagnostics.append(unsafe("settings", "CREDIT_REDIS_URL", problem, fix))
    if settings.pin_ttl_seconds < 86_400:
        problem = f"a repeat after {settings.pin_ttl_seconds} seconds is decided afresh"
        diagnostics.append(note("settings", "CREDIT_PIN_TTL_SECONDS", problem, "set it to several days"))
    if settings.redis_grace_seconds:
        problem = "it is on, so a decision made while Redis is unavailable can contradict an earlier one"
        diagnostics.append(note("settings", "CREDIT_REDIS_GRACE_SECONDS", problem, "set it to 0"))
    return diagnostics


async def _check_shard(shard: Shard) -> list[Diagnostic]:
    subject, diagnostics = f"Redis at {shard.name}", []
    try:
        info = await shard.client.info()
    except ResponseError:
        return [unsafe(subject, "maxmemory-policy", "it cannot be checked", "grant this login INFO")]
    if info.get("maxmemory") and (policy := info.get("maxmemory_policy")) != "noeviction":
        problem = f"it is {policy}, so pins can be evicted unnoticed"
        diagnostics.append(unsafe(subject, "maxmemory-policy", problem, "CONFIG SET maxmemory-policy noeviction"))
    if "server_time_usec" in info and abs(info["server_time_usec"] // 1000 - now_ms()) > CLOCK_SKEW_MS:
        problem = f"its clock and this machine's are over {CLOCK_SKEW_MS // 1000} seconds apart"
        diagnostics.append(note(subject, "clock", problem, "keep the workers' clocks in step"))
    return diagnostics


async def _check_reference_topic(settings: Settings) -> list[Diagnostic]:
    async with aclosing(RedisConnection(settings)) as redis:  # read first, since a change is written here last
        cached = Catalog.model_validate_json(await redis.call("GET", CATALOG) or b"{}")
    if not (change_log := await read_change_log(settings)).holds(cached):
        fix = "run `credit-worker init --no-policies`, which copies them back from Redis"
        return [unsafe(settings.topic_reference, "records", "it has lost policies, rates or changes", fix)]
    mappings = map(change_log.versions.mapping, change_log.catalog.mappings.active.values())
    return [found for mapping in mappings if (found := unread_topic(settings, mapping))]


def unread_topic(settings: Settings, mapping: EventMapping) -> Diagnostic | None:
    if mapping.topic in (None, *settings.input_topics):
        return None
    problem = f"the mapping `{mapping.name}` is for {mapping.topic}, which workers with these settings do not read"
    return unsafe("settings", "CREDIT_SENDER_TOPICS", problem, "add that topic to it")
