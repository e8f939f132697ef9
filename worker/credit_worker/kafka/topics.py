"""Creates the worker's topics, and sets how long they keep their records."""

import asyncio
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from credit_worker.diagnostics import Diagnostic
from credit_worker.errors import CreditError
from credit_worker.kafka import clients
from credit_worker.kafka.topic_facts import read_configs
from credit_worker.kafka.topic_limits import (
    DAY_MS,
    MIB,
    CannotFit,
    MayNotCreate,
    TopicPlan,
    fit,
    refusal_of,
    request_topics,
)
from credit_worker.runtime.setting_diagnostics import note
from credit_worker.runtime.settings import Settings

# A dead letter is the original record plus headers, so it should be allowed to be larger than any application.
DEAD_LETTER_BYTES = 32 * MIB
DEAD_LETTER_DAYS = 30
DATA_DAYS = 3  # requests and results hold identities; this outlasts a weekend without `fetch`
# Kafka removes whole segments, and by default fills one for a week.
DATA_SEGMENT_MS = DAY_MS // 4
REPLICAS = 3


class NewTopics(NamedTuple):
    names: list[str]
    notes: list[Diagnostic]
    """Where the brokers' limits forced a departure from the usual settings, and what that costs."""


async def set_up_topics(
    settings: Settings, partitions: int, replicas: int | None, retention_ms: Mapping[str, int]
) -> NewTopics:
    """Create the missing topics. An existing topic only has its `retention_ms` set."""
    async with clients.running(clients.new_admin(settings), settings) as admin:
        existing = set(await admin.list_topics())
        await _set_retention(admin, {name: value for name, value in retention_ms.items() if name in existing})
        missing = [name for name in settings.topics if name not in existing]
        denied = [name for name in settings.data_topics if name in missing and not await _may_create(admin, name)]
        notes = [_left_out(name, name in retention_ms) for name in denied]
        missing = [name for name in missing if name not in denied]
        if not missing:
            return NewTopics([], notes)
        replicas = replicas or await _most_replicas(admin, missing[0])
        data_partitions = await _count_partitions(admin, settings.topic_applications, existing) or partitions
        wanted = [plan for plan in _plans(settings, partitions, data_partitions, replicas) if plan.name in missing]
        wanted = [_with_chosen_retention(plan, retention_ms) for plan in wanted]
        plans, costs = await _fit_all(admin, wanted, settings.vital_topics)
        await _create(admin, plans)
    return NewTopics([plan.name for plan in plans], notes + costs)


async def _may_create(admin: AIOKafkaAdminClient, topic: str) -> bool:
    try:
        await refusal_of(admin, TopicPlan(topic, 1, 1))
    except MayNotCreate:
        return False
    return True


def _left_out(topic: str, has_chosen_retention: bool) -> Diagnostic:
    """A deployment without sources need not grant its login any right to their topics."""
    problem, fix = "this login can neither find nor create it", "grant it Create and Describe"
    if has_chosen_retention:
        raise CreditError(f"cannot set the retention of {topic}: {problem}; {fix}")
    return note(topic, "rights", problem, f"before you activate a policy with sources, {fix}, and run `init` again")


async def _count_partitions(admin: AIOKafkaAdminClient, topic: str, existing: Collection[str]) -> int:
    return len((await admin.describe_topics([topic]))[0]["partitions"]) if topic in existing else 0


def _plans(settings: Settings, partitions: int, data_partitions: int, replicas: int) -> list[TopicPlan]:
    def plan(name: str, config: dict[str, str], partitions: int = partitions) -> TopicPlan:
        durable = {"min.insync.replicas": "2"} if replicas >= REPLICAS else {}
        return TopicPlan(name, partitions, replicas, config | durable)

    by_age = {"cleanup.policy": "delete", "retention.bytes": "-1"}  # whatever the brokers' defaults are
    forever, compacted = by_age | {"retention.ms": "-1"}, {"cleanup.policy": "compact"}
    pin_days = math.ceil(settings.pin_ttl_seconds * 1000 / DAY_MS)
    dead_letters = by_age | {
        "retention.ms": str(max(DEAD_LETTER_DAYS, pin_days) * DAY_MS),
        "max.message.bytes": str(DEAD_LETTER_BYTES),
    }
    data = by_age | {"retention.ms": str(DATA_DAYS * DAY_MS), "segment.ms": str(DATA_SEGMENT_MS)}
    return [
        *(plan(name, by_age | {"message.timestamp.type": "LogAppendTime"}) for name in settings.input_topics),
        plan(settings.topic_decisions, by_age),
        plan(settings.topic_shadow, {}),
        plan(settings.topic_refusals, by_age),
        replace(plan(settings.topic_audit, forever), retention_flag="--audit-retention-days"),
        plan(settings.topic_resolutions, forever),
        *(
            replace(plan(name, data, data_partitions), retention_flag="--data-retention-days", least_days=1)
            for name in settings.data_topics
        ),
        plan(settings.topic_erasures, compacted, 1),
        replace(plan(settings.topic_dlq, dead_letters, 1), retention_flag="--dlq-retention-days", least_days=pin_days),
        plan(settings.topic_reference, compacted, 1),
    ]


def _with_chosen_retention(plan: TopicPlan, retention_ms: Mapping[str, int]) -> TopicPlan:
    """A retention that the operator chose is never shortened."""
    if plan.name not in retention_ms:
        return plan
    return replace(plan.with_setting("retention.ms", retention_ms[plan.name]), least_days=None)


async def _most_replicas(admin: AIOKafkaAdminClient, topic: str) -> int:
    """Up to three. Metadata leaves out a broker that is down, but the controller still gives it replicas."""
    up = len((await admin.describe_cluster())["brokers"])
    for replicas in range(REPLICAS, up, -1):
        if not await refusal_of(admin, TopicPlan(topic, 1, replicas)):
            return replicas
    return min(up, REPLICAS)


async def _fit_all(
    admin: AIOKafkaAdminClient, wanted: list[TopicPlan], vital: Collection[str]
) -> tuple[list[TopicPlan], list[Diagnostic]]:
    """Before any is created, so that `init` with other flags still finds a new deployment."""
    refused = await request_topics(admin, wanted, trial=True)
    plans, notes = [], []
    for plan in wanted:
        try:
            fitted, costs = await fit(admin, plan) if plan.name in refused else (plan, [])
        except CannotFit as error:
            if plan.name in vital:
                raise
            problem = f"{error.problem}, so the topic is not created, and workers decide without it"
            notes.append(note(plan.name, error.setting, problem, error.fix))
        else:
            plans.append(fitted)
            notes += costs
    return plans, notes


async def _create(admin: AIOKafkaAdminClient, plans: list[TopicPlan]) -> None:
    if plans and (refused := await request_topics(admin, plans, trial=False)):
        raise CreditError("\n".join(f"cannot create {name}: {said}" for name, said in refused.items()))
    async with asyncio.timeout(clients.REQUEST_SECONDS):
        while not {plan.name for plan in plans} <= set(await admin.list_topics()):
            await asyncio.sleep(0.1)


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
