"""Runs the test cases that stand beside a connector, in NAME.cases.yaml."""

import json
from copy import deepcopy
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from credit_worker.authoring.cases import CaseResults, set_field
from credit_worker.diagnostics import suggestion
from credit_worker.errors import InvalidApplication
from credit_worker.fetch.connectors.connector import Connector
from credit_worker.fetch.connectors.protocol import Failure, HttpRequest, HttpResponse, Pending, Subject
from credit_worker.mappings.paths import path_steps
from credit_worker.policy.blocks.base import Block
from credit_worker.policy.yaml_source import YamlSource
from credit_worker.stages.intake import accept

_LEAST_APPLICATION = {
    "application_id": "case",
    "product": "case",
    "loan": {"amount": 1000, "currency": "USD", "term_months": 12},
}


class _ExpectedRequest(Block):
    method: str | None = None
    url: str | None = None
    headers: dict[str, str] | None = None
    body: str | None = None
    json_body: Any = Field(None, alias="json")
    contains: list[str] = Field(default_factory=list, description="Texts that stand in the URL or the body")


class _Expected(Block):
    status: Literal["found", "not_found", "frozen", "failed", "pending"] | None = None
    cause: str | None = None
    fields: dict[str, Any] = Field(default_factory=dict, description="By path, such as `accounts[0].open`")
    request: _ExpectedRequest | None = None
    follow_up: _ExpectedRequest | None = None

    @property
    def needs_a_response(self) -> bool:
        return bool(self.status or self.cause or self.fields or self.follow_up)

    @model_validator(mode="after")
    def _expects_something(self) -> Self:
        if not (self.needs_a_response or self.request):
            raise ValueError("expects nothing; add `status`, `fields` or `request`")
        return self


class _WithResponse(Block):
    response: str | None = Field(None, description="The body, as text")
    response_file: Path | None = None

    _one_response = Block.exactly_one("response", "response_file", or_none=True)

    @property
    def has_response(self) -> bool:
        return self.response is not None or self.response_file is not None


class _Case(_WithResponse):
    name: str
    replace: dict[str, str] = Field(default_factory=dict, description="Texts of the response, each with its stand-in")
    http_status: Annotated[int, Field(ge=100, le=599)] = 200
    set: dict[str, Any] = Field(default_factory=dict, description="Fields of the application; null removes one")
    applicant: Annotated[int, Field(ge=0)] | None = Field(None, description="From 0; left out, the first")
    expect: _Expected


class _CasesFile(_WithResponse):
    application: dict[str, Any] | None = None
    cases: list[_Case] = Field(min_length=1)


def run_connector_cases(connector: Connector, path: Path) -> CaseResults:
    source = YamlSource(path, allow_empty_values=True)
    file, results = source.parse(_CasesFile), CaseResults()
    for index, case in enumerate(file.cases):
        try:
            response = _response(file, case, path.parent) if case.expect.needs_a_response else None
            outcome = _outcome(connector, _subject(file, case), response, case.expect)
            _check_field_names(outcome.get("fields"), case.expect)
        except (ValueError, InvalidApplication) as error:
            raise source.error(("cases", index), str(error)) from None
        results.judge(outcome, _expected_by_path(case.expect), source, ("cases", index), case.name)
    return results


def _subject(file: _CasesFile, case: _Case) -> Subject | None:
    if file.application is None:
        if case.set or case.expect.request or case.expect.follow_up:
            raise ValueError("a request is made for an application; give the file an `application`")
        return None
    data = deepcopy(_LEAST_APPLICATION | file.application)
    for place, value in case.set.items():
        set_field(data, place, value)
    received = accept(data)
    application, applicant = received.with_identity or received.application, case.applicant
    count = len(application.applicants or ())
    if applicant is not None and applicant >= count:
        raise ValueError(f"the application has {count} applicant(s), counted from 0; name one of those")
    return Subject(application, (applicant or 0) if count else None)


def _response(file: _CasesFile, case: _Case, folder: Path) -> HttpResponse:
    given = case if case.has_response else file
    if not given.has_response:
        raise ValueError("has no response; give the case or the file a `response` or a `response_file`")
    try:
        body = (folder / given.response_file).read_bytes() if given.response_file else str(given.response).encode()
    except OSError as error:
        raise ValueError(f"{error.filename}: {error.strerror}") from None
    for old, new in case.replace.items():
        if old.encode() not in body:
            raise ValueError(f"the response does not hold `{old}`; correct `replace`")
        body = body.replace(old.encode(), new.encode())
    return HttpResponse(case.http_status, "", body)


def _outcome(
    connector: Connector, subject: Subject | None, response: HttpResponse | None, expect: _Expected
) -> dict[str, Any]:
    """As in `fetch`, a request that cannot be made ends the case before its response is read."""
    outcome: dict[str, Any] = {}
    try:
        if subject:
            outcome["request"] = _shown(connector.request(subject), expect.request)
        answer = response and connector.read(response, subject)
        if isinstance(answer, Pending):
            outcome["status"] = "pending"
            outcome["follow_up"] = subject and _shown(connector.request(subject, answer), expect.follow_up)
        elif answer:
            outcome |= {"status": answer.status, "fields": answer.fields}
    except Failure as failure:
        outcome |= {"status": "failed", "cause": failure.cause, "error": True, "error_message": str(failure)}
    return outcome


def _shown(request: HttpRequest, expected: _ExpectedRequest | None) -> dict[str, Any]:
    body = (request.body or b"").decode(errors="replace")
    shown: dict[str, Any] = {"method": request.method, "url": request.url, "body": body}
    if expected:
        shown["headers"] = {name: request.headers.get(name) for name in expected.headers or ()}
        shown["contains"] = [text for text in expected.contains if text in body or text in request.url]
        if expected.json_body is not None and body.startswith(("{", "[")):
            shown["json"] = json.loads(body, parse_float=Decimal)
    return shown


def _check_field_names(fields: dict[str, Any] | None, expect: _Expected) -> None:
    """A misspelt name would otherwise pass for a field that is null."""
    for path in expect.fields if fields is not None else ():
        part: Any = fields
        for step in path_steps(path):
            if isinstance(part, dict) and step not in part:
                raise ValueError(f"the connector gives no `{path}`{suggestion(str(step), part)}")
            is_there = isinstance(part, dict) or (isinstance(part, list) and step in range(len(part)))
            part = part[step] if is_there else None


def _expected_by_path(expect: _Expected) -> dict[str, Any]:
    status = expect.status or ("found" if expect.fields else None)
    by_path = {key: value for key, value in (("status", status), ("cause", expect.cause)) if value}
    for key, request in (("request", expect.request), ("follow_up", expect.follow_up)):
        parts = request.model_dump(by_alias=True, exclude_unset=True) if request else {}
        by_path |= {f"{key}.{name}": value for name, value in parts.items()}
    return by_path | {f"fields.{path}": value for path, value in expect.fields.items()}
