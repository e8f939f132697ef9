"""Runs the test cases that stand beside a policy, in NAME.cases.yaml."""

import re
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

from pydantic import Field

from credit_worker.authoring.given import assumed_value
from credit_worker.authoring.load import CASES_SUFFIX
from credit_worker.authoring.threshold_coverage import untested_edges
from credit_worker.diagnostics import Location, suggestion
from credit_worker.errors import InvalidApplication, PolicyError
from credit_worker.mappings.paths import path_steps, write_path
from credit_worker.policy.blocks.base import Block, Rate
from credit_worker.policy.compiled import Policy
from credit_worker.policy.formulas.application import LOAN_FIELDS
from credit_worker.policy.rates import Rates
from credit_worker.policy.yaml_source import YamlSource, scalar
from credit_worker.stages.engine import new_pin, run_stages, timestamp
from credit_worker.stages.intake import accept
from credit_worker.stages.trace import TracedCase

_WHEN = datetime(2100, 1, 1, tzinfo=UTC)


class _Variation(Block):
    set: dict[str, Any] = Field(default_factory=dict, description="Fields of the application; null removes one")
    given: dict[str, Any] = Field(default_factory=dict, description="Features fixed at these values")


class _Case(_Variation):
    name: str
    expect: dict[str, Any] = Field(min_length=1)


class _Edges(_Variation):
    """One case per entry of `expect`: with `feature` at the key, `read` must be the value."""

    feature: str
    read: str = "outcome"
    expect: dict[str, Any] = Field(min_length=1)


class _File(Block):
    application: dict[str, Any]
    rates: dict[str, Rate] = Field(default_factory=dict)
    cases: list[_Case] = Field(default_factory=list)
    edges: list[_Edges] = Field(default_factory=list)


@dataclass
class CaseResults:
    passed: int = 0
    failures: list[str] = field(default_factory=list)
    untested_edges: list[str] = field(default_factory=list)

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


def cases_file(policy_file: Path) -> Path:
    return policy_file.with_name(policy_file.stem + CASES_SUFFIX)


def passing_cases(file: Path, run: Callable[[Path], CaseResults], warn: Callable[[str], None]) -> int:
    """How many cases stand beside a file that is to be published. Raises if one fails."""
    results = run(cases) if (cases := cases_file(file)).exists() else CaseResults()
    if results.failures:
        raise PolicyError("\n".join([f"{file} is not published, because cases fail:", *results.failures]))
    if not results.passed:
        warn(f"note: {file} has no cases; they belong in {cases}")
    return results.passed


def run_cases(policy: Policy, path: Path) -> CaseResults:
    source = YamlSource(path, allow_empty_values=True)
    file = source.parse(_File)
    rates = Rates().updated(file.rates, _WHEN.date())
    results, seen = CaseResults(), []
    for location, case in _all_cases(file):
        try:
            decision, assessed = _decide(policy, rates, file.application, case)
        except ValueError as error:
            raise source.error(location, str(error)) from None
        if assessed:
            seen.append(assessed)
        results.judge(decision, case.expect, source, location, case.name)
    results.untested_edges = untested_edges(policy, seen)
    return results


def _all_cases(file: _File) -> Iterator[tuple[Location, _Case]]:
    for index, case in enumerate(file.cases):
        yield ("cases", index), case
    for index, edges in enumerate(file.edges):
        for value, expected in edges.expect.items():
            given = {**edges.given, edges.feature: scalar(value)}
            name = f"{edges.feature} at {value}"
            yield ("edges", index), _Case(name=name, set=edges.set, given=given, expect={edges.read: expected})


def _decide(
    policy: Policy, rates: Rates, base: dict[str, Any], case: _Case
) -> tuple[Mapping[str, Any], TracedCase | None]:
    application = {"application_id": "case", "product": policy.product, **deepcopy(base)}
    changes, assumed, outputs = dict(case.set), {}, policy.document.outputs or []
    for path in (path for path in case.expect if path.startswith("outputs.")):
        if not any(re.match(rf"{re.escape(name)}($|[.\[])", path[8:]) for name in outputs):
            raise ValueError(
                f"the policy has no output `{path[8:]}`{suggestion(path[8:], outputs) or '; list it under `outputs`'}"
            )
    for name, value in case.given.items():
        if name in LOAN_FIELDS:
            changes[LOAN_FIELDS[name]] = value
        else:
            assumed[name] = assumed_value(policy, name, value)
    for path, value in changes.items():
        write_path(application, path, deepcopy(value))
    policy = policy.assuming(assumed) if assumed else policy
    try:
        received = accept(application)
        policy.admit(received.application)
    except InvalidApplication as error:
        return {"error": error.code, "error_message": str(error)}, None
    assessed = TracedCase(received, policy, rates, new_pin(received, policy, rates, timestamp(_WHEN)))
    return run_stages(assessed), assessed


def _read(decision: Any, path: str) -> Any:
    if path == "reasons":
        return [reason["code"] for reason in decision.get("reasons", ())]
    try:
        if path.startswith("outputs.") and path[8:] in decision.get("outputs", ()):  # its name may hold dots
            return decision["outputs"][path[8:]]
        for step in path_steps(path):
            decision = decision[step]
    except (LookupError, TypeError):
        return None
    return list(decision) if isinstance(decision, tuple) else decision


def _matches(actual: Any, expected: Any) -> bool:
    """Numbers must be equal; one written `~1.38` need only agree to the decimals shown."""
    roughly = isinstance(expected, str) and expected.startswith("~")
    number = scalar(expected[1:]) if roughly else expected
    if isinstance(expected, list) and isinstance(actual, list):
        return len(actual) == len(expected) and all(map(_matches, actual, expected))
    if isinstance(expected, dict) and isinstance(actual, dict):
        return actual.keys() == expected.keys() and all(_matches(actual[key], expected[key]) for key in actual)
    if type(number) not in (int, Decimal) or type(found := scalar(str(actual))) not in (int, Decimal):
        return bool(actual == expected)
    half_step = Decimal(5).scaleb(int(Decimal(number).as_tuple().exponent) - 1) if roughly else 0
    return bool(abs(found - number) <= half_step)
