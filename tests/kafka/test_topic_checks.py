import pytest

from credit_worker.kafka.topic_checks import judge_topics
from credit_worker.kafka.topic_facts import Config, TopicFacts
from credit_worker.runtime.settings import Settings

SETTINGS, DAY = Settings.model_construct(), 86_400_000
SOUND = {
    "cleanup.policy": "delete",
    "retention.bytes": -1,
    "retention.ms": 7 * DAY,
    "max.message.bytes": 1_048_588,
    "min.insync.replicas": 2,
    "unclean.leader.election.enable": "false",
    "message.timestamp.type": "LogAppendTime",
    "message.timestamp.before.max.ms": 2**63 - 1,
}
OWN = {SETTINGS.topic_reference: {"cleanup.policy": "compact"}, SETTINGS.topic_dlq: {"max.message.bytes": 2**25}}
OWN |= {SETTINGS.topic_erasures: {"cleanup.policy": "compact"}, SETTINGS.topic_resolutions: {"retention.ms": -1}}


def unsafe(role, changes, brokers=3, replicas=3, partitions=1, leader=0):
    def facts(name):
        mine = name == getattr(SETTINGS, f"topic_{role}")
        values = {key: str(value) for key, value in (SOUND | OWN.get(name, {}) | (changes if mine else {})).items()}
        partition = {"partition": 0, "leader": leader if mine else 0, "replicas": range(replicas if mine else brokers)}
        return TopicFacts([partition] * (partitions if mine else 1), {"Read", "Write"}, Config(values, {}))

    findings = judge_topics(SETTINGS, {name: facts(name) for name in SETTINGS.topics}, brokers)
    return [(finding.code, finding.fix.rpartition("=")[2]) for finding in findings if finding.is_error]


@pytest.mark.parametrize(
    ("role", "key", "value", "fix"),
    [
        ("reference", "cleanup.policy", "delete", "compact"),
        ("erasures", "cleanup.policy", "delete", "compact"),
        ("resolutions", "retention.ms", 365 * DAY, "-1"),
        ("reference", "cleanup.policy", "compact,delete", "compact"),
        *[(role, "cleanup.policy", "compact", "delete") for role in ("applications", "decisions", "audit", "dlq")],
        *[(role, "retention.bytes", 2**30, -1) for role in ("applications", "decisions", "audit", "dlq")],
        *[(role, "retention.ms", 7 * DAY - 1, 14 * DAY) for role in ("audit", "dlq")],
        *[(role, "retention.ms", DAY - 1, 7 * DAY) for role in ("applications", "decisions")],
        *[(role, "max.message.bytes", 131_072, 2**20) for role in ("decisions", "audit", "shadow", "reference")],
        ("dlq", "max.message.bytes", 1_048_588, 2**25),
        ("applications", "message.timestamp.type", "CreateTime", "LogAppendTime"),
        ("audit", "min.insync.replicas", 1, 2),
        ("audit", "unclean.leader.election.enable", "true", "false"),
    ],
)
def test_an_unsafe_setting_is_named_with_a_mend_that_is_safe(role, key, value, fix):
    assert unsafe(role, {key: value}) == [(key, str(fix))]
    assert unsafe(role, {key: fix}) == []


@pytest.mark.parametrize(
    ("role", "changes"),
    [
        ("audit", {"retention.ms": -1, "message.timestamp.type": "CreateTime"}),
        ("reference", {"retention.ms": 1, "retention.bytes": 1}),
        ("shadow", {"retention.ms": 1, "retention.bytes": 1, "min.insync.replicas": 1}),
        ("applications", {"message.timestamp.type": "CreateTime", "retention.ms": -1}),
        ("applications", {"message.timestamp.type": "CreateTime", "message.timestamp.before.max.ms": DAY}),
    ],
)
def test_what_costs_nothing_is_left_alone(role, changes):
    assert unsafe(role, changes) == []


def test_replicas_partitions_and_leaders():
    assert [setting for setting, _ in unsafe("audit", {}, replicas=2)] == ["replicas"]
    assert unsafe("audit", {"min.insync.replicas": 1}, brokers=1, replicas=1) == []
    assert [setting for setting, _ in unsafe("reference", {}, partitions=2)] == ["partitions"]
    assert [setting for setting, _ in unsafe("decisions", {}, leader=-1)] == ["leaders"]
