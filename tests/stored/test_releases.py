"""What each release stored must open whole. Never edit these files to make a test pass."""

import json

import pytest

from credit_worker.admin.replay import replay_record
from credit_worker.store.versions import Versions
from testbed.snapshot import STORED

pytestmark = pytest.mark.parametrize("release", sorted(STORED.glob("*.json")), ids=lambda path: path.stem)


def test_audit_records_replay(release):
    stored = json.loads(release.read_text())
    versions = Versions({key: value.encode() for key, value in stored["reference"]})
    assert [replay_record(record.encode(), versions) for _, record in stored["audit"]] == [("identical", None)] * 10


def test_a_worker_takes_over_the_reference_topic_and_the_pins(release, stack):
    stored = json.loads(release.read_text())
    stack.cli("init")
    stack.kafka.produce(
        stack.topic["reference"], [(key.encode(), value.encode()) for key, value in stored["reference"]]
    )
    redis = stack.redis.client()
    redis.flushall()
    redis.mset(dict(stored["pins"]))
    audits = [json.loads(record) for _, record in stored["audit"]]
    stack.start_worker()
    stack.send(audit["application"] for audit in audits)
    by_id = lambda decision: decision["decision_id"]  # noqa: E731
    assert sorted(stack.decisions(10), key=by_id) == sorted((audit["decision"] for audit in audits), key=by_id)
    stack.send([audits[0]["application"] | {"application_id": "new"}])
    (new,) = [decision for decision in stack.decisions(11) if decision["application_id"] == "new"]
    assert new["provenance"]["rates_version"] == audits[0]["decision"]["provenance"]["rates_version"]
    assert len(json.loads(stack.cli("policy", "list", "--json").stdout)["policies"]) == 7
