"""`customer_id` and `identity` in tables and in senders' events."""

import json

import pytest

from credit_worker import CreditError
from credit_worker.cli.inputs import applications
from credit_worker.files import ReadOptions
from credit_worker.stages.envelope import open_json
from credit_worker.stages.intake import receive, receive_event
from tests.helpers import cli, household
from tests.mappings.test_event_mapping import LOAN, mapped, mapping, refused

__all__ = ["mapping"]

SECRET = "009876543"
HEADER = "application_id,product,loan.amount,loan.currency,loan.term_months"
ROW = "A,household,5000,EUR,12"


def people(file, rules=None):
    (record,) = applications(file, rules, ReadOptions())
    assert record.error is None
    return json.loads(record.value)["applicants"]


def sent(rules, event):
    received = receive_event(open_json(json.dumps(event).encode()), rules)
    return received.with_identity.model_dump(exclude_none=True)["applicants"]


def test_columns_give_an_identity_as_text(tmp_path):
    cells = {
        "applicants.0.customer_id": "0042",
        "applicants.0.identity.national_id": SECRET,
        "applicants[0].identity.firstName": "Nat",
        "applicants.0.identity.address.lines.0": "12",
        "Applicants 0 Identity Post Code": "1e5",
        "applicants.0.identity.middle_name": "NA",
        "applicants.1.customer_id": "NULL",
        "applicants.1.identity.national_id": "",
    }
    (file := tmp_path / "a.csv").write_text(f"{HEADER},{','.join(cells)}\n{ROW},{','.join(cells.values())}\n")
    identity = {"national_id": SECRET, "firstName": "Nat", "address": {"lines": ["12"]}, "post_code": "1e5"}
    assert people(file) == [{"customer_id": "0042", "identity": identity}]


def test_a_row_and_an_event_under_one_mapping_are_sent_whole_with_one_hash(tmp_path):
    rules = "applicants.0.customer_id: {column: key}\napplicants.0.identity.national_id: {column: ssn}\n"
    (own := tmp_path / "own.yaml").write_text(f"events: {{type: t}}\n{LOAN}{rules}")
    (table := tmp_path / "a.csv").write_text(f"key,ssn\n42,{SECRET}\n")
    (events := tmp_path / "a.json").write_text(json.dumps({"key": 42, "ssn": SECRET}))
    assert people(table, own) == people(events, own) == [{"customer_id": "42", "identity": {"national_id": SECRET}}]
    hashes = {
        receive(record.value).input_hash
        for file in (table, events)
        for record in applications(file, own, ReadOptions())
    }
    assert len(hashes) == 1


def test_an_event_gives_an_identity_whole_in_parts_or_by_name(mapping):
    identity = {"ssn": SECRET, "home": {"zip": "01234"}}
    whole = mapping(LOAN + "applicants.*.identity: {column: people.*}")
    parts = mapping(LOAN + "".join(f"applicants.*.identity.{key}: {{column: people.*.{key}}}\n" for key in identity))
    assert sent(whole, {"people": [identity]}) == sent(parts, {"people": [identity]}) == [{"identity": identity}]
    event = {"applicants": [{"customerId": 7, "Identity": identity}]}
    assert sent(mapping(LOAN, "by_name: true"), event) == [{"customer_id": "7", "identity": identity}]
    assert refused(mapping(LOAN, "by_name: true"), {"applicants": [{"customerId": True}]}).field.endswith("customerId")


@pytest.mark.parametrize(
    ("rules", "events", "person"),
    [
        ("", "others: ignore", {"customer_id": "7", "identity": {"ssn": SECRET}, "identity_digest": "x"}),
        ("", "others: ignore", {"identityNumber": SECRET}),
        ("", "ignore: [applicants.*.customer_id, applicants.*.identity]", {"customer_id": 7, "identity": {"a": 1}}),
        ("", "ignore: applicants.*.identity.ssn", {"identity": {"ssn": SECRET, "name": None}}),
        ("", "", {"identity": {}, "attributes": {}, "customer_id": {}}),
        ("loan.purpose: {column: applicants.0.identity.why}", "", {"identity": {"why": "a car"}}),
    ],
)
def test_an_event_that_a_published_mapping_took_keeps_its_hash(mapping, rules, events, person):
    own = mapping(LOAN + rules, f"by_name: true, {events}")
    assert mapped(own, {"applicants": [{"age": 45} | person]})["applicants"] == [{"age": 45}]


@pytest.mark.parametrize(
    "content",
    [
        f'[{{"applicants": [{{"identity": {{"ssn": {SECRET}}}}}]}}]'.encode(),
        f'[{{"applicants": [{{"identity": {{"name": "x" "ssn": "{SECRET}"}}}}]}}]'.encode(),
        f'{{"applicants": [{{"identity": "{SECRET}"}}]}}'.encode(),
        f'{{"applicants": [{{"identity": {{"ssn": 1{SECRET * 3}}}}}]}}'.encode(),
        f"{HEADER},applicants.0.identity.name,applicants.0.identity.ssn\n{ROW},Doe, J,{SECRET}\n".encode(),
        f"{HEADER},applicants.0.identity,applicants.0.identity.ssn\n{ROW},{SECRET},{SECRET}\n".encode(),
    ],
)
def test_no_error_quotes_an_identity(tmp_path, content):
    (file := tmp_path / "applications").write_bytes(content)
    result = cli("decide", file)
    assert result.returncode
    assert SECRET.lstrip("0") not in result.stdout + result.stderr


def test_an_unclear_encoding_is_placed_and_not_quoted(tmp_path):
    (file := tmp_path / "a.csv").write_bytes(f"{HEADER},applicants.0.identity.id\n{ROW},{SECRET}".encode() + b"\xe9\n")
    with pytest.raises(CreditError, match="line 2: the encoding of character 34 is unclear") as raised:
        list(applications(file, None, ReadOptions(encoding="utf-8")))
    assert SECRET not in str(raised.value)


def test_neither_a_decision_nor_its_trace_shows_an_identity():
    application = json.dumps(household({"applicants.0.identity": {"ssn": SECRET}}))
    result = cli("decide", "-", "--explain", "--json", stdin=application)
    assert json.loads(result.stdout)["outcome"] == "approve"
    assert SECRET not in result.stdout + result.stderr
