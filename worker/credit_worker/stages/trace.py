"""The trace of a decision. It is taken while the decision is made, so the two cannot disagree."""

import operator
from decimal import Decimal
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, Field

from credit_contracts.decision import Decision, Outcome, Stage
from credit_contracts.sources import Status
from credit_worker.feel.basic_types import numeral
from credit_worker.feel.columns import row_numbers
from credit_worker.feel.decision_table import MATCHES, Match
from credit_worker.feel.types import Type
from credit_worker.feel.unknown import Unknown
from credit_worker.policy.ages import with_ages
from credit_worker.policy.compiled import Policy
from credit_worker.policy.features.stated import NOBODY
from credit_worker.policy.graph import Check, Factor, Facts, all_hold, among, known, not_among
from credit_worker.policy.rates import Rates
from credit_worker.policy.routine import Routine
from credit_worker.policy.sources.declared import Answer, DeclaredSource
from credit_worker.policy.sources.verified import VerifiedValue
from credit_worker.stages.case import Case, FailedCheck
from credit_worker.stages.intake import Received
from credit_worker.stages.outputs import as_json
from credit_worker.stages.pin import Pin

_TESTS: dict[Any, str] = {operator.ge: "from", operator.gt: "over", operator.le: "up_to", operator.lt: "under"}
_TESTS |= {among: "is", not_among: "is_not", known: "is_known"}

Result = Literal["passed", "failed", "unknown", "waived", "not_applicable"]


class WhyUnknown(BaseModel):
    missing: list[str] = Field(description="Fields of the application")
    why: str | None = Field(None, description="Any other obstacle")


class TableUse(BaseModel):
    table: str
    inputs: dict[str, Any]
    rows: dict[str, list[str]] = Field(description="The cells of the rows that count, by number from 1, or `otherwise`")
    value: Any


class CheckResult(BaseModel):
    stage: Stage
    feature: str
    value: Any
    test: str
    limit: Any
    result: Result = Field(description="`waived` by the rule's `if_missing` or `if_undefined`")
    outcome: Outcome
    reason: str | None


class SourceRead(BaseModel):
    """A source's result, as the policy read it."""

    name: str
    applicant: int | None = Field(description="Whom it is about, from 0; null for the application")
    status: Status
    why: str | None = Field(None, description="Why it was not asked, or the cause of its failure")
    time: AwareDatetime | None = None
    provider: str | None = None
    fields: dict[str, Any] = Field(description="With `found`, those that the policy declares; null is unknown")


class StatedAndVerified(BaseModel):
    field: str = Field(description="Its path in the application, such as `applicants[0].credit_score`")
    stated: Any = Field(description="Null if the sender left it out")
    verified: Any = Field(description="What the decision used; null if that is unknown")
    unknown: WhyUnknown | None = Field(None, description="Why `verified` is null")


class Trace(BaseModel):
    values: dict[str, Any] = Field(description="In the order of evaluation. Money is text and is not rounded.")
    unknown: dict[str, WhyUnknown] = Field(description="Why each null among the values is null")
    tables: list[TableUse]
    checks: list[CheckResult]
    sources: list[SourceRead] = Field(default_factory=list, description="In the policy's order")
    verified: list[StatedAndVerified] = Field(default_factory=list)


class Driver(BaseModel):
    feature: str
    value: Any
    harm: float = Field(
        description="How far it moved the result the bad way, from a typical applicant's; below 0, it helped"
    )


class Explanation(BaseModel):
    decision: Decision
    trace: Trace


class TracedCase(Case):
    """Only the loan that was asked for is traced: the trials of a counter-offer are assessments of their own."""

    __slots__ = ("_not_passed", "all_facts", "matches")

    def __init__(self, received: Received, policy: Policy, rates: Rates, pin: Pin) -> None:
        super().__init__(received, policy, rates, pin)
        self.all_facts: Facts = self.facts
        """These keep what `hide_masked` drops."""
        self.matches: list[Match] = []
        self._not_passed: set[int] = set()
        """The ids of the checks that did not pass, including those that were then waived."""

    def run(self, routine: Routine) -> None:
        before = MATCHES.set(self.matches)
        try:
            super().run(routine)
        finally:
            MATCHES.reset(before)

    def _record(self, check: Check, unknown: Unknown | None) -> None:
        self._not_passed.add(id(check))
        super()._record(check, unknown)

    def trace(self) -> Trace:
        facts = {name: value for name, value in self.all_facts.items() if not name.startswith("_")}
        answers, verified = (self.findings.answers, self.findings.verified) if self.findings else ({}, [])
        return Trace(
            values={name: self._shown(name, value) for name, value in facts.items()},
            unknown={name: unknown(value) for name, value in facts.items() if type(value) is Unknown},
            tables=list(map(_table_use, self.matches)),
            checks=list(map(self._check_result, self.policy.plan.checks)),
            sources=[_source_read(self.policy.sources[name], each) for name in answers for each in answers[name]],
            verified=list(map(self._beside_stated, verified)),
        )

    def _beside_stated(self, found: VerifiedValue) -> StatedAndVerified:
        target, application = found.target, with_ages(self.application, self.all_facts["_today"])
        holder = application if found.applicant is None else (application.applicants or [NOBODY])[found.applicant]
        return StatedAndVerified(
            field=found.path,
            stated=_plain(target.shown(target.value_in(holder)), target.type),
            verified=_plain(target.shown(found.value), target.type),
            unknown=unknown(found.value) if type(found.value) is Unknown else None,
        )

    def drivers(self) -> dict[str, list[Driver]]:
        """What moved the result of each additive model, worst first."""
        models = self.policy.own.builder.harms
        return {name: self._drivers(harms(self.all_facts)) for name, harms in models.items() if name in self.all_facts}

    def _drivers(self, harms: list[tuple[Decimal, Factor]]) -> list[Driver]:
        drivers = []
        for harm, factor in sorted(harms, key=lambda pair: -pair[0]):
            value = self._shown(factor.feature, self.all_facts[factor.feature])
            drivers.append(Driver(feature=factor.feature, value=value, harm=float(harm)))
        return drivers

    def _shown(self, feature: str, value: Any) -> Any:
        return sorted(value) if type(value) is frozenset else _plain(value, self.policy.type_of(feature))

    def _result(self, check: Check, failure: FailedCheck | None) -> Result:
        if failure:
            return "unknown" if failure.unknown else "failed"
        if all_hold(check.when, self.all_facts) is False:
            return "not_applicable"
        return "waived" if id(check) in self._not_passed else "passed"

    def _check_result(self, check: Check) -> CheckResult:
        facts = self.all_facts
        failure = next((failure for failure in reversed(self.failures) if failure.check is check), None)
        value = facts[check.feature]
        if type(value) is Match:
            value = frozenset(row + 1 for row in row_numbers(value.rows))
        return CheckResult(
            stage=check.stage or "decision",
            feature=check.about or check.feature.removeprefix("_"),
            value=self._shown(check.feature, value),
            test="is_not_row" if check.about else _TESTS[check.holds],
            limit=self._shown(check.feature, facts[check.limit_feature] if check.limit_feature else check.limit),
            result=self._result(check, failure),
            outcome=failure.outcome if failure else "approve",
            reason=check.reason,
        )


def unknown(value: Unknown) -> WhyUnknown:
    why = ", ".join(f"{code} ({feature})" for code, feature in value.causes)
    if why and value.why:
        why += f": {value.why}"
    return WhyUnknown(missing=list(value.fields), why=why or None)


def _amount(amount: Decimal) -> str:
    return numeral(amount) if abs(amount.adjusted()) < 99 else str(amount)


def _plain(value: Any, of: Type) -> Any:
    return as_json(value, of, _amount)


def _source_read(source: DeclaredSource, answer: Answer) -> SourceRead:
    name, applicant, result = source.name, answer.applicant, answer.result
    if result is None:
        return SourceRead(name=name, applicant=applicant, status="not_asked", why=answer.why_not, fields={})
    fields = {key: value for key, value in answer.record.items() if key != "status" and result.status == "found"}
    return SourceRead(
        name=name,
        applicant=applicant,
        status=result.status,
        why=result.cause,
        time=result.time,
        provider=result.provider,
        fields=_plain(fields, source.type),
    )


def _table_use(match: Match) -> TableUse:
    table = match.table
    return TableUse(
        table=table.name,
        inputs={
            column.label: _plain(value, column.type) for column, value in zip(table.columns, match.inputs, strict=True)
        },
        rows={
            str(row + 1) if row < len(table.results) else "otherwise": list(table.written[row])
            for row in row_numbers(match.rows)
        },
        value=_plain(match.value, table.type),
    )
