import json
from contextlib import closing

import pytest

from testbed.process import wait_until
from testbed.stack import Stack
from tests.helpers import PLAIN_LOGIN, as_json, cluster_or_skip, household

DAY = 86_400_000
OPTIONAL = {"refusals", "resolutions", "erasures"}


def unsafe(stack, **env):
    done = stack.cli("doctor", "--json", check=False, **env)
    report = json.loads(done.stdout)
    found = {(each["subject"].removeprefix(f"{stack.group}."), each["setting"]): each for each in report["findings"]}
    found = {key: each for key, each in found.items() if each["unsafe"]}
    assert (done.returncode, report["safe"]) == (int(bool(found)), not found)
    return found


def test_doctor_is_content_with_what_init_makes_and_its_mends_work(stack, kafka):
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


def test_doctor_names_a_server_that_is_away_and_still_checks_the_other(deployed):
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
    assert kept() == [400 * DAY, -1]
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


def test_upkeep_activates_no_shipped_policy_unasked(stack):
    stack.cli("init", "--no-policies")
    for flags in (["--accept-lost-pins"], ["--audit-retention-days", 30]):
        assert as_json(stack, "init", *flags)["active"] == {}
    assert len(as_json(stack, "init", "--accept-lost-pins", "--policies")["active"]) == 7


def test_with_a_broker_down_init_still_makes_three_replicas(tmp_path):
    with closing(cluster_or_skip(tmp_path, size=3)) as kafka:
        kafka.brokers[2].terminate()
        with closing(Stack(kafka.address().rpartition(",")[0], tmp_path)) as stack:
            wait_until(lambda: len(stack.kafka._admin(lambda a: a.describe_cluster())["brokers"]) == 2, "two brokers")
            assert stack.cli("init").stderr == ""
            assert {len(each["replicas"]) for each in stack.kafka.partitions(stack.topic["audit"])} == {3}
            assert stack.kafka.config(stack.topic["audit"])["min.insync.replicas"] == "2"
            fewer = stack.cli("init", "--replicas", 2, CREDIT_TOPIC_AUDIT="another").stderr
            assert "another: replicas: the replication factor is 2, on 3 brokers" in fewer


@pytest.fixture
def guarded(tmp_path):
    """A broker with ACLs, under which the test may do anything and `worker` only what it is granted."""
    extra = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.login.plain.sasl.jaas.config": PLAIN_LOGIN.format("secret"),
    }
    with closing(cluster_or_skip(tmp_path, listeners={"LOGIN": "SASL_PLAINTEXT"}, extra=extra)) as kafka:
        yield kafka


def test_doctor_names_each_right_that_kafka_denies_and_the_rest_suffice(guarded, tmp_path):
    login = {
        "CREDIT_KAFKA_BOOTSTRAP": guarded.address("LOGIN"),
        "CREDIT_KAFKA_SECURITY_PROTOCOL": "SASL_PLAINTEXT",
        "CREDIT_KAFKA_SASL_USERNAME": "worker",
        "CREDIT_KAFKA_SASL_PASSWORD": "secret",
    }
    with closing(Stack(guarded.address(), tmp_path)) as stack:
        stack.cli("init", "--sample-rates")
        everything = {(name, "rights") for name in (*stack.topic.keys() - OPTIONAL, f"group {stack.group}")}
        assert everything <= set(unsafe(stack, **login))

        def lacking():
            return {subject: each["problem"] for (subject, _), each in unsafe(stack, **login).items()}

        stack.kafka.grant(
            "worker", "READ", [stack.topic[name] for name in ("applications", "audit", "reference", "refusals")]
        )
        stack.kafka.grant("worker", "WRITE", [stack.topic[name] for name in ("decisions", "dlq", "shadow")])
        stack.kafka.grant("worker", "DESCRIBE_CONFIGS", stack.topic.values())
        stack.kafka.grant("worker", "DESCRIBE", [stack.group], "GROUP")
        stack.start_worker().terminate()  # so that the group has a coordinator to ask
        assert lacking() == {"audit": "this login lacks Write", f"group {stack.group}": "this login lacks Read"}
        stack.kafka.grant("worker", "WRITE", [stack.topic["audit"]])
        stack.kafka.grant("worker", "READ", [stack.group], "GROUP")
        wait_until(lambda: not lacking(), "the rights to arrive")
        worker = stack.start_worker(**login)
        stack.send([household(), {"application_id": "invalid"}])
        stack.drain()
        assert [line["fix"] for line in worker.events("senders get no refusals")] == ["grant it Write"]

        stack.kafka.expire(stack.topic["audit"])  # and it may not read the decisions
        stack.redis.client().flushall()
        wait_until(lambda: "--accept-lost-pins" in worker.waiting_for().get("redis", ""), "the worker to wait")
