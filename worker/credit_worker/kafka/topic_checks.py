"""Checks the Kafka settings and rights that the worker's guarantees depend on.

What the brokers leave out, hide or refuse to say is reported as "cannot be checked". It never counts as safe.
"""

import math
import re
from collections.abc import Collection, Iterator, Mapping

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient

from credit_worker.diagnostics import Diagnostic
from credit_worker.kafka import clients
from credit_worker.kafka.data_events import MAX_DATA_BYTES
from credit_worker.kafka.topic_facts import TopicFacts, count_brokers, read_group, read_topics
from credit_worker.kafka.topic_limits import DAY_MS
from credit_worker.kafka.topics import DEAD_LETTER_BYTES, REPLICAS
from credit_worker.runtime.setting_diagnostics import note, unsafe
from credit_worker.runtime.settings import Settings

_RECORD_BYTES = 256 * 1024  # an application of 64 KiB, its decision, which echoes the metadata, and their headers
_DEAD_LETTER_HEADER_BYTES = 64 * 1024
_RIGHTS = {
    "applications": {"Read"},
    "decisions": {"Write"},
    "dlq": {"Write"},
    "audit": {"Read", "Write"},
    "shadow": {"Write"},
    "refusals": {"Write"},
    "reference": {"Read"},
    "resolutions": set(),
    "erasures": set(),
    "data_requests": {"Write"},
    "data_results": {"Read"},
}
DATA_ROLES = ("data_requests", "data_results")
"""`data_topic_checks` judges these, since what they need depends on the policies."""
_OPTIONAL = {"refusals": "senders get no refusals", "resolutions": "no desk can run", "erasures": "no desk can run"}
_DESK_NEEDS = {"resolutions": "retention.ms=-1", "erasures": "cleanup.policy=compact"}
# The topics that must not lose a record, and what would be lost.
_LOSS = {
    "applications": "applications before they are decided",
    "decisions": "decisions before they are read",
    "dlq": "dead letters before they are redriven",
    "audit": "the records from which lost pins are restored",
    "reference": "policies and rates",
    "resolutions": "resolutions, which a rebuilt desk would ask for again",
    "erasures": "erasures, which a rebuilt desk would undo",
    "data_requests": "applications that wait for a source",
    "data_results": "applications whose source has answered",
}
_ASK_THE_SERVICE = "see it in the service's own console"


class TopicConfig:
    """A topic's settings. It remembers those that a check asked for, and that the brokers did not give."""

    def __init__(self, topic: str, values: Mapping[str, str], bootstrap: str) -> None:
        self.topic, self._values = topic, values
        self._command = f"kafka-configs.sh --bootstrap-server {bootstrap} --alter --topic {topic}"
        self.unread: set[str] = set()

    def text(self, key: str) -> str:
        if not self._values.get(key):
            self.unread.add(key)
        return self._values.get(key, "")

    def limit(self, key: str) -> float | None:
        """Infinite if it is unlimited, and None if it cannot be read."""
        if not re.fullmatch("-?[0-9]+", text := self.text(key)):
            self.unread.add(key)
            return None
        return math.inf if int(text) < 0 else int(text)

    def if_shown(self, key: str) -> int | None:
        """For a setting on which no guarantee depends, so that the brokers may hide it."""
        text = self._values.get(key, "")
        return int(text) if text.isdecimal() else None

    def is_under(self, key: str, least: float) -> bool:
        limit = self.limit(key)
        return limit is not None and limit < least

    def fix(self, key: str, wanted: object) -> str:
        return f"{self._command} --add-config {key}={wanted}"

    def wrong(self, key: str, harm: str, wanted: object) -> Diagnostic:
        return unsafe(self.topic, key, f"it is {self._values[key]}, so {harm}", self.fix(key, wanted))


async def check_kafka(settings: Settings) -> list[Diagnostic]:
    async with clients.running(clients.new_admin(settings), settings) as admin:
        topics = await read_topics(admin, settings.topics)
        brokers = await count_brokers(admin, topics.values())
        diagnostics = [*judge_topics(settings, topics, brokers), *await _check_group(admin, settings.kafka_group)]
    if (settings.kafka_oauth_token_url or "").startswith("http:"):
        problem = "the client's secret is sent to it unencrypted"
        diagnostics.append(note("settings", "CREDIT_KAFKA_OAUTH_TOKEN_URL", problem, "use https"))
    if not settings.kafka_idempotence:
        problem = "it is off, so a retry can reorder records"
        diagnostics.append(note("settings", "CREDIT_KAFKA_IDEMPOTENCE", problem, "turn it on"))
    return diagnostics


async def _check_group(admin: AIOKafkaAdminClient, group: str) -> list[Diagnostic]:
    subject = f"group {group}"
    try:
        rights = (await read_group(admin, group)).rights
    except errors.CoordinatorNotAvailableError:  # as on every new cluster
        problem = "they cannot be checked while the group has no coordinator"
        return [note(subject, "rights", problem, "run `credit-worker doctor` again")]
    if rights is None:
        return [_untold_rights(subject)]
    return [] if "Read" in rights else [unsafe(subject, "rights", "this login lacks Read", "grant it")]


def _untold_rights(subject: str) -> Diagnostic:
    return unsafe(subject, "rights", "they cannot be checked, since Kafka does not list them", _ASK_THE_SERVICE)


def judge_topics(settings: Settings, topics: Mapping[str, TopicFacts], brokers: int) -> Iterator[Diagnostic]:
    if brokers < REPLICAS:
        problem = f"the cluster has {brokers}, too few to outlive the loss of one"
        yield note("Kafka", "brokers", problem, f"run {REPLICAS} or more in production")
    configs = visible_configs(settings, topics)
    roles = {getattr(settings, f"topic_{role}"): role for role in _RIGHTS if role not in DATA_ROLES}
    for name, role in (roles | dict.fromkeys(settings.input_topics, "applications")).items():
        yield from judge_topic(name, role, topics[name], brokers)
        if name in configs:
            yield from judge_config(role, topics[name], configs[name], settings)
    yield from _room_for_dead_letters(settings, configs)
    yield from _reach_of_the_audit_topic(settings, configs)
    yield from unread_settings(configs.values())


def visible_configs(settings: Settings, topics: Mapping[str, TopicFacts]) -> dict[str, TopicConfig]:
    return {
        name: TopicConfig(name, topic.config.values, settings.kafka_bootstrap)
        for name, topic in topics.items()
        if topic.partitions and topic.config
    }


def unread_settings(configs: Collection[TopicConfig]) -> Iterator[Diagnostic]:
    """One for each setting, since a service that hides it does so for every topic."""
    for key in sorted({key for config in configs for key in config.unread}):
        topics = ", ".join(config.topic for config in configs if key in config.unread)
        yield unsafe("Kafka", key, f"it cannot be checked, since Kafka gives no value for {topics}", _ASK_THE_SERVICE)


def judge_topic(name: str, role: str, topic: TopicFacts, brokers: int) -> Iterator[Diagnostic]:
    if _is_hidden_desk_topic(role, topic):
        yield note(name, "rights", "it cannot be checked with this login", "run `doctor` with the login of `init`")
        return
    yield from _access(name, role, topic)
    if topic.partitions:
        yield from _partitions(name, role, topic)
        if role in _LOSS and (replicas := _replicas(topic)) < (wanted := min(brokers, REPLICAS)):
            fix = f"raise it to {wanted} with kafka-reassign-partitions.sh"
            yield unsafe(name, "replicas", f"the replication factor is {replicas}, on {brokers} brokers", fix)


def judge_config(role: str, topic: TopicFacts, config: TopicConfig, settings: Settings) -> Iterator[Diagnostic]:
    if role != "applications":
        yield from record_size(config, with_data=role in DATA_ROLES)
    if role in _LOSS:
        yield from _durability(_replicas(topic), config)
        yield from _retention(role, config, settings)
    if role == "applications":
        yield from _timestamps(config)


def record_size(config: TopicConfig, *, with_data: bool) -> Iterator[Diagnostic]:
    """`with_data` is for a topic whose records hold the sources' results."""
    if config.is_under("max.message.bytes", _RECORD_BYTES + (MAX_DATA_BYTES if with_data else 0)):
        yield config.wrong("max.message.bytes", "the largest records are refused", 4 * _RECORD_BYTES)


def _is_hidden_desk_topic(role: str, topic: TopicFacts) -> bool:
    """A worker's login needs no right to the desk's topics, not even to see their settings."""
    return not _RIGHTS[role] and (topic.rights == set() or bool(topic.partitions and not topic.config))


def _access(name: str, role: str, topic: TopicFacts) -> Iterator[Diagnostic]:
    report, effect = (note, f", so {_OPTIONAL[role]}") if role in _OPTIONAL else (unsafe, "")
    lacking = topic.rights is not None and " and ".join(sorted(_RIGHTS[role] - topic.rights))
    if lacking and (topic.partitions or not topic.rights):
        yield report(name, "rights", f"this login lacks {lacking}{effect}", "grant that to workers")
    elif not topic.partitions:
        yield report(name, "topic", f"it does not exist{effect}", _how_to_create(role))
    elif topic.rights is None and _RIGHTS[role]:
        yield _untold_rights(name)
    if topic.partitions and topic.config is None:
        yield unsafe(name, "rights", "its settings cannot be checked", "grant this login DescribeConfigs")


def _how_to_create(role: str) -> str:
    """Only a login that may create topics can ask for the brokers' limits, so the advice covers either case."""
    if role not in _DESK_NEEDS:
        return "run `credit-worker init`"
    return (
        f"`credit-worker init` creates it only where the brokers allow {_DESK_NEEDS[role]}; "
        "elsewhere, create it with that setting through the service's own tools or support"
    )


def _partitions(name: str, role: str, topic: TopicFacts) -> Iterator[Diagnostic]:
    if role == "reference" and len(topic.partitions) > 1:
        problem = f"it has {len(topic.partitions)}, so a change can be read without its policy"
        fix = "delete it and run `credit-worker init --adopt-redis-catalog` while Redis has its data"
        yield unsafe(name, "partitions", problem, fix)
    if leaderless := [each["partition"] for each in topic.partitions if each["leader"] < 0]:
        yield unsafe(name, "leaders", f"partitions {sorted(leaderless)} have none", "bring their brokers back")


def _replicas(topic: TopicFacts) -> int:
    return min(len(each["replicas"]) for each in topic.partitions)


def _durability(replicas: int, config: TopicConfig) -> Iterator[Diagnostic]:
    if replicas >= REPLICAS and config.is_under("min.insync.replicas", 2):
        yield config.wrong("min.insync.replicas", "a record that one broker alone holds is acknowledged", 2)
    if replicas > 1 and config.text("unclean.leader.election.enable").lower() == "true":
        yield config.wrong("unclean.leader.election.enable", "a replica that lacks records can lead", "false")


def _retention(role: str, config: TopicConfig, settings: Settings) -> Iterator[Diagnostic]:
    policy, harm = config.text("cleanup.policy"), f"Kafka can remove {_LOSS[role]}"
    if role in ("reference", "erasures"):
        if "delete" in policy:
            yield config.wrong("cleanup.policy", harm, "compact")
        return
    if "compact" in policy:
        yield config.wrong("cleanup.policy", f"compaction can remove {_LOSS[role]}", "delete")
    if config.is_under("retention.bytes", math.inf):
        yield config.wrong("retention.bytes", harm, -1)
    yield from _retention_time(role, config, harm, settings.pin_ttl_seconds * 1000)


def _retention_time(role: str, config: TopicConfig, harm: str, pin_ttl_ms: int) -> Iterator[Diagnostic]:
    if role == "resolutions" and config.is_under("retention.ms", math.inf):
        yield config.wrong("retention.ms", harm, -1)
    if role in ("audit", "dlq") and config.is_under("retention.ms", pin_ttl_ms):
        yield config.wrong("retention.ms", f"{harm}; pins live for {pin_ttl_ms} ms", 2 * pin_ttl_ms)
    if role in ("applications", "decisions") and config.is_under("retention.ms", DAY_MS):
        yield config.wrong("retention.ms", f"{harm}, within a day", 7 * DAY_MS)


def _timestamps(config: TopicConfig) -> Iterator[Diagnostic]:
    key = "message.timestamp.type"
    if config.text(key) != "CreateTime":
        return
    retention = config.limit("retention.ms") or math.inf
    if retention < math.inf and not config.is_under("message.timestamp.before.max.ms", retention / 2):
        yield config.wrong(key, "an application with an old timestamp can expire at once", "LogAppendTime")
    else:
        problem = "it is CreateTime, so workers take the sender's word for whether a record is older than the pins"
        yield note(config.topic, key, problem, config.fix(key, "LogAppendTime"))


def _room_for_dead_letters(settings: Settings, configs: Mapping[str, TopicConfig]) -> Iterator[Diagnostic]:
    """A note, since a hosted service may give both topics one limit, and the record stays in its input topic."""
    key, dead_letters = "max.message.bytes", configs.get(settings.topic_dlq)
    largest = max((configs[name].limit(key) or 0 for name in settings.input_topics if name in configs), default=0)
    if dead_letters and dead_letters.is_under(key, least := largest + _DEAD_LETTER_HEADER_BYTES):
        problem = f"it is {dead_letters.text(key)}, so the largest dead letters keep only their cause and their place"
        raise_it = dead_letters.fix(key, f"{max(least, DEAD_LETTER_BYTES):.0f}")
        yield note(settings.topic_dlq, key, problem, f"lower the input topics' limit, or {raise_it}")


def _reach_of_the_audit_topic(settings: Settings, configs: Mapping[str, TopicConfig]) -> Iterator[Diagnostic]:
    """A record that is older than the pins is looked up in the audit topic, from a pin's life before its own time."""
    key, audit = "retention.ms", configs.get(settings.topic_audit)
    for name in (*settings.input_topics, settings.topic_dlq):
        kept = configs[name].limit(key) if name in configs else None
        if audit and kept and audit.is_under(key, needed := kept + settings.pin_ttl_seconds * 1000):
            days = "unlimited" if needed == math.inf else math.ceil(needed / DAY_MS)
            problem = (
                f"{audit.topic} keeps its records for less than this topic's retention plus the pins' life, "
                "so workers may stop at an old record that is read again"
            )
            lengthen = f"if the brokers allow it, run `credit-worker init --audit-retention-days {days}`"
            yield note(name, key, problem, f"{_how_to_shorten(configs[name], audit, settings)}; or, {lengthen}")


def _how_to_shorten(config: TopicConfig, audit: TopicConfig, settings: Settings) -> str:
    """Never to less than `_retention_time` accepts."""
    pin_ttl_ms, is_dlq = settings.pin_ttl_seconds * 1000, config.topic == settings.topic_dlq
    days = int(((audit.limit("retention.ms") or 0) - pin_ttl_ms) // DAY_MS)
    if days * DAY_MS < (pin_ttl_ms if is_dlq else DAY_MS):
        return "lower CREDIT_PIN_TTL_SECONDS, and shorten this topic's retention until the two fit"
    if is_dlq:
        return f"shorten this topic's retention with `credit-worker init --dlq-retention-days {days}`"
    return f"shorten this topic's retention with `{config.fix('retention.ms', days * DAY_MS)}`"
