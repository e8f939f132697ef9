"""Fits a new topic to what the brokers accept. Hosted services cap some settings, and let nobody set others.

Kafka has no request that lists such limits, and each service words its refusals differently. So the limits are found
by asking the brokers to validate a topic without creating it.
"""

from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from credit_worker.diagnostics import Diagnostic
from credit_worker.errors import CreditError
from credit_worker.runtime.setting_diagnostics import note

DAY_MS = 86_400_000
MIB = 1024 * 1024

_LONGEST_DAYS = 36_500
_ACCEPTED = (errors.NoError.errno, errors.TopicAlreadyExistsError.errno)
_OVER_A_LIMIT = (
    errors.PolicyViolationError.errno,
    errors.InvalidConfigurationError.errno,
    errors.InvalidRequestError.errno,
    errors.InvalidReplicationFactorError.errno,
    errors.InvalidPartitionsError.errno,
)


@dataclass(frozen=True)
class TopicPlan:
    name: str
    partitions: int
    replicas: int
    config: Mapping[str, str] = field(default_factory=dict)
    least_days: int | None = None
    """How far its retention may be shortened to fit. None if it may not."""
    retention_flag: str | None = None

    def with_setting(self, key: str, value: object) -> "TopicPlan":
        return replace(self, config={**self.config, key: str(value)})


class CannotFit(CreditError):
    """The brokers refuse a setting that the topic cannot do without."""

    def __init__(self, topic: str, setting: str, problem: str, fix: str) -> None:
        super().__init__(f"cannot create {topic}: {problem}. Fix: {fix}")
        self.setting, self.problem, self.fix = setting, problem, fix


class MayNotCreate(CreditError):
    """This login lacks Create. It may also lack Describe, so the topic may exist."""


async def request_topics(admin: AIOKafkaAdminClient, plans: Iterable[TopicPlan], *, trial: bool) -> dict[str, str]:
    """The brokers' words for each topic that is over one of their limits. Any other refusal is raised."""
    topics = [NewTopic(plan.name, plan.partitions, plan.replicas, topic_configs=dict(plan.config)) for plan in plans]
    refusals = {}
    for name, code, *detail in (await admin.create_topics(topics, validate_only=trial)).topic_errors:
        said = " ".join(filter(None, [errors.for_code(code).message, *detail])).rstrip(".")
        if code in _OVER_A_LIMIT:
            refusals[name] = said
        elif code == errors.TopicAuthorizationFailedError.errno:
            raise MayNotCreate(f"cannot create {name}: this login lacks Create ({said})")
        elif code not in _ACCEPTED:
            raise CreditError(f"cannot create {name}: {said}")
    return refusals


async def refusal_of(admin: AIOKafkaAdminClient, plan: TopicPlan) -> str | None:
    return (await request_topics(admin, [plan], trial=True)).get(plan.name)


async def fit(admin: AIOKafkaAdminClient, wanted: TopicPlan) -> tuple[TopicPlan, list[Diagnostic]]:
    """The nearest plan that the brokers accept, and what each departure costs. Raises CannotFit."""
    plan, costs = replace(wanted, config={}), []
    if said := await refusal_of(admin, plan):
        problem = f"Kafka refuses {plan.partitions} partitions with {plan.replicas} replicas ({said})"
        raise CannotFit(plan.name, "replicas", problem, "give `--partitions` and `--replicas` that it allows")
    for key, value in wanted.config.items():
        if said := await refusal_of(admin, plan.with_setting(key, value)):
            plan, cost = await _fit_setting(admin, plan, key, value, f"Kafka refuses {key}={value} ({said})")
            costs.append(cost)
        else:
            plan = plan.with_setting(key, value)
    return plan, costs


async def _fit_setting(
    admin: AIOKafkaAdminClient, plan: TopicPlan, key: str, value: str, refused: str
) -> tuple[TopicPlan, Diagnostic]:
    if key == "retention.ms":
        return await _fit_retention(admin, plan, int(value), refused)
    if key == "max.message.bytes":
        return await _fit_size(admin, plan, int(value), refused)
    if value == "compact":
        raise CannotFit(plan.name, key, refused, "create it as a compacted topic with the service's own tools")
    return plan, note(plan.name, key, f"{refused}, so the topic has the brokers' own value", "see what `doctor` says")


async def _fit_size(
    admin: AIOKafkaAdminClient, plan: TopicPlan, wanted: int, refused: str
) -> tuple[TopicPlan, Diagnostic]:
    key = "max.message.bytes"
    most = await _largest(range(2, wanted // MIB), lambda size: refusal_of(admin, plan.with_setting(key, size * MIB)))
    limit = f"{most} MiB" if most else "the brokers' own limit"
    problem = f"{refused}, so a dead letter over {limit} keeps only its cause and its place in the input topic"
    cost = note(plan.name, key, problem, "keep the input topics' max.message.bytes below that")
    return plan.with_setting(key, most * MIB) if most else plan, cost


async def _fit_retention(
    admin: AIOKafkaAdminClient, plan: TopicPlan, wanted: int, refused: str
) -> tuple[TopicPlan, Diagnostic]:
    key = "retention.ms"
    shorter = range(1, wanted // DAY_MS if wanted > 0 else _LONGEST_DAYS + 1)
    most = await _largest(shorter, lambda days: refusal_of(admin, plan.with_setting(key, days * DAY_MS)))
    if most and plan.least_days and most >= plan.least_days:
        problem = f"{refused}, so the topic keeps its records for {most} days"
        return plan.with_setting(key, most * DAY_MS), note(plan.name, key, problem, "read them within that time")
    problem = f"{refused}, and allows {most} days at most" if most else refused
    if most and plan.retention_flag:
        raise CannotFit(plan.name, key, problem, f"choose a retention with `{plan.retention_flag}`")
    raise CannotFit(plan.name, key, problem, "create it with the service's own tools")


async def _largest(candidates: range, refusal: Callable[[int], Awaitable[str | None]]) -> int | None:
    """The largest that is not refused, by bisection."""
    accepted = None
    while candidates:
        middle = len(candidates) // 2
        if await refusal(candidates[middle]):
            candidates = candidates[:middle]
        else:
            accepted, candidates = candidates[middle], candidates[middle + 1 :]
    return accepted
