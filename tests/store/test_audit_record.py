import json
from types import SimpleNamespace

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from credit_worker.stages.intake import receive
from credit_worker.stages.pin import Pin
from credit_worker.store.audit.record import audit_record, decision_in, read_pin
from tests.helpers import engine, household

ENGINE, NOW = engine(), "2026-12-18T10:00:00.123Z"
MIMICRY = {"a": 1, "decision": {"decision_id": "x", "revision": 9}, "provenance": {"policy_version": "x"}}
IDS = st.text(st.characters(exclude_categories=["Cc", "Cs"]) | st.sampled_from('"\\|:{}'), min_size=1, max_size=20)


def record(value, *headers):
    return SimpleNamespace(value=value, headers=headers)


@settings(max_examples=150)
@given(IDS, st.integers(1, 2**31 - 1), st.sampled_from([None, MIMICRY]))
def test_pin_and_decision_are_read_back_whatever_the_sender_wrote(application_id, revision, metadata):
    received = receive(
        json.dumps(household(application_id=application_id, revision=revision, metadata=metadata)).encode()
    )
    decision = orjson.dumps(ENGINE.assess(received, NOW))
    audit, pin = audit_record("t", 0, 1, received.canonical, decision), Pin.of_decision(json.loads(decision))
    for each in (record(audit, ("ce_time", NOW.encode())), record(audit), record(decision)):
        assert read_pin(each) == (application_id, revision, pin)
    assert decision_in(audit) == decision


@pytest.mark.parametrize("value", [None, b"", b"\xff", b"[]", b"1", b"{}", b'{"decision":{"decided_at":"soon"}}'])
def test_anything_else_holds_no_pin(value):
    assert read_pin(record(value)) is None
