"""The sample of the DMN Technology Compatibility Kit in ../shared/data, through the command line."""

import json
import xml.etree.ElementTree as ET
from decimal import Decimal

import orjson
import pytest
from typer.testing import CliRunner

from credit_worker.cli.main import app
from tests.conftest import NO_DATA
from tests.helpers import TCK

SUITES = sorted(TCK.glob("*-test-01.xml"))
pytestmark = pytest.mark.skipif(not SUITES, reason=NO_DATA)


def value_of(element):
    if (items := element.find("{*}list")) is not None:
        return [value_of(item) for item in items]
    if parts := element.findall("{*}component"):
        return {part.get("name"): value_of(part) for part in parts}
    value = element.find("{*}value")
    marks = {} if value is None else {key.rpartition("}")[2]: mark for key, mark in value.attrib.items()}
    if value is None or marks.get("nil") == "true":
        return None
    kind = marks.get("type", "string").rpartition(":")[2]
    return value.text or "" if kind == "string" else value.text == "true" if kind == "boolean" else Decimal(value.text)


def agree(found, expected):
    """The kit's own runners allow numbers to differ by 1e-8."""
    if type(found) is not type(expected):
        return False
    if isinstance(found, dict):
        return found.keys() == expected.keys() and all(agree(found[key], expected[key]) for key in found)
    if isinstance(found, list):
        return len(found) == len(expected) and all(map(agree, found, expected))
    return abs(found - expected) < Decimal("1e-8") if isinstance(found, Decimal) else found == expected


def cases(suite):
    return ET.parse(suite).findall("{*}testCase")


def test_the_sample_has_all_its_cases():
    assert sum(len(cases(suite)) for suite in SUITES) >= 79


@pytest.mark.parametrize("suite", SUITES, ids=lambda path: path.name)
def test_a_model_gives_the_expected_results(suite):
    inputs = [{node.get("name"): value_of(node) for node in case.findall("{*}inputNode")} for case in cases(suite)]
    given = b"\n".join(orjson.dumps(line, default=lambda number: orjson.Fragment(str(number))) for line in inputs)
    model = suite.with_name(suite.name.replace("-test-01.xml", ".dmn"))
    done = CliRunner().invoke(app, ["policy", "eval", str(model), "--given", "-", "--json"], input=given)
    assert done.exit_code == 0, done.output
    for case, line in zip(cases(suite), done.stdout.splitlines(), strict=True):
        results = json.loads(line, parse_float=Decimal, parse_int=Decimal)
        for node in case.findall("{*}resultNode"):
            found, expected = results[node.get("name")], value_of(node.find("{*}expected"))
            assert agree(found, expected), (case.get("id"), node.get("name"), found, expected)
