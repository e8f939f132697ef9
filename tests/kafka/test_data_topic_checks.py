import pytest

from credit_worker.kafka.data_topic_checks import judge_data_topics
from tests.kafka.test_topic_checks import DAY, SETTINGS, topics

each_data_topic = pytest.mark.parametrize("role", ["data_requests", "data_results"])


def judged(role, changes, *, needed=True, settings=SETTINGS, **facts):
    found = judge_data_topics(settings, topics(role, changes, **facts), 3, needed=needed)
    return [(each.code, each.is_error) for each in found]


@each_data_topic
@pytest.mark.parametrize(
    ("changes", "facts", "code"),
    [
        *[({"retention.ms": kept}, {}, "retention.ms") for kept in (-1, DAY - 1, 4 * DAY, None)],
        ({"retention.bytes": 2**30}, {}, "retention.bytes"),
        ({"cleanup.policy": "compact"}, {}, "cleanup.policy"),
        ({"min.insync.replicas": 1}, {}, "min.insync.replicas"),
        ({"unclean.leader.election.enable": "true"}, {}, "unclean.leader.election.enable"),
        ({"max.message.bytes": 2**19}, {}, "max.message.bytes"),
        ({}, {"replicas": 2}, "replicas"),
        ({}, {"leader": -1}, "leaders"),
        ({}, {"partitions": 0}, "topic"),
        ({}, {"partitions": 0, "rights": set()}, "rights"),
        ({}, {"rights": None}, "rights"),
    ],
)
def test_a_fault_is_an_error_only_where_a_policy_has_sources(role, changes, facts, code):
    assert judged(role, changes, **facts) == [(code, True)]
    assert judged(role, changes, needed=False, **facts) == [(code, False)]


@each_data_topic
@pytest.mark.parametrize("changes", [{}, {"retention.ms": DAY}, {"segment.ms": DAY}, {"segment.ms": ""}])
def test_sound_settings_get_no_finding(role, changes):
    assert judged(role, changes) == []


@each_data_topic
def test_keeping_identities_for_long_is_a_note(role):
    patient = SETTINGS.model_copy(update={"fetch_keep_seconds": 31 * 86_400})
    assert judged(role, {"retention.ms": 7 * DAY}, settings=patient) == []
    assert judged(role, {"retention.ms": 30 * DAY}, settings=patient) == [("retention.ms", False)]
    assert judged(role, {"segment.ms": 7 * DAY}) == [("segment.ms", False)]


@pytest.mark.parametrize(
    ("role", "has", "lacks"), [("data_requests", "Write", "Read"), ("data_results", "Read", "Write")]
)
def test_a_worker_writes_requests_and_reads_results(role, has, lacks):
    assert (judged(role, {}, rights={has}), judged(role, {}, rights={lacks})) == ([], [("rights", True)])


def test_an_audit_record_needs_room_for_results_only_where_a_policy_has_sources():
    assert judged("audit", {"max.message.bytes": 2**19}) == [("max.message.bytes", True)]
    assert judged("audit", {"max.message.bytes": 2**19}, needed=False) == []


def test_fewer_partitions_than_the_applications_have_is_a_note():
    assert judged("applications", {}, partitions=2) == [("partitions", False)] * 2
