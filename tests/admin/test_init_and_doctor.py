import json
from contextlib import closing

from testbed.fetch_process import start_fetch
from testbed.process import wait_until
from testbed.stack import Stack
from tests.admin import sample_sources
from tests.admin.doctor import OPTIONAL, unsafe
from tests.helpers import as_json, cluster_or_skip, household

DAY = 86_400_000


def test_doctor_is_content_with_what_init_makes_and_its_fixes_work(stack, kafka):
    assert set(unsafe(stack)) == {(name, "topic") for name in stack.topic.keys() - OPTIONAL}
    assert (stack.cli("init").stderr, unsafe(stack)) == ("", {})
    stack.kafka.configure(stack.topic["audit"], {"retention.ms": str(DAY), "retention.bytes": "1000000"})
    stack.redis.ask("CONFIG", "SET", "maxmemory", "1gb")
    stack.redis.ask("CONFIG", "SET", "maxmemory-policy", "volatile-lru")
    found = unsafe(stack)
    assert {setting for _, setting in found} == {"retention.ms", "retention.bytes", "maxmemory-policy"}
    again = stack.cli("init", "--json")
    assert (again.stderr.count("unsafe: "), json.loads(again.stdout)["findings"]) == (3, list(found.values()))
    for program, *arguments in (finding["mend"].split() for finding in found.values()):
        stack.redis.ask(program, *arguments) if program == "CONFIG" else kafka.configs(*arguments)
    assert stack.cli("doctor").stdout.endswith("as the worker needs.\n")


def test_doctor_names_a_server_that_is_unavailable_and_still_checks_the_other(deployed):
    deployed.kafka.configure(deployed.topic["reference"], {})
    deployed.redis.kill()
    assert set(unsafe(deployed)) == {("Redis", "connection"), ("reference", "cleanup.policy")}


def test_doctor_names_a_right_that_redis_denies(deployed):
    url = deployed.redis.url.replace("//", "//worker:secret@")
    deployed.redis.ask("ACL", "SETUSER", "worker", "on", ">secret", "~credit:*", "+@all", "-@dangerous", "+info")
    assert unsafe(deployed, CREDIT_REDIS_URL=url) == {}
    deployed.start_worker(CREDIT_REDIS_URL=url)
    deployed.send([household()])
    assert len(deployed.decisions(1)) == 1
    deployed.redis.ask("ACL", "SETUSER", "worker", "-hsetnx")
    assert ("Redis", "connection") in unsafe(deployed, CREDIT_REDIS_URL=url)
    deployed.redis.ask("ACL", "SETUSER", "worker", "-@scripting")
    assert "evalsha" in unsafe(deployed, CREDIT_REDIS_URL=url)["Redis", "connection"]["problem"]


def test_init_sets_how_long_personal_data_is_kept(stack):
    def kept():
        return [int(stack.kafka.config(stack.topic[name])["retention.ms"]) for name in ("audit", "dlq")]

    assert len(as_json(stack, "init", "--audit-retention-days", 400)["active"]) == 7
    assert kept() == [400 * DAY, 30 * DAY]
    stack.cli("init")
    stack.cli("init", "--dlq-retention-days", 7)
    wait_until(lambda: kept() == [400 * DAY, 7 * DAY], "the new retention")
    assert stack.kafka.config(stack.topic["dlq"])["max.message.bytes"] == str(2**25)
    stack.cli("init", "--audit-retention-days", "unlimited")
    wait_until(lambda: kept() == [-1, 7 * DAY], "the new retention")
    for days, words in (
        ("6", "7 days or more"),
        ("0", "7 days or more"),
        ("-1", "`unlimited`"),
        ("1.5", "whole number"),
    ):
        refused = stack.cli("init", "--audit-retention-days", 30, "--dlq-retention-days", days, check=False)
        assert (refused.returncode, words in refused.stderr) == (1, True)
    assert kept() == [-1, 7 * DAY]
    assert as_json(stack, "doctor")["safe"]


def test_an_upgrade_gets_data_topics_with_the_applications_partitions_and_a_short_retention(stack):
    names = [stack.topic[role] for role in ("data_requests", "data_results")]

    def kept():
        return {int(stack.kafka.config(name)["retention.ms"]) for name in names}

    stack.kafka.create(stack.topic["applications"], partitions=2)
    stack.cli("init", "--no-policies")
    assert ([len(stack.kafka.partitions(name)) for name in names], kept()) == ([2, 2], {3 * DAY})
    assert [each for each in as_json(stack, "init")["findings"] if each["subject"] in names] == []
    for days, words in (("unlimited", "holds identities"), ("0", "from 1"), ("4", "KEEP_SECONDS to 432000")):
        refused = stack.cli("init", "--data-retention-days", days, check=False)
        assert (refused.returncode, words in refused.stderr) == (1, True)
    stack.cli("init", "--data-retention-days", 4, CREDIT_FETCH_KEEP_SECONDS="432000")
    wait_until(lambda: kept() == {4 * DAY}, "the chosen retention")
    assert stack.kafka.config(names[0])["segment.ms"] == str(DAY // 4)


def test_once_a_policy_has_sources_doctor_requires_their_topics_and_a_fetch_for_each(deployed):
    def lacking():
        return set(unsafe(deployed))

    names = ("data_requests", "data_results")
    deployed.start_worker().terminate()  # so that groups have a coordinator to ask
    deployed.kafka.delete([deployed.topic[name] for name in names])
    deployed.cli("policy", "publish", sample_sources.POLICY)
    assert lacking() == set()
    activated = deployed.cli("policy", "activate", "consumer_verified")
    assert f"{deployed.topic['data_results']}: topic: it does not exist" in activated.stderr
    no_fetch = {("source history", "fetch"), ("source bureau", "fetch")}
    assert lacking() == no_fetch | {(name, "topic") for name in names}
    deployed.cli("init")
    start_fetch(deployed)
    assert lacking() == {("source bureau", "fetch")}


def test_dead_letters_outlive_the_pins_and_an_existing_topic_keeps_its_retention(stack):
    stack.cli("init", "--no-policies", CREDIT_PIN_TTL_SECONDS=str(45 * 86_400))
    stack.cli("init", "--no-policies")
    assert stack.kafka.config(stack.topic["dlq"])["retention.ms"] == str(45 * DAY)


def test_maintenance_activates_no_shipped_policy_unasked(stack):
    stack.cli("init", "--no-policies")
    for flags in (["--accept-lost-pins"], ["--audit-retention-days", 30]):
        assert as_json(stack, "init", *flags)["active"] == {}
    assert len(as_json(stack, "init", "--accept-lost-pins", "--policies")["active"]) == 7


def test_with_a_broker_down_init_still_makes_three_replicas(tmp_path):
    with closing(cluster_or_skip(tmp_path, size=3)) as kafka:
        kafka.brokers[2].terminate()
        with closing(Stack(kafka.address().rpartition(",")[0], tmp_path)) as stack:
            wait_until(lambda: len(stack.kafka._admin(lambda a: a.describe_cluster())["brokers"]) == 2, "two brokers")
            assert stack.cli("init", "--no-policies").stderr == ""
            assert {len(each["replicas"]) for each in stack.kafka.partitions(stack.topic["audit"])} == {3}
            assert stack.kafka.config(stack.topic["audit"])["min.insync.replicas"] == "2"
            fewer = stack.cli("init", "--no-policies", "--replicas", 2, CREDIT_TOPIC_AUDIT="another").stderr
            assert "another: replicas: the replication factor is 2, on 3 brokers" in fewer
