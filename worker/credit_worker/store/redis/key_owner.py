"""Ties the keys under a prefix to one deployment's topics. Two deployments would overwrite each other's policies."""

from credit_worker.diagnostics import Diagnostic
from credit_worker.runtime.setting_diagnostics import unsafe
from credit_worker.runtime.settings import Settings
from credit_worker.store.redis.connection import RedisConnection


def _topics(settings: Settings) -> dict[str, str]:
    return {"reference": settings.topic_reference, "audit": settings.topic_audit}


async def claim_keys(redis: RedisConnection, settings: Settings) -> None:
    """Unless they have an owner."""
    for role, topic in _topics(settings).items():
        await redis.call("SET", f"owner:{role}", topic, "NX")


async def other_owners(redis: RedisConnection, settings: Settings) -> dict[str, Diagnostic]:
    """By the role of the topic that differs."""
    diagnostics = {}
    for role, topic in _topics(settings).items():
        if (owner := await redis.call("GET", f"owner:{role}")) and owner.decode() != topic:
            problem = f"the keys under `{redis.prefix}` belong with the topic {owner.decode()}, not {topic}"
            fix = f"give each deployment its own prefix; if the topic was renamed, DEL {redis.prefix}:owner:{role}"
            diagnostics[role] = unsafe("Redis", "CREDIT_REDIS_PREFIX", problem, fix)
    return diagnostics
