import json

import orjson

from credit_worker import __version__
from credit_worker.admin import corrections
from credit_worker.admin.corrections import Correction
from credit_worker.admin.replay import replay_record
from credit_worker.store.catalog.versions import Versions
from testbed.snapshot import STORED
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
