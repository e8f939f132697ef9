"""Ties the keys under a prefix to one deployment's topics. Two deployments would overwrite each other's policies."""

from credit_worker.diagnostics import Diagnostic
from credit_worker.runtime.setting_diagnostics import unsafe
from credit_worker.runtime.settings import Settings
from credit_worker.store.redis.connection import RedisConnection


def _topics(settings: Settings) -> dict[str, str]:
    return {"reference": settings.topic_reference, "audit": settings.topic_audit}


async def claim_keys(redis: RedisConnection, settings: Settings) -> None:
    """Record these topics as the owners of the keys, unless they have owners already."""
    for role, topic in _topics(settings).items():
        await redis.call("SET", f"owner:{role}", topic, "NX")


async def other_owners(redis: RedisConnection, settings: Settings) -> dict[str, Diagnostic]:
    """An error for each topic that differs from the recorded owner, by its role."""
    diagnostics = {}
    for role, topic in _topics(settings).items():
        if (owner := await redis.call("GET", f"owner:{role}")) and owner.decode() != topic:
            problem = f"the keys under `{redis.prefix}` belong with the topic {owner.decode()}, not {topic}"
            fix = f"give each deployment its own prefix; if the topic was renamed, DEL {redis.prefix}:owner:{role}"
            diagnostics[role] = unsafe("Redis", "CREDIT_REDIS_PREFIX", problem, fix)
    return diagnostics
