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
OWN |= {SETTINGS.topic_audit: {"retention.ms": -1}}
OWN |= {name: {"retention.ms": 3 * DAY} for name in SETTINGS.data_topics}


def topics(role, changes, brokers=3, replicas=3, partitions=1, leader=0, rights=frozenset({"Read", "Write"})):
    """Sound topics, but for the one with that role. A change to None leaves the setting out."""

    def facts(name):
        mine = name == getattr(SETTINGS, f"topic_{role}")
        settings = SOUND | OWN.get(name, {}) | (changes if mine else {})
        values = {key: str(value) for key, value in settings.items() if value is not None}
        partition = {"partition": 0, "leader": leader if mine else 0, "replicas": range(replicas if mine else brokers)}
        return TopicFacts(
            [partition] * (partitions if mine else 1), rights if mine else {"Read", "Write"}, Config(values, {})
        )

    return {name: facts(name) for name in SETTINGS.topics}


def judged(role, changes, brokers=3, **facts):
    return list(judge_topics(SETTINGS, topics(role, changes, brokers, **facts), brokers))


def unsafe(role, changes, **facts):
    findings = judged(role, changes, **facts)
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
        ("dlq", "max.message.bytes", 131_072, 2**20),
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


@pytest.mark.parametrize("value", [None, ""])
@pytest.mark.parametrize("key", SOUND)
def test_a_setting_that_cannot_be_read_is_never_safe(key, value):
    changes = {"message.timestamp.type": "CreateTime", key: value}
    found = [each for each in judged("applications", changes) if each.code == key]
    assert [(each.is_error, "cannot be checked" in each.message) for each in found] == [(True, True)]


def test_nor_is_a_limit_that_is_no_number_or_rights_that_are_not_listed():
    for (found,) in (judged("audit", {"retention.ms": "forever"}), judged("audit", {}, rights=None)):
        assert (found.is_error, "cannot be checked" in found.message) == (True, True)
    (hidden,) = judged("erasures", {}, rights=set())
    assert (hidden.is_error, "cannot be checked" in hidden.message) == (False, True)


@pytest.mark.parametrize(
    ("role", "changes", "noted"),
    [
        ("audit", {}, {}),
        ("audit", {"retention.ms": 14 * DAY}, {}),
        ("audit", {"retention.ms": 14 * DAY - 1}, dict.fromkeys(("applications", "dlq"), "retention-days 14`")),
        ("applications", {"message.timestamp.type": "CreateTime", "retention.ms": -1}, {"applications": "AppendTime"}),
        ("dlq", {"max.message.bytes": 1_048_588}, {"dlq": f"max.message.bytes={2**25}"}),
    ],
)
def test_what_may_cost_something_is_a_note_with_its_fix(role, changes, noted):
    found = judged(role, changes)
    assert [each.subject for each in found] == [getattr(SETTINGS, f"topic_{role}") for role in noted]
    assert all(not each.is_error and each.fix.endswith(fix) for each, fix in zip(found, noted.values(), strict=True))


@pytest.mark.parametrize(
    ("audit_days", "inputs", "dead_letters"),
    [
        (13, f"--add-config retention.ms={6 * DAY}`; or, if the brokers allow", "lower CREDIT_PIN_TTL_SECONDS"),
        (7, "lower CREDIT_PIN_TTL_SECONDS", "lower CREDIT_PIN_TTL_SECONDS"),
    ],
)
def test_the_advice_for_a_short_audit_topic_shortens_no_topic_to_an_unsafe_time(audit_days, inputs, dead_letters):
    first, second = judged("audit", {"retention.ms": audit_days * DAY})
    assert (inputs in first.fix, dead_letters in second.fix) == (True, True)
