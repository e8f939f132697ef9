"""Avro and Protobuf, without a server."""

import asyncio
import json
from datetime import UTC, date, datetime
from decimal import Decimal
from io import BytesIO
from random import Random

import fastavro
import orjson
import pytest
from google.protobuf.json_format import ParseDict
from google.protobuf.message_factory import GetMessageClass

from credit_worker import InvalidApplication
from credit_worker.kafka.formats import trimmed
from credit_worker.kafka.registry import avro, protobuf
from credit_worker.kafka.registry.proto_files import descriptor
from credit_worker.kafka.registry.subjects import SCHEMAS
from credit_worker.stages.intake import accept, receive
from testbed.release.applications import applications
from tests.helpers import SAMPLES, engine

FREE = {"a": [1, None, {"b": 2.5}], "whole": 2**62 + 1, "one": 1.0, "no": None, "yes": True, "": "é", "z": {}}
ODD = [
    {"metadata": FREE, "attributes": {"n": 0, "x": 0.1, "flag": False, "word": ""}},
    {"applicants": [{}, {"incomes": [], "bank_products": [], "credit_cards": 0, "salary_at_lender": False}]},
    {"applicants": [], "attributes": {}, "metadata": {}, "household": {}, "business": {"statements": []}},
    {"submitted_at": "1969-12-31T23:59:59.000001+02:00", "collateral": {"value": "999999999999999.000001"}},
    {"attributes": {"debts": [{"payment": "0.10", "left": 1.5}, None], "flags": [], "day": "2026-06-30"}},
    {
        "attributes": {"job": {}},
        "applicants": [{"date_of_birth": "1960-02-29", "credit_score": 999, "attributes": {"a": [1], "b": "x"}}],
    },
]
APPLICATIONS = [*SAMPLES[:-1], *applications(200), *(SAMPLES[0] | odd for odd in ODD)]


def codec(form, event):
    if form == "avro":
        text = (SCHEMAS / f"{event}.avsc").read_text()
        return avro.encoder(text), avro.decoder(text, {})
    text = (SCHEMAS / f"{event}.proto").read_text()
    return asyncio.run(protobuf.encoder(text)), asyncio.run(protobuf.decoder(text, {}))


def in_avro(fields, record, **references):
    schema = {"type": "record", "name": "a.Loan", "fields": [{"name": n, "type": t} for n, t in fields.items()]}
    named, output = {}, BytesIO()
    for each in references.values():
        fastavro.parse_schema(each, named)
    fastavro.schemaless_writer(output, fastavro.parse_schema(schema, named), record)
    return avro.decoder(json.dumps(schema), {k: json.dumps(v) for k, v in references.items()}), output.getvalue()


both = pytest.mark.parametrize("form", ["avro", "protobuf"])


@both
def test_an_application_has_the_same_hash_in_every_format(form):
    encode, decode = codec(form, "application")
    for application in APPLICATIONS:
        received = receive(json.dumps(application).encode())
        data, name = decode(encode(received.canonical))
        assert (accept(data).canonical, name) == (received.canonical, "credit.application.v1.Application")


@both
def test_an_identity_arrives_whole_in_every_format(form):
    encode, decode = codec(form, "application")
    person = {"customer_id": "007", "identity": {"national_id": "001234567", "address": {"lines": ["1 Mill Lane"]}}}
    sent = orjson.loads(accept(SAMPLES[0]).canonical) | {"applicants": [person, {"identity": {}}, {}]}
    received = accept(decode(encode(orjson.dumps(sent)))[0])
    assert received == accept(sent)
    assert received.with_identity.applicants[0].identity == person["identity"]


def test_an_attribute_that_avro_states_twice_is_refused():
    encode, decode = codec("avro", "application")
    body = encode(orjson.dumps(SAMPLES[0] | {"attributes": {"twice-1": 1, "twice-2": [1]}}))
    with pytest.raises(InvalidApplication, match="in both"):
        decode(body.replace(b"twice-2", b"twice-1"))


def plain(value, drop_empty):
    """With money as numbers. Protobuf cannot tell an empty list or an unknown ratio from none."""
    if isinstance(value, dict):
        pairs = ((key, item if key == "metadata" else plain(item, drop_empty)) for key, item in value.items())
        return {key: item for key, item in pairs if not (drop_empty and item in (None, [], {}))}
    if isinstance(value, list):
        return [plain(item, drop_empty) for item in value]
    return Decimal(value) if isinstance(value, str) and value.lstrip("-").replace(".", "", 1).isdigit() else value


@both
def test_a_decision_loses_nothing(form):
    (encode, decode), decider, outcomes = codec(form, "decision"), engine(), set()
    for result in decider.assess_all([json.dumps(each).encode() for each in APPLICATIONS], "2026-01-31T09:30:00.120Z"):
        if isinstance(result, dict):
            payload = orjson.dumps(result | {"outputs": {"list": [1, "2.50"], "n": 2**63 - 1, "flag": False}})
            back = orjson.loads(orjson.dumps(decode(encode(payload))[0], default=trimmed))
            assert plain(back, form == "protobuf") == plain(orjson.loads(payload), form == "protobuf")
            outcomes.add(result["outcome"])
    assert outcomes == {"approve", "refer", "reject"}


def test_avros_own_types_are_read_exactly():
    money = {"type": "fixed", "name": "M", "size": 12, "logicalType": "decimal", "precision": 28, "scale": 10}
    part = {"type": "record", "name": "b.Part", "fields": [{"name": "rate", "type": "float"}]}
    cases = {
        "big": (money, Decimal("999999999999999.0000000001"), Decimal("999999999999999.0000000001")),
        "again": (["null", "M"], Decimal("-0.07"), Decimal("-0.07")),
        "id": ({"type": "bytes", "logicalType": "decimal", "precision": 19}, Decimal(10**18 + 1), 10**18 + 1),
        "scaled": ({"type": "bytes", "logicalType": "big-decimal"}, b"\x04\x30\x39\x04", Decimal("123.45")),
        "day": ({"type": "int", "logicalType": "date"}, date(2026, 1, 31), "2026-01-31"),
        "at": (
            {"type": "long", "logicalType": "timestamp-millis"},
            datetime(2026, 1, 31, tzinfo=UTC),
            "2026-01-31T00:00:00Z",
        ),
        "kind": ({"type": "enum", "name": "K", "symbols": ["A", "B"]}, "B", "B"),
        "text": ({"type": "string", "avro.java.string": "String", "logicalType": "uuid"}, "x", "x"),
        "part": ("b.Part", {"rate": 0.05}, {"rate": 0.05}),
    }
    fields = {name: case[0] for name, case in cases.items()} | {"unset": ["null", "string"]}
    decode, body = in_avro(fields, {name: case[1] for name, case in cases.items()}, part=part)
    assert decode(body) == ({name: case[2] for name, case in cases.items()}, "a.Loan")


def test_a_union_of_events_names_the_one_that_was_sent():
    one, two = (
        {"type": "record", "name": name, "fields": [{"name": "n", "type": "int"}]} for name in ("a.One", "a.Two")
    )
    assert avro.decoder(json.dumps([one, "a.Two"]), {"a.Two": json.dumps(two)})(b"\2\6") == ({"n": 3}, "a.Two")


def test_avro_that_would_exhaust_the_process_is_refused():
    decode, shallow = in_avro({"next": ["null", "Loan"]}, {"next": {"next": None}})
    assert decode(shallow)[0] == {"next": {}}
    with pytest.raises(InvalidApplication, match="nested too deeply"):
        decode(b"\2" * 65_000 + b"\0")
    empty = {"type": "record", "name": "E", "fields": [{"name": "n", "type": "null"}]}
    for items in ("null", {"type": "null"}, empty, {"type": "fixed", "name": "F", "size": 0}):
        with pytest.raises(ValueError, match="take no bytes"):
            avro.decoder(json.dumps({"type": "array", "items": items}), {})


OWN = """syntax = "proto3"; package a;
import "confluent/type/decimal.proto"; import "google/protobuf/struct.proto"; import "google/protobuf/wrappers.proto";
import "google/type/date.proto"; import "google/type/money.proto"; import "common/kind.proto";
message Other { message Loan {
  int32 cards = 1; optional int32 debts = 2; repeated string accounts = 3; Kind kind = 4; float rate = 5;
  confluent.type.Decimal amount = 6; google.type.Money price = 7; google.type.Date day = 8;
  google.protobuf.Int32Value members = 9; google.protobuf.Struct more = 10; int64 id = 11;
} }"""


def test_protobufs_own_types_are_read_exactly_and_an_unsent_zero_is_unknown():
    kind = {"common/kind.proto": 'syntax = "proto3"; package a; enum Kind { UNKNOWN = 0; SALARY = 1; }'}
    loan = GetMessageClass(asyncio.run(descriptor(OWN, kind)).message_types_by_name["Other"].nested_types[0])
    same = {"debts": 0, "kind": "SALARY", "rate": 0.05, "members": 0, "more": {"n": [1, 0.5, None]}, "id": 2**60 + 1}
    given = {"cards": 0, "accounts": [], "amount": {"value": "MDk=", "scale": 2, "precision": 1}}
    given |= {
        "price": {"units": 10**14, "nanos": 10_000_000, "currency_code": "EUR"},
        "day": {"year": 2026, "month": 1, "day": 2},
    }
    read = {"amount": Decimal("123.45"), "price": {"currency_code": "EUR", "amount": Decimal("100000000000000.01")}}
    decode, body = (
        asyncio.run(protobuf.decoder(OWN, kind)),
        b"\4\0\0" + ParseDict(same | given, loan()).SerializeToString(),
    )
    assert decode(body) == (same | read | {"day": "2026-01-02"}, "a.Other.Loan")
    with pytest.raises(InvalidApplication, match="a field that the schema lacks"):
        decode(body + b"\x78\1")
    with pytest.raises(ValueError, match="common/kind"):
        asyncio.run(protobuf.decoder(OWN, {}))


@both
def test_damaged_bytes_give_a_named_error_or_data(form):
    encode, decode = codec(form, "application")
    whole, random, refused = encode(receive(json.dumps(SAMPLES[0] | ODD[0]).encode()).canonical), Random(1), 0
    for _ in range(3000):
        at = random.randrange(len(whole))
        try:
            accept(
                decode(whole[:at] + random.randbytes(random.randrange(12)) + whole[at + random.choice([1, 999]) :])[0]
            )
        except InvalidApplication as error:
            refused += error.code == "invalid_encoding"
    assert refused > 1500


def test_what_could_be_misread_is_honoured_or_made_invalid():
    decode, _ = in_avro({"n": {"type": "long", "logicalType": "decimal", "scale": 2}, "b": "bytes"}, {"n": 0, "b": b""})
    assert decode(b"\xf2\xc0\1\6\xd7\x6d\xf8")[0] == {"n": Decimal("123.45"), "b": "base64:1234"}
    with pytest.raises(InvalidApplication, match="empty or out of range"):
        in_avro({"n": {"type": "bytes", "logicalType": "decimal", "precision": 4}}, {"n": Decimal(1)})[0](b"\0")
    modern = """syntax = "proto3"; import "confluent/type/decimal.proto"; import "google/type/decimal.proto";
        enum Way { bullet = 0; annuity = 1; }
        message Loan { Way way = 1; confluent.type.Decimal empty = 2; google.type.Decimal odd = 3; }"""
    read, _ = asyncio.run(protobuf.decoder(modern, {}))(b"\0\x12\0\x1a\5\n\0031_2")
    assert read == {"way": "bullet?", "empty": None, "odd": "1_2"}
    older = 'syntax = "proto2"; message Loan { optional string id = 1; optional int32 revision = 2 [default = 2]; }'
    decode = asyncio.run(protobuf.decoder(older, {}))
    assert decode(b"\0")[0] == {"revision": 2}
    with pytest.raises(InvalidApplication, match="Protobuf"):
        decode(b"\0\n\3A\xe91")
