import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from credit_worker.cli.main import app
from credit_worker.errors import CreditError
from tests.fetch.connectors.files import connector
from tests.fetch.connectors.test_load import SMALL, install

REPORT = '{"scores": [{"value": "0700"}]}'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CREDIT_CONNECTORS_DIR", "own")
    Path("own").mkdir()
    Path("own/bureau.yaml").write_text(SMALL)
    Path("own/report.json").write_text(REPORT)


def run(line):
    return CliRunner().invoke(app, ["connector", *line.split()], catch_exceptions=False)


def with_case(case):
    head = "application: {applicants: [{identity: {national_id: '7'}}]}\nresponse_file: report.json\n"
    Path("own/bureau.cases.yaml").write_text(f"{head}cases:\n  - {{name: one, {case}}}\n")
    return run("test")


def test_an_exported_connector_passes_its_cases_without_its_secrets():
    assert run("export mismo34 own --as merged").exit_code == 0
    done = run("test merged --json")
    assert (done.exit_code, json.loads(done.stdout)["file"]) == (0, "own/merged.yaml")
    with pytest.raises(CreditError, match="exists already"):
        run("export mismo34 own --as bureau")


def test_a_case_checks_the_request_and_the_fields():
    done = with_case("expect: {fields: {score: 700}, request: {method: POST, json: {id: '7'}}}")
    assert (done.exit_code, done.stdout) == (0, "own/bureau.yaml: 1 passed, 0 failed\n")


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("expect: {fields: {score: 701}}", "bureau.cases.yaml:4:5: cases[0]: one: fields.score is 700, expected 701"),
        ("expect: {request: {json: {id: '8'}}}", "request.json is"),
        ("expect: {request: {contains: [other]}}", "request.contains is"),
        ("expect: {fields: {scor: null}}", "gives no `scor`"),
        ("http_status: 500, expect: {fields: {score: null}}", "HTTP 500"),
        ("replace: {absent: x}, expect: {status: found}", "does not hold `absent`"),
        ("applicant: 1, expect: {status: found}", "counted from 0"),
        ("expect: {}", "expects nothing"),
    ],
)
def test_a_case_that_does_not_hold_fails(case, message):
    done = with_case(case)
    assert done.exit_code == 1
    assert message in done.output


@pytest.mark.parametrize("name", ["bureau", "own/bureau", "own/bureau.yaml"])
def test_read(name):
    result = json.loads(run(f"read {name} own/report.json --json").stdout)
    assert (result["status"], result["fields"]) == ("found", {"score": 700})


def test_read_says_why():
    Path("na.json").write_text(REPORT.replace("0700", "N/A"))
    status, warning, score = run("read bureau na.json").stdout.splitlines()
    assert (status, score) == ("status: found", "score: null  # the text is not a number")
    assert warning.startswith("warning: no field has a value, so this looks like an error response")
    assert "warning" not in run("read bureau own/report.json").stdout
    Path("other.json").write_text(REPORT.replace("value", "points"))
    assert "score: null  # the path ends at `value`, which is absent" in run("read bureau other.json").stdout
    assert "cause: http_error" in run("read bureau na.json --http-status 500").stdout
    assert "status: failed" in run("read experian na.json").stdout
    with pytest.raises(CreditError, match=r"no connector `other`.*bureau"):
        run("read other na.json")


def test_read_says_that_it_has_no_application():
    connector(
        Path("own"), fields={"same": "response.name = applicant.identity.last_name", "n": "count(response.scores)"}
    )
    assert "has no application, so it is null in `fields.same`;" in run("read bureau own/report.json").stdout


def test_a_python_connector_has_cases_too(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, "registry = own_registry:Registry")
    Path("own/registry.cases.yaml").write_text("cases: [{name: a, response: '700', expect: {fields: {score: 700}}}]")
    assert run("test registry").stdout == "own/registry: 1 passed, 0 failed\n"
