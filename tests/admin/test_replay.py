import json

import orjson
import pytest

from credit_worker import __version__
from credit_worker.admin import corrections
from credit_worker.admin.corrections import Correction
from credit_worker.admin.replay import replay_record
from credit_worker.store.case_history import case_history
from credit_worker.store.catalog.versions import Versions
from testbed.snapshot import STORED
from testbed.snapshot.file import load
from tests.helpers import as_json, household, json_lines


def test_replay_finds_records_that_were_tampered_with(deployed):
    deployed.start_worker()
    deployed.send([household()])
    (record,) = deployed.records("audit", 1)
    forged = [record.value.replace(b'"approve"', b'"reject"'), record.value.replace(b"2500.00", b"2600.00"), b"junk"]
    deployed.kafka.produce(deployed.topic["audit"], [(record.key, value) for value in forged])
    replayed = deployed.cli("replay", "--application-id", "A-1001", "--json", check=False)
    *problems, summary = json_lines(replayed.stdout)
    assert (replayed.returncode, summary) == (1, {"replayed": 4, "identical": 1, "different": 3})
    assert problems[0]["problem"] == "differs in outcome"
    assert "provenance" in problems[1]["problem"]


def stored(edit, engine="0.1.0"):
    """A record of 0.1.0, whose decision is edited to stand for one that today's engine would not give."""
    release = json.loads((STORED / "0.1.0.json").read_text())
    audit = json.loads(release["audit"][0][1])
    audit["decision"]["provenance"]["engine_version"] = engine
    edit(audit["decision"])
    return orjson.dumps(audit), Versions({key: value.encode() for key, value in release["reference"]})


def without_a_field(decision):
    del decision["offer"]["apr"], decision["risk"]


def with_another_payment(decision):
    decision["offer"]["monthly_payment"] = "1.00"


def test_another_release_s_record_is_compared_on_the_fields_that_it_has():
    assert replay_record(*stored(without_a_field)) == ("equivalent", None)
    assert replay_record(*stored(without_a_field, __version__)) == ("different", "differs in offer, request, risk")
    assert replay_record(*stored(with_another_payment)) == ("different", "differs in offer.monthly_payment")
    assert replay_record(*stored(lambda decision: decision.update(gone=1))) == ("different", "differs in gone")
    assert replay_record(*stored(lambda decision: decision.pop("outcome"))) == ("different", "differs in outcome")
    assert replay_record(*stored(lambda decision: decision["reasons"].clear())) == ("different", "differs in reasons")


def test_a_known_correction_explains_its_own_fields_releases_and_cases_only(monkeypatch):
    def known(releases=("0.1.0",), fields=("offer",), product="household"):
        correction = Correction("rounding", releases, fields, lambda audit: audit["application"]["product"] == product)
        monkeypatch.setattr(corrections, "KNOWN", [correction])
        return replay_record(*stored(with_another_payment))

    assert known() == ("corrected", "corrected since: rounding")
    both = stored(lambda decision: with_another_payment(decision) or decision.update(outcome="refer"))
    assert replay_record(*both) == ("different", "differs in outcome")
    for other in ({"releases": ("0.0.9",)}, {"fields": ("offer.monthly",)}, {"product": "mortgage"}):
        assert known(**other)[0] == "different"


def records_of_0_2_0():
    release = load(STORED / "0.2.0.json")
    versions = Versions({key: value.encode() for key, value, *_ in release["reference"]})
    return [json.loads(record[1]) for record in release["audit"]], versions


@pytest.mark.parametrize(
    ("edit", "problem"), [(without_a_field, "differs in offer, risk"), (with_another_payment, "differs in offer")]
)
def test_a_record_of_0_2_0_is_held_to_the_byte_and_no_correction_of_0_1_0_excuses_it(monkeypatch, edit, problem):
    monkeypatch.setattr(corrections, "KNOWN", [each._replace(applies=bool) for each in corrections.KNOWN])
    assert replay_record(*stored(with_another_payment))[0] == "corrected"
    audits, versions = records_of_0_2_0()
    audit = next(each for each in audits if each["decision"]["application_id"] == "A-1001")
    assert replay_record(orjson.dumps(audit), versions) == ("identical", None)
    edit(audit["decision"])
    assert replay_record(orjson.dumps(audit), versions) == ("different", problem)


@pytest.mark.parametrize("origin", [{"topic": 1}, {"partition": "x"}, {"offset": None}])
def test_a_record_with_a_malformed_origin_is_no_audit_record(origin):
    (audit, *_), versions = records_of_0_2_0()
    audit["origin"] |= origin
    assert replay_record(orjson.dumps(audit), versions) == ("different", "not an audit record")


def test_show_and_the_desk_trace_the_records_of_0_2_0_and_leave_them_as_they_are():
    audits, versions = records_of_0_2_0()
    assert {audit["decision"]["provenance"]["engine_version"] for audit in audits} == {"0.2.0"}
    for audit in audits:
        (entry,) = case_history(audit["decision"]["application_id"], [audit], [], [], versions).revisions
        assert (entry.decision, entry.trace_problem, bool(entry.trace)) == (audit["decision"], None, True)


def test_only_an_unexplained_difference_fails_the_command(deployed):
    release = json.loads((STORED / "0.1.0.json").read_text())
    versions = [
        (key.encode(), value.encode()) for key, value in release["reference"] if key.startswith(("policy:", "rates:"))
    ]
    deployed.kafka.produce(deployed.topic["reference"], versions)
    deployed.kafka.produce(deployed.topic["audit"], [(b"A-1001", stored(without_a_field)[0])])
    assert as_json(deployed, "replay") == {"replayed": 1, "identical": 0, "equivalent": 1, "different": 0}
    deployed.kafka.produce(deployed.topic["audit"], [(b"A-1001", stored(with_another_payment)[0])])
    assert deployed.cli("replay", check=False).returncode == 1
