"""Creates the worker's topics, and sets how long they keep their records."""

import asyncio
from collections.abc import Mapping

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from credit_worker.errors import CreditError
from credit_worker.kafka import clients
from credit_worker.kafka.topic_facts import read_configs
from credit_worker.runtime.settings import Settings

# A dead letter is the original record plus headers, so it must be allowed to be larger than any application.
DEAD_LETTER_BYTES = 32 * 1024 * 1024
REPLICAS = 3
DAY_MS = 86_400_000


async def create_topics(
    settings: Settings, partitions: int, replicas: int | None, retention_ms: Mapping[str, int]
) -> list[str]:
    """Create the missing topics, and return their names. An existing topic only has its `retention_ms` set."""
    by_age = {"cleanup.policy": "delete", "retention.bytes": "-1"}  # whatever the brokers' defaults are
    forever = by_age | {"retention.ms": "-1"}
    layout = {
        **{name: (partitions, by_age | {"message.timestamp.type": "LogAppendTime"}) for name in settings.input_topics},
        settings.topic_decisions: (partitions, dict(by_age)),
        settings.topic_shadow: (partitions, {}),
        settings.topic_refusals: (partitions, dict(by_age)),
        settings.topic_audit: (partitions, dict(forever)),
        settings.topic_resolutions: (partitions, dict(forever)),
        settings.topic_erasures: (1, {"cleanup.policy": "compact"}),
        settings.topic_dlq: (1, forever | {"max.message.bytes": str(DEAD_LETTER_BYTES)}),
        settings.topic_reference: (1, {"cleanup.policy": "compact"}),
    }
    for name, milliseconds in retention_ms.items():
        layout[name][1]["retention.ms"] = str(milliseconds)
    async with clients.running(clients.new_admin(settings), settings) as admin:
        existing = set(await admin.list_topics())
        await _set_retention(admin, {name: value for name, value in retention_ms.items() if name in existing})
        if missing := {name: plan for name, plan in layout.items() if name not in existing}:
            await _create(admin, missing, replicas or await _most_replicas(admin, next(iter(missing))))
        async with asyncio.timeout(clients.REQUEST_SECONDS):
            while not existing.issuperset(layout):
                await asyncio.sleep(0.1)
                existing = set(await admin.list_topics())
    return list(missing)


async def _most_replicas(admin: AIOKafkaAdminClient, topic: str) -> int:
    """Up to three. Metadata leaves out a broker that is down, but the controller still gives it replicas."""
    up = len((await admin.describe_cluster())["brokers"])
    for replicas in range(REPLICAS, up, -1):
        trial = await admin.create_topics([NewTopic(topic, 1, replicas)], validate_only=True)
        if trial.topic_errors[0][1] == errors.NoError.errno:
            return replicas
    return min(up, REPLICAS)


async def _create(admin: AIOKafkaAdminClient, layout: Mapping[str, tuple[int, dict[str, str]]], replicas: int) -> None:
    durable = {"min.insync.replicas": "2"} if replicas >= REPLICAS else {}
    wanted = [
        NewTopic(name, count, replicas, topic_configs=config | durable) for name, (count, config) in layout.items()
    ]
    for name, code, *detail in (await admin.create_topics(wanted)).topic_errors:
        if code not in (errors.NoError.errno, errors.TopicAlreadyExistsError.errno):
            raise CreditError(f"cannot create {name}: {errors.for_code(code).message} {detail[0] or ''}")


async def _set_retention(admin: AIOKafkaAdminClient, retention_ms: Mapping[str, int]) -> None:
    """aiokafka can only replace all of a topic's settings, so the others are read and written back."""
    configs = await read_configs(admin, "TOPIC", retention_ms)
    for name, milliseconds in retention_ms.items():
        if name not in configs:
            raise CreditError(f"cannot set the retention of {name}: this login lacks DescribeConfigs")
        wanted = configs[name].own | {"retention.ms": str(milliseconds)}
        if wanted == configs[name].own:
            continue
        (response,) = await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, name, wanted)])
        for code, detail, *_ in response.resources:
            if code != errors.NoError.errno:
                raise CreditError(f"cannot set the retention of {name}: {errors.for_code(code).message} {detail or ''}")
