"""Checks the Kafka settings and rights that the worker's guarantees depend on."""

from collections.abc import Iterator, Mapping

from credit_worker.diagnostics import Diagnostic
from credit_worker.kafka import clients
from credit_worker.kafka.topic_facts import TopicFacts, count_brokers, read_group_rights, read_topics
from credit_worker.kafka.topics import DAY_MS, DEAD_LETTER_BYTES, REPLICAS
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
}
_OPTIONAL = {"refusals": "senders get no refusals", "resolutions": "no desk can run", "erasures": "no desk can run"}
# The topics that must not lose a record, and what would be lost.
_LOSS = {
    "applications": "applications before they are decided",
    "decisions": "decisions before they are read",
    "dlq": "dead letters before they are redriven",
    "audit": "the records from which lost pins are restored",
    "reference": "policies and rates",
    "resolutions": "resolutions, which a rebuilt desk would ask for again",
    "erasures": "erasures, which a rebuilt desk would undo",
}


async def check_kafka(settings: Settings) -> list[Diagnostic]:
    async with clients.running(clients.new_admin(settings), settings) as admin:
        topics = await read_topics(admin, settings.topics)
        brokers = await count_brokers(admin, topics.values())
        group_rights = await read_group_rights(admin, settings.kafka_group)
    diagnostics = list(judge_topics(settings, topics, brokers))
    if group_rights is not None and "Read" not in group_rights:
        diagnostics.append(unsafe(f"group {settings.kafka_group}", "rights", "this login lacks Read", "grant it"))
    if (settings.kafka_oauth_token_url or "").startswith("http:"):
        problem = "the client's secret is sent to it unencrypted"
        diagnostics.append(note("settings", "CREDIT_KAFKA_OAUTH_TOKEN_URL", problem, "use https"))
    if not settings.kafka_idempotence:
        problem = "it is off, so a retry can reorder records"
        diagnostics.append(note("settings", "CREDIT_KAFKA_IDEMPOTENCE", problem, "turn it on"))
    return diagnostics


def judge_topics(settings: Settings, topics: Mapping[str, TopicFacts], brokers: int) -> Iterator[Diagnostic]:
    if brokers < REPLICAS:
        problem = f"the cluster has {brokers}, too few to outlive the loss of one"
        yield note("Kafka", "brokers", problem, f"run {REPLICAS} or more in production")
    inputs = filter(None, (topics[name].config for name in settings.input_topics))
    largest_input = max((int(config.values.get("max.message.bytes", 0)) for config in inputs), default=0)
    roles = {getattr(settings, f"topic_{role}"): role for role in _RIGHTS}
    for name, role in (roles | dict.fromkeys(settings.input_topics, "applications")).items():
        topic = topics[name]
        if _is_hidden_desk_topic(role, topic):
            continue
        yield from _access(name, role, topic)
        if topic.partitions:
            config = _Config(name, topic.config.values if topic.config else {}, settings.kafka_bootstrap)
            yield from _partitions(name, role, topic)
            if role in _LOSS:
                yield from _replicas(topic, config, brokers)
            yield from _message_size(role, config, largest_input)
            if role in _LOSS:
                yield from _retention(role, config, settings)


def _is_hidden_desk_topic(role: str, topic: TopicFacts) -> bool:
    """A worker's login needs no right to the desk's topics, not even to see their settings."""
    return not _RIGHTS[role] and (topic.rights == set() or bool(topic.partitions and not topic.config))


def _access(name: str, role: str, topic: TopicFacts) -> Iterator[Diagnostic]:
    report, effect = (note, f", so {_OPTIONAL[role]}") if role in _OPTIONAL else (unsafe, "")
    lacking = topic.rights is not None and " and ".join(sorted(_RIGHTS[role] - topic.rights))
    if lacking and (topic.partitions or not topic.rights):
        yield report(name, "rights", f"this login lacks {lacking}{effect}", "grant that to workers")
    elif not topic.partitions:
        yield report(name, "topic", f"it does not exist{effect}", "run `credit-worker init`")
    if topic.partitions and topic.config is None:
        yield unsafe(name, "rights", "its settings cannot be checked", "grant this login DescribeConfigs")


class _Config:
    def __init__(self, topic: str, values: Mapping[str, str], bootstrap: str) -> None:
        self.topic, self.values = topic, values
        self._command = f"kafka-configs.sh --bootstrap-server {bootstrap} --alter --topic {topic}"

    def is_under(self, key: str, least: float) -> bool:
        """False if it is not known, or unlimited."""
        return 0 <= int(self.values.get(key, -1)) < least

    def wrong(self, key: str, harm: str, wanted: object) -> Diagnostic:
        fix = f"{self._command} --add-config {key}={wanted}"
        return unsafe(self.topic, key, f"it is {self.values[key]}, so {harm}", fix)


def _partitions(name: str, role: str, topic: TopicFacts) -> Iterator[Diagnostic]:
    if role == "reference" and len(topic.partitions) > 1:
        problem = f"it has {len(topic.partitions)}, so a change can be read without its policy"
        fix = "delete it and run `credit-worker init --no-policies` while Redis has its data"
        yield unsafe(name, "partitions", problem, fix)
    if leaderless := [each["partition"] for each in topic.partitions if each["leader"] < 0]:
        yield unsafe(name, "leaders", f"partitions {sorted(leaderless)} have none", "bring their brokers back")


def _replicas(topic: TopicFacts, config: _Config, brokers: int) -> Iterator[Diagnostic]:
    replicas, wanted = min(len(each["replicas"]) for each in topic.partitions), min(brokers, REPLICAS)
    if replicas < wanted:
        fix = f"raise it to {wanted} with kafka-reassign-partitions.sh"
        yield unsafe(config.topic, "replicas", f"the replication factor is {replicas}, on {brokers} brokers", fix)
    if replicas >= REPLICAS and config.is_under("min.insync.replicas", 2):
        yield config.wrong("min.insync.replicas", "a record that one broker alone holds is acknowledged", 2)
    if replicas > 1 and config.values.get("unclean.leader.election.enable") == "true":
        yield config.wrong("unclean.leader.election.enable", "a replica that lacks records can lead", "false")


def _message_size(role: str, config: _Config, largest_input: int) -> Iterator[Diagnostic]:
    if role == "dlq" and config.is_under("max.message.bytes", least := largest_input + _DEAD_LETTER_HEADER_BYTES):
        harm = "the dead letter of a large record stops the workers"
        yield config.wrong("max.message.bytes", harm, max(least, DEAD_LETTER_BYTES))
    elif role not in ("applications", "dlq") and config.is_under("max.message.bytes", _RECORD_BYTES):
        yield config.wrong("max.message.bytes", "the largest records are refused", 4 * _RECORD_BYTES)


def _retention(role: str, config: _Config, settings: Settings) -> Iterator[Diagnostic]:
    policy, harm = config.values.get("cleanup.policy", ""), f"Kafka can remove {_LOSS[role]}"
    if role in ("reference", "erasures"):
        if "delete" in policy:
            yield config.wrong("cleanup.policy", harm, "compact")
        return
    if "compact" in policy:
        yield config.wrong("cleanup.policy", f"compaction can remove {_LOSS[role]}", "delete")
    if config.is_under("retention.bytes", float("inf")):
        yield config.wrong("retention.bytes", harm, -1)
    yield from _retention_time(role, config, harm, settings.pin_ttl_seconds * 1000)


def _retention_time(role: str, config: _Config, harm: str, pin_ttl_ms: int) -> Iterator[Diagnostic]:
    if role == "resolutions" and config.is_under("retention.ms", float("inf")):
        yield config.wrong("retention.ms", harm, -1)
    if role in ("audit", "dlq") and config.is_under("retention.ms", pin_ttl_ms):
        yield config.wrong("retention.ms", f"{harm}; pins live for {pin_ttl_ms} ms", 2 * pin_ttl_ms)
    if role in ("applications", "decisions") and config.is_under("retention.ms", DAY_MS):
        yield config.wrong("retention.ms", f"{harm}, within a day", 7 * DAY_MS)
    retention = int(config.values.get("retention.ms", -1))
    stamped_by_senders = role == "applications" and config.values.get("message.timestamp.type") == "CreateTime"
    if stamped_by_senders and retention >= 0 and not config.is_under("message.timestamp.before.max.ms", retention / 2):
        harm = "an application with an old timestamp can expire at once"
        yield config.wrong("message.timestamp.type", harm, "LogAppendTime")
