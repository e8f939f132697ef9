"""Runs the test cases of a policy, which are in NAME.cases.yaml beside it."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PlainValidator, TypeAdapter

from credit_contracts.values import Time, read_attribute, read_day
from credit_worker.authoring.given import assumed_value
from credit_worker.authoring.load import CASES_SUFFIX
from credit_worker.authoring.threshold_coverage import untested_thresholds
from credit_worker.authoring.trials import reads_the_day
from credit_worker.diagnostics import Location, suggestion
from credit_worker.errors import InvalidApplication, PolicyError
from credit_worker.mappings.paths import dotted, path_steps, write_path
from credit_worker.policy.blocks.base import Block, Rate
from credit_worker.policy.builder import ATTRIBUTES
from credit_worker.policy.compiled import Policy
from credit_worker.policy.formulas.application import LOAN_FIELDS
from credit_worker.policy.rates import RateName, Rates
from credit_worker.policy.value_types import WrongValue
from credit_worker.policy.yaml_source import YamlSource, scalar
from credit_worker.stages.engine import decision_time, new_pin, run_stages
from credit_worker.stages.given_data import InvalidData, read_data
from credit_worker.stages.intake import accept
from credit_worker.stages.trace import TracedCase

_WHEN = datetime(2100, 1, 1, tzinfo=UTC)
_read_time = TypeAdapter(Time).validate_python


def _day_or_time(value: object) -> date:
    if isinstance(value, date):
        return value
    try:
        return _read_time(value) if len(str(value)) > len("2026-01-31") else read_day(value)
    except ValueError:
        raise ValueError("must be a date, or a time with its offset, such as 2026-01-31T09:30:00Z") from None


_Moment = Annotated[date, PlainValidator(_day_or_time)]


class _Variation(Block):
    at: _Moment | None = Field(None, description="In place of the file's")
    set: dict[str, Any] = Field(default_factory=dict, description="Fields of the application; null removes one")
    data: dict[str, Any] = Field(
        default_factory=dict, description="In place of the file's, by source; null removes one"
    )
    given: dict[str, Any] = Field(default_factory=dict, description="Features fixed at these values")


class _PolicyTest(_Variation):
    name: str
    expect: dict[str, Any] = Field(min_length=1)


class _ThresholdTests(_Variation):
    """One test per entry of `expect`: when `feature` equals the key, the field `read` must equal the value."""

    feature: str
    read: str = "outcome"
    expect: dict[str, Any] = Field(min_length=1)


class _File(Block):
    application: dict[str, Any]
    at: _Moment = Field(_WHEN, description="When the cases are decided; a date is noon in the policy's time zone")
    rates: dict[RateName, Rate] = Field(default_factory=dict)
    data: dict[str, Any] = Field(default_factory=dict, description="The results of the policy's sources, by source")
    cases: list[_PolicyTest] = Field(default_factory=list)
    edges: list[_ThresholdTests] = Field(default_factory=list)


@dataclass
class CaseResults:
    passed: int = 0
    failures: list[str] = field(default_factory=list)
    untested: list[str] = field(default_factory=list)
    """A policy's thresholds that lack a case on each side, or a mapping's columns, which may be misspelt."""
    warnings: list[str] = field(default_factory=list)

    def judge(
        self, result: Mapping[str, Any], expect: dict[str, Any], source: YamlSource, location: Location, name: str
    ) -> None:
        wrong = [
            f"{path} is {actual}, expected {expected}"
            for path, expected in expect.items()
            if not _matches(actual := _read(result, path), expected)
        ]
        if wrong:
            detail = f" ({result['error_message']})" if "error" in result else ""
            self.failures.append(str(source.error(location, f"{name}: {'; '.join(wrong)}{detail}")))
        else:
            self.passed += 1

    def summary(self, file: Path, untested_label: str) -> str:
        untested = [f"  {untested_label} {each}" for each in self.untested]
        return "\n".join([f"{file}: {self.passed} passed, {len(self.failures)} failed", *self.failures, *untested])


def cases_file(policy_file: Path) -> Path:
    return policy_file.with_name(policy_file.stem + CASES_SUFFIX)


def required_cases_file(file: Path) -> Path:
    if not (cases := cases_file(file)).exists():
        raise PolicyError(f"{file}: has no cases; write them in {cases}")
    return cases


def run_cases(policy: Policy, path: Path) -> CaseResults:
    source = YamlSource(path, allow_empty_values=True)
    file = source.parse(_File)
    results, traces, undated = CaseResults(), [], []
    needs_a_day = reads_the_day(policy)
    for location, test in _all_tests(file):
        try:
            _check_outputs(policy, test)
            application = _application(policy, file, test)
            decision, trace = _decide(policy, file, test, application)
        except (ValueError, InvalidData) as error:
            raise source.error(location, str(error)) from None
        if trace:
            traces.append(trace)
        if not test.at and "at" not in file.model_fields_set and (needs_a_day or _gives_a_date_of_birth(application)):
            undated.append(location)
        results.judge(decision, test.expect, source, location, test.name)
    if undated:
        problem = f"has no `at`, so it is decided on {_WHEN.date()}, and the day can change its result"
        results.warnings.append(str(source.error(undated[0], f"{problem}; give the file an `at`, such as 2026-06-30")))
    results.untested = untested_thresholds(policy, traces)
    return results


def _all_tests(file: _File) -> Iterator[tuple[Location, _PolicyTest]]:
    for index, test in enumerate(file.cases):
        yield ("cases", index), test
    for index, tests in enumerate(file.edges):
        for value, expected in tests.expect.items():
            given = {**tests.given, tests.feature: scalar(value)}
            name = f"{tests.feature} at {value}"
            yield (
                ("edges", index),
                _PolicyTest(
                    name=name, at=tests.at, set=tests.set, data=tests.data, given=given, expect={tests.read: expected}
                ),
            )


def _check_outputs(policy: Policy, test: _PolicyTest) -> None:
    outputs = policy.document.outputs or []
    for path in test.expect:
        name = path.removeprefix("outputs.")
        if name != path and not any(re.match(rf"{re.escape(output)}($|[.\[])", name) for output in outputs):
            fix = suggestion(name, outputs) or "; list it under `outputs`"
            raise ValueError(f"the policy has no output `{name}`{fix}")


def _assumed(policy: Policy, name: str, value: Any) -> Any:
    """An attribute with a declared type is read as it would be in an application."""
    declared = policy.own.builder.attribute_types.get(name.removeprefix(ATTRIBUTES))
    if declared is None or not name.startswith(ATTRIBUTES):
        return assumed_value(policy, name, value)
    try:
        return declared.read(read_attribute(value), name)
    except WrongValue as wrong:
        raise ValueError(str(wrong)) from None


def set_field(data: dict[str, Any], path: str, value: Any) -> None:
    """Raises ValueError, with the part of the path that is to be set as a whole."""
    try:
        write_path(data, path, deepcopy(value))
    except ValueError as error:
        steps, held, depth = path_steps(path), data, 0
        with suppress(LookupError, TypeError):
            while isinstance(held, dict | list):
                held, depth = held[steps[depth]], depth + 1
        size = f" has {len(held)} item(s), counted from 0, and `set` adds none" if isinstance(held, list) else ""
        whole = f"`{dotted(steps[:depth])}`{size or ' has no such part'}; set it as a whole"
        raise ValueError(f"{error}: {whole}" if depth else f"{error}; write a path such as `loan.amount`") from None


def _application(policy: Policy, file: _File, test: _PolicyTest) -> dict[str, Any]:
    application = {"application_id": "case", "product": policy.product, **deepcopy(file.application)}
    of_the_loan = {LOAN_FIELDS[name]: value for name, value in test.given.items() if name in LOAN_FIELDS}
    for path, value in (test.set | of_the_loan).items():
        if not _is_of_a_source(policy, path):
            set_field(application, path, value)
    return application


def _is_of_a_source(policy: Policy, path: str) -> bool:
    return bool(policy.sources) and path.startswith("data.")


def _data(policy: Policy, file: _File, test: _PolicyTest) -> dict[str, Any]:
    """`set` changes one part of a result, by a path such as `data.bureau.0.score`."""
    holder = {"data": deepcopy(file.data | test.data)}
    for path, value in test.set.items():
        if _is_of_a_source(policy, path):
            set_field(holder, path, value)
    return {source: results for source, results in holder["data"].items() if results is not None}


def _gives_a_date_of_birth(application: Mapping[str, Any]) -> bool:
    """It is asked before validation, since in the default year most dates of birth are too long ago to be valid."""
    applicants = listed if isinstance(listed := application.get("applicants"), list) else []
    return any(isinstance(applicant, dict) and applicant.get("date_of_birth") for applicant in applicants)


def _decide(
    policy: Policy, file: _File, test: _PolicyTest, application: dict[str, Any]
) -> tuple[Mapping[str, Any], TracedCase | None]:
    assumed = {name: _assumed(policy, name, value) for name, value in test.given.items() if name not in LOAN_FIELDS}
    policy = policy.assuming(assumed) if assumed else policy
    decided_at = decision_time(policy, test.at or file.at)
    rates = Rates().updated(file.rates, policy.day_of(decided_at))
    try:
        received = accept(application)
        policy.admit(received.application, decided_at)
    except InvalidApplication as error:
        return {"error": error.code, "error_message": str(error)}, None
    received = received._replace(data=read_data(_data(policy, file, test), policy, received.application))
    case = TracedCase(received, policy, rates, new_pin(received, policy, rates, decided_at))
    return run_stages(case), case


def _read(decision: Any, path: str) -> Any:
    if path == "reasons":
        return [reason["code"] for reason in decision.get("reasons", ())]
    try:
        output = path.removeprefix("outputs.")
        if output != path and output in decision.get("outputs", ()):  # an output's name may contain dots
            return decision["outputs"][output]
        for step in path_steps(path):
            decision = decision[step]
    except (LookupError, TypeError):
        return None
    return list(decision) if isinstance(decision, tuple) else decision


def _matches(actual: Any, expected: Any) -> bool:
    """Numbers must be equal; one written `~1.38` need only agree to the decimals shown."""
    if isinstance(expected, list) and isinstance(actual, list):
        return len(actual) == len(expected) and all(map(_matches, actual, expected))
    if isinstance(expected, dict) and isinstance(actual, dict):
        return actual.keys() == expected.keys() and all(_matches(actual[key], expected[key]) for key in actual)
    roughly = isinstance(expected, str) and expected.startswith("~")
    number = scalar(expected[1:]) if roughly else expected
    if type(number) not in (int, Decimal) or type(found := scalar(str(actual))) not in (int, Decimal):
        return bool(actual == expected)
    half_step = Decimal(5).scaleb(int(Decimal(number).as_tuple().exponent) - 1) if roughly else 0
    return bool(abs(found - number) <= half_step)
