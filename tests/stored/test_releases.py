"""What each release stored in Kafka and Redis must open whole. Never edit these files to make a test pass."""

import json

import pytest

from credit_worker import load_policy
from credit_worker.admin.replay import replay_record
from credit_worker.mappings.event_mapping import EventMapping
from credit_worker.store.catalog.versions import Versions
from credit_worker.version import SAME_RESULTS, __version__
from testbed.process import wait_until
from testbed.release import OWN
from testbed.snapshot import releases_with, shown
from testbed.snapshot.file import load
from testbed.snapshot.scene import own_application, senders_event
from testbed.snapshot.servers import TOPICS, fill_redis, fill_topics
from tests.helpers import as_json


def each_release_with(part):
    return pytest.mark.parametrize("release", releases_with(part), ids=lambda path: path.stem)


def audits_of(stored):
    return [json.loads(record[1]) for record in stored["audit"]]


def by_id(decisions):
    return {decision["decision_id"]: decision for decision in decisions}


def assert_repeats_get_the_stored_decisions(stack, audits):
    stack.send(audit["application"] for audit in audits)
    assert by_id(stack.decisions(len(audits))) == by_id(audit["decision"] for audit in audits)


@each_release_with("audit")
def test_audit_records_replay(release):
    stored = load(release)
    versions = Versions({key: value.encode() for key, value, *_ in stored["reference"]})
    assert {replay_record(record[1].encode(), versions) for record in stored["audit"]} == {("identical", None)}


@each_release_with("files")
def test_a_lenders_own_files_keep_their_versions(release):
    versions = load(release)["files"]
    readers = {name: EventMapping.load if "events:" in (OWN / name).read_text() else load_policy for name in versions}
    assert {name: read(OWN / name).version for name, read in readers.items()} == versions


@each_release_with("pins")
def test_a_worker_takes_over_the_reference_topic_and_the_pins(release, stack):
    stored = load(release)
    audits = audits_of(stored)
    stack.cli("init", "--partitions", 1)
    decides_again = release.stem in {__version__, *SAME_RESULTS}  # or else a repeat is answered from its audit record
    fill_topics(stack, stored, "reference", *([] if decides_again else ["audit"]))
    fill_redis(stack, stored["pins"])
    stack.start_worker()
    assert_repeats_get_the_stored_decisions(stack, audits)
    stack.send([audits[0]["application"] | {"application_id": "new"}])
    (new,) = [decision for decision in stack.decisions(len(audits) + 1) if decision["application_id"] == "new"]
    assert new["provenance"]["rates_version"] == audits[0]["decision"]["provenance"]["rates_version"]
    listed = {policy["product"] for policy in as_json(stack, "policy", "list")["policies"]}
    assert listed == {audit["decision"]["product"] for audit in audits}


@each_release_with("redis")
def test_a_deployment_goes_on_with_all_its_topics_and_keys(release, stack):
    stored = load(release, stack.group)
    files, audits = stored["files"], audits_of(stored)
    stack.cli("init", "--no-policies", "--partitions", 1)
    fill_topics(stack, stored, *TOPICS)
    fill_redis(stack, stored["pins"] + stored["redis"])
    other = stack.cli("init", "--no-policies", check=False, CREDIT_TOPIC_AUDIT=f"{stack.group}.other")
    assert f"belong with the topic {stack.topic['audit']}" in other.stdout + other.stderr
    assert shown.differences_after_rebuild(stored["commands_show"], shown.by_commands(stack)) == []
    assert "no decision or refusal" in stack.cli("show", "erased", check=False).stderr

    worker = stack.start_worker()
    (check,) = wait_until(lambda: worker.events("pins checked against the audit topic"), "Redis to be checked")
    assert check["whole"] is False, "Redis was taken for an emptied one, and rebuilt"
    assert_repeats_get_the_stored_decisions(stack, audits)

    stack.send([own_application(a["decision"]["application_id"], revision=9) for a in own_of(audits)])
    stack.send_raw([senders_event("mapped anew")])
    stack.drain()
    decisions = stack.decisions(len(audits))
    sides = {d["application_id"]: d["provenance"]["policy_version"] for d in decisions if d["revision"] == 9}
    assert sides == {
        a["decision"]["application_id"]: a["decision"]["provenance"]["policy_version"] for a in own_of(audits)
    }
    assert set(sides.values()) == {files["own.yaml"], files["challenger.yaml"]}
    assert [d["request"]["amount"] for d in decisions if d["application_id"] == "mapped anew"] == ["5000.00"]
    assert files["shadow.yaml"].encode() in stack.records("shadow", len(stored["shadow"]) + 1)[-1].value


def own_of(audits):
    return [a for a in audits if (a["decision"]["product"], a["decision"]["revision"]) == ("own", 1)]
