"""Creates the worker's topics."""

import asyncio

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from credit_worker.errors import CreditError
from credit_worker.kafka import clients
from credit_worker.runtime.settings import Settings

# A dead letter is the original record plus headers, so it must be allowed to be larger than any application.
_DEAD_LETTER_BYTES = 32 * 1024 * 1024


async def create_topics(settings: Settings, partitions: int, replicas: int | None) -> list[str]:
    """Create those that are missing, and return their names. Existing ones are left as they are."""
    keep = {"retention.ms": "-1"}
    layout = {
        settings.topic_applications: (partitions, {}),
        settings.topic_decisions: (partitions, {}),
        settings.topic_shadow: (partitions, {}),
        settings.topic_audit: (partitions, keep),
        settings.topic_dlq: (1, {**keep, "max.message.bytes": str(_DEAD_LETTER_BYTES)}),
        settings.topic_reference: (1, {"cleanup.policy": "compact"}),
    }
    async with clients.running(AIOKafkaAdminClient(**clients.connection(settings)), settings) as admin:
        replicas = replicas or min(3, len((await admin.describe_cluster())["brokers"]))
        durable = {"min.insync.replicas": "2"} if replicas >= 3 else {}
        existing = set(await admin.list_topics())
        wanted = [
            NewTopic(name, count, replicas, topic_configs=config | durable)
            for name, (count, config) in layout.items()
            if name not in existing
        ]
        for name, code, *detail in (await admin.create_topics(wanted)).topic_errors if wanted else ():
            if code not in (errors.NoError.errno, errors.TopicAlreadyExistsError.errno):
                raise CreditError(f"cannot create {name}: {errors.for_code(code).message} {detail[0] or ''}")
        async with asyncio.timeout(clients.REQUEST_SECONDS):
            while not existing.issuperset(layout):
                await asyncio.sleep(0.1)
                existing = set(await admin.list_topics())
    return [topic.name for topic in wanted]
