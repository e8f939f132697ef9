import base64
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from credit_worker import InvalidApplication, decide
from credit_worker.stages.envelope import MAX_RECORD_BYTES, Event
from credit_worker.stages.intake import receive, receive_event
from tests.helpers import RATES, household

PLAIN = json.dumps(household()).encode()
EVENT = {"specversion": "1.0", "id": "1", "source": "/web", "type": "application"}


def with_text(path, text):
    return json.dumps(household({path: "?"})).replace('"?"', text).encode()


@pytest.mark.parametrize(
    "record",
    [
        b"\xef\xbb\xbf" + PLAIN,
        PLAIN.decode().encode("utf-16"),
        b"\x00\x00\x00\x00\x7b" + PLAIN,
        b"\x01" + bytes(16) + PLAIN,
        b"\n " + json.dumps(household(), indent=2, sort_keys=True).encode(),
        json.dumps(EVENT | {"data": household()}).encode(),
        json.dumps(EVENT | {"data_base64": base64.b64encode(PLAIN).decode()}).encode(),
        with_text("loan.amount", '"100000.000"'),
        with_text("loan.amount", "1e5"),
        with_text("revision", "1"),
        with_text("loan.term_months", "120.0"),
        with_text("household.members", "2.0"),
        with_text("loan.purpose", "null"),
        with_text("applicants.0.job_years", "4.0"),
    ],
)
def test_spelling_and_wrapping_do_not_change_the_content(record):
    assert receive(record).input_hash == receive(PLAIN).input_hash


def test_money_keeps_digits_that_a_float_would_lose():
    assert str(receive(with_text("loan.amount", "999999999999999.99")).application.loan.amount) == "999999999999999.99"


def test_metadata_is_echoed():
    metadata = {"z": [1, 2.5, None, {"a": "<b>\u202e"}], "a": True, "n": None}
    assert decide(household(metadata=metadata), rates=RATES).metadata == metadata


@pytest.mark.parametrize(
    ("record", "cause", "words"),
    [
        (None, "empty_record", "no value"),
        (b"\xff\x00garbage", "invalid_json", "line 1"),
        (PLAIN[:-1], "invalid_json", "EOF"),
        (b"\0\0\0\0\1" + PLAIN[:-1], "invalid_json", "EOF"),
        (b"\0\0\0\1\1\x06A-1", "unknown_schema", "Avro or Protobuf, under the Schema Registry's schema 257"),
        (b"\1" + bytes(16) + b"\0\n\3A-1", "unknown_schema", "00000000-0000"),
        (b"\x06A-1\x02\x00", "invalid_json", "without the schema id"),
        (b"Obj\1\4\x14avro.codec", "invalid_json", "Avro container file"),
        (b"<application/>", "invalid_json", "seems to be XML"),
        (PLAIN + PLAIN, "invalid_json", "trailing"),
        (b"[" * 60_000, "invalid_json", "recursion"),
        (b" " * (MAX_RECORD_BYTES + 1), "too_large", "65536"),
        (b"[]", "invalid_application", "application: must be a JSON object"),
        (with_text("household.members", '2, "members": 1'), "invalid_json", "duplicate key"),
        (with_text("loan.amount", "NaN"), "invalid_application", "loan.amount: must be a finite"),
        (with_text("loan.amount", '"NaN"'), "invalid_application", "loan.amount"),
        (with_text("loan.amount", "9e34"), "invalid_application", "loan.amount"),
        (with_text("loan.amount", "true"), "invalid_application", "loan.amount"),
        (with_text("loan.amount", "100.005"), "invalid_application", "multiple of 0.01"),
        (with_text("loan.amount", "1e99999999999999999999"), "invalid_json", "JSON"),
        (with_text("loan.term_months", "120.5"), "invalid_application", "loan.term_months"),
        (with_text("loan.term_months", "true"), "invalid_application", "loan.term_months"),
        (with_text("applicants.0.job_years", "Infinity"), "invalid_application", "applicants[0].job_years"),
        (with_text("applicants.0.job_years", '"4"'), "invalid_application", "applicants[0].job_years"),
        (with_text("applicants.0.salary_at_lender", '"no"'), "invalid_application", "salary_at_lender"),
        (with_text("submitted_at", "1700000000"), "invalid_application", "RFC 3339"),
        (with_text("metadata.a", "[" * 8 + "]" * 8), "invalid_application", "nested more than 8"),
        (with_text("metadata.a", "1" * 30), "invalid_application", "send it as text"),
        (with_text("metadata.a", "1e999"), "invalid_application", "send it as text"),
        (with_text("product", '"yacht"'), "unknown_product", "yacht"),
        (with_text("loan.currency", '"USD"'), "unsupported_currency", "loan.currency"),
        (json.dumps(EVENT).encode(), "invalid_envelope", "data"),
        (json.dumps(EVENT | {"data_base64": "!"}).encode(), "invalid_envelope", "base64"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_record_names_its_cause(record, cause, words):
    with pytest.raises(InvalidApplication) as raised:
        decide(record or b"", rates=RATES)
    assert raised.value.code == cause
    assert words in str(raised.value)


def survives(record):
    """Either a named error, or an application whose canonical form reads back as itself."""
    try:
        received = receive(record)
    except InvalidApplication as error:
        assert 0 < len(str(error).encode()) < 8000
    else:
        assert receive(received.canonical).canonical == received.canonical


@settings(max_examples=1000)
@given(st.lists(st.tuples(st.integers(0, len(PLAIN)), st.integers(0, 6), st.binary(max_size=6)), max_size=3))
def test_fuzzed_bytes(edits):
    record = PLAIN
    for at, cut, inserted in edits:
        record = record[:at] + inserted + record[at + cut :]
    survives(record)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
    max_leaves=6,
)
PLACES = ["metadata", "metadata.a", "attributes", "attributes.a", "loan.amount", "loan.purpose", "loan.quoted_rate",
          "application_id", "submitted_at", "applicants", "applicants.0.bureau.scored_on", "specversion"]  # fmt: skip


@pytest.mark.slow
@settings(max_examples=1000)
@given(st.sampled_from(PLACES), VALUES)
def test_fuzzed_values(path, value):
    survives(json.dumps(household({path: value})).encode())


@pytest.mark.parametrize(
    "identity", ['{"078-05": 1, "078-05": 2}', '{"078-05": 1e999}', '"078-05"', '{"078-05": ' + "[" * 9 + "]" * 9 + "}"]
)
def test_an_error_quotes_no_part_of_an_identity(identity):
    with pytest.raises(InvalidApplication) as raised:
        receive(with_text("applicants.0.identity", identity))
    assert "078-05" not in f"{raised.value} {raised.value.field}"


def test_a_misplaced_identity_is_not_sent_to_metadata():
    with pytest.raises(InvalidApplication, match=r"^identity: unknown field; it belongs in an entry of `applicants`$"):
        receive(with_text("identity", "{}"))


def test_the_size_of_a_decoded_event_includes_its_identities():
    event = Event(household({"applicants.0.identity": {"name": "n" * MAX_RECORD_BYTES}}), schema="a.Record")
    with pytest.raises(InvalidApplication, match="the limit is"):
        receive_event(event, None)
