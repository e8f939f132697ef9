"""Checks the servers, rights and settings that the guarantees depend on, for `doctor`, `init` and the worker."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import aclosing

import orjson

from credit_worker.diagnostics import Diagnostic
from credit_worker.errors import CreditError
from credit_worker.kafka.data_topic_checks import check_data_topics
from credit_worker.kafka.formats import Formats
from credit_worker.kafka.topic_checks import check_kafka
from credit_worker.runtime import metrics
from credit_worker.runtime.dependency import describe
from credit_worker.runtime.logs import log
from credit_worker.runtime.setting_diagnostics import note, unsafe
from credit_worker.runtime.settings import Settings
from credit_worker.store.catalog.changes import read_change_log
from credit_worker.store.catalog.checks import check_reference_topic
from credit_worker.store.redis_checks import check_redis

_CHECK_SECONDS = 20
_INTERVAL_SECONDS = 600
_STOPS_FURTHER_CHECKS = ("connection", "topic", "CREDIT_REDIS_PREFIX")


async def examine(settings: Settings) -> list[Diagnostic]:
    """Errors come first. A check that cannot be made counts as an error."""
    checks = {"Kafka": check_kafka, "Redis": check_redis, "Schema Registry": _check_registry}
    running = [_run_check(name, check, settings) for name, check in checks.items()]
    kafka, redis, registry = await asyncio.gather(*running)
    diagnostics = kafka + redis
    for subject, check in ((settings.topic_reference, check_reference_topic), ("data sources", _check_sources)):
        if not any(each.is_error and each.code in _STOPS_FURTHER_CHECKS for each in diagnostics):
            diagnostics += await _run_check(subject, check, settings)
    return sorted(diagnostics + registry, key=lambda each: not each.is_error)


async def lacking_for_sources(settings: Settings) -> list[Diagnostic]:
    """The topics and `fetch` groups that the active policies need, and that Kafka shows this login to be absent."""

    async def check(settings: Settings) -> list[Diagnostic]:
        sources = await _active_sources(settings)
        return await check_data_topics(settings, sources) if sources else []

    found = await _run_check("data sources", check, settings)
    return [each for each in found if each.is_error and each.code in ("topic", "fetch")]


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


async def _check_sources(settings: Settings) -> list[Diagnostic]:
    return await check_data_topics(settings, await _active_sources(settings))


async def _active_sources(settings: Settings) -> set[str]:
    """It compiles no policy, since that would hold up a running worker, and might need an extra."""
    change_log = await read_change_log(settings)
    keys = [named.key for named in change_log.catalog.deciding() if named.kind == "policy"]
    policies = (orjson.loads(change_log.versions.entries.get(key, b"{}")) for key in keys)
    return {source for policy in policies for source in policy.get("sources") or ()}


async def _check_registry(settings: Settings) -> list[Diagnostic]:
    async with aclosing(Formats(settings)) as formats:
        if not formats.registry:
            return []
        await formats.registry.check()
        problem, fix = "the worker's schema is not registered", "run `credit-worker init`, or let workers register it"
        unregistered = [note(subject, "schema", problem, fix) for subject in await formats.register(dry_run=True)]
        return await formats.registry.contexts.diagnose() + unregistered
