import json
from copy import deepcopy
from datetime import UTC, datetime

import pytest
from jsonschema import Draft7Validator

from contracts.compatibility import all_breaks, breaks
from contracts.generate import FOLDER, MODELS, generated, schema
from credit_contracts import Decision
from credit_worker import InvalidApplication, decide
from credit_worker.stages.engine import timestamp
from credit_worker.stages.intake import receive
from other_formats.avro_schema import avro_breaks
from other_formats.proto_schema import proto_breaks, proto_schema
from tests.helpers import RATES, SAMPLES, changed, engine

SCHEMAS = {name: schema(model) for name, model in MODELS.items()}


def examples(kind):
    return pytest.mark.parametrize("path", sorted((FOLDER / "examples" / kind).glob("*.json")), ids=lambda p: p.stem)


def test_generated_files_are_current():
    for path, text in generated().items():
        assert path.read_text() == text, "run `make generate`"
    for each in SCHEMAS.values():
        Draft7Validator.check_schema(each)


@examples("valid")
def test_a_valid_example_is_decided(path):
    Draft7Validator(SCHEMAS["application"]).validate(json.loads(path.read_text()))
    assert decide(path.read_bytes(), rates=RATES).reasons


@examples("invalid")
def test_an_invalid_example_is_refused_for_the_field_in_its_name(path):
    assert not Draft7Validator(SCHEMAS["application"]).is_valid(json.loads(path.read_text()))
    with pytest.raises(InvalidApplication) as raised:
        receive(path.read_bytes())
    assert raised.value.field == path.stem


@pytest.mark.parametrize("application", SAMPLES[:-1], ids=lambda sample: sample["application_id"])
def test_a_decision_fits_its_schema_and_holds_nothing_else(application):
    payload = engine().decide_json(json.dumps(application).encode(), timestamp(datetime.now(UTC)))
    Draft7Validator(SCHEMAS["decision"]).validate(json.loads(payload))
    model = Decision.model_validate_json(payload).model_dump(mode="json", exclude_unset=True)
    assert model | {"decided_at": None} == json.loads(payload) | {"decided_at": None}


def test_the_schemas_are_compatible_with_every_release():
    assert list(FOLDER.glob("released/*/application.json"))
    assert all_breaks() == []


@pytest.mark.parametrize(
    ("name", "path", "value", "breaking"),
    [
        ("application", "definitions.Loan.required", ["amount", "currency", "term_months", "purpose"], True),
        ("application", "definitions.Loan.properties.term_months.maximum", 360, True),
        ("application", "definitions.Loan.properties.term_months.maximum", 720, False),
        ("application", "definitions.Income.properties.per.enum", ["month"], True),
        ("application", "definitions.Household.properties", {}, True),
        ("application", "properties.channel", {"type": "string"}, False),
        ("decision", "definitions.Offer.properties.amount", {"type": "number"}, True),
        ("decision", "properties.outcome.enum", ["approve", "refer", "reject", "defer"], True),
        ("decision", "required", ["outcome"], True),
        ("decision", "definitions.Risk.properties", {}, True),
        ("decision", "properties.remark", {"type": "string"}, False),
    ],
)
def test_the_compatibility_check_tells_breaks_from_additions(name, path, value, breaking):
    new = changed(deepcopy(SCHEMAS[name]), {path: value})
    assert bool(breaks(SCHEMAS[name], new, is_input=name == "application")) is breaking


@pytest.mark.parametrize(
    ("ending", "old", "new", "breaking"),
    [
        ("avsc", '"scale": 6', '"scale": 2', True),
        ("avsc", '"name": "sign_off"', '"name": "signed_by"', True),
        ("avsc", '"type": "long"', '"type": "double"', True),
        ("avsc", '"fields": [', '"fields": [{"name": "new", "type": "string"},', True),
        ("avsc", '"fields": [', '"fields": [{"name": "new", "type": ["null", "string"], "default": null},', False),
        ("proto", "revision = 3", "revision = 99", True),
        ("proto", "optional double apr", "optional float apr", True),
        ("proto", "message Decision {", "message First {\n  optional bool a = 1;\n}\nmessage Decision {", True),
        ("proto", "message Decision {", "message Decision {\n  optional string new = 99;", False),
    ],
)
def test_so_do_the_checks_of_avro_and_protobuf(ending, old, new, breaking):
    text, check = (FOLDER / f"schemas/decision.{ending}").read_text(), avro_breaks if ending == "avsc" else proto_breaks
    assert old in text
    assert bool(check(text, text.replace(old, new, 1))) is breaking


def test_a_new_field_in_the_middle_moves_no_protobuf_number():
    new, text = deepcopy(SCHEMAS["decision"]), (FOLDER / "schemas/decision.proto").read_text()
    new["properties"] = {"remark": {"type": "string"}} | new["properties"]
    again = proto_schema("decision", new, text)
    assert (proto_breaks(text, again), f"remark = {len(new['properties'])};" in again) == ([], True)
