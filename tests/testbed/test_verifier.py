"""The verifier must fail each kind of bad run."""

import json
from types import SimpleNamespace

import pytest

from testbed.verifier import IDENTITY_MARK, Verifier


def record(value, key=b"H-1", offset=0, headers=()):
    value = value if isinstance(value, bytes) else json.dumps(value, separators=(",", ":")).encode()
    return SimpleNamespace(key=key, value=value, partition=0, offset=offset, headers=headers)


def decision(application_id="H-1", outcome="approve"):
    versions = {"policy_version": "p", "rates_version": "r"}
    return {
        "decision_id": "d",
        "application_id": application_id,
        "revision": 1,
        "outcome": outcome,
        "provenance": versions,
    }


def letter(value, key, offset):
    return record(value, key, headers=[("credit_dlq_partition", b"0"), ("credit_dlq_offset", b"%d" % offset)])


def audit(of):
    return record({"origin": {"partition": 0, "offset": 0}, "decision": of})


SOUND = {
    "input": [record({"application_id": "H-1"}), record(b"garbage", None, 1)],
    "decision": [record(decision()), record(decision())],
    "audit": [audit(decision())],
    "dead_letter": [letter(b"garbage", None, 1)],
}


def verdict(**topics):
    verifier = Verifier()
    for topic, records in (SOUND | topics).items():
        for each in records:
            getattr(verifier, topic)(each)
    return verifier.verdict()


def test_a_sound_run_with_a_repeat_passes():
    result = verdict()
    assert (result.faults, result.inputs, result.decided, result.repeats, result.dead_letters) == ({}, 2, 1, 1, 1)


@pytest.mark.parametrize(
    ("fault", "topics"),
    [
        ("lost", {"decision": []}),
        ("lost", {"dead_letter": []}),
        ("contradicted", {"decision": [record(decision()), record(decision(outcome="reject"))]}),
        ("invented", {"decision": [record(decision()), record(decision("H-2"), b"H-2")]}),
        ("unaudited", {"audit": []}),
        ("unaudited", {"audit": [audit(decision(outcome="reject"))]}),
        ("identity_leaked", {"audit": [audit(decision()), audit(decision() | {"id": IDENTITY_MARK})]}),
        ("miskeyed", {"decision": [record(decision(), b"other")]}),
        ("dead_letter_altered", {"dead_letter": [letter(b"garb", None, 1)]}),
        ("valid_but_dead", {"dead_letter": [*SOUND["dead_letter"], letter({"application_id": "H-1"}, b"H-1", 0)]}),
    ],
)
def test_a_bad_run_fails(fault, topics):
    assert list(verdict(**topics).faults) == [fault]
