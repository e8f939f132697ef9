"""The trace of a decision. It is taken while the decision is made, so the two cannot disagree."""

import operator
from decimal import Decimal
from typing import Any, Literal

from pydantic import BaseModel, Field

from credit_contracts.decision import Decision, Outcome, Stage
from credit_worker.feel.columns import row_numbers
from credit_worker.feel.decision_table import MATCHES, Match
from credit_worker.feel.types import Type
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import numeral
from credit_worker.policy.compiled import Policy
from credit_worker.policy.graph import Check, Facts, all_hold, among, known, not_among
from credit_worker.policy.rates import Rates
from credit_worker.policy.routine import Routine
from credit_worker.stages.case import Case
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


class Trace(BaseModel):
    values: dict[str, Any] = Field(description="In the order of evaluation. Money is text and is not rounded.")
    unknown: dict[str, WhyUnknown] = Field(description="Why each null among the values is null")
    tables: list[TableUse]
    checks: list[CheckResult]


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

    __slots__ = ("all_facts", "matches", "reported")

    def __init__(self, received: Received, policy: Policy, rates: Rates, pin: Pin) -> None:
        super().__init__(received, policy, rates, pin)
        self.all_facts: Facts = self.facts
        self.matches: list[Match] = []
        self.reported: set[int] = set()

    def run(self, routine: Routine) -> None:
        before = MATCHES.set(self.matches)
        try:
            super().run(routine)
        finally:
            MATCHES.reset(before)

    def _record(self, check: Check, gap: Unknown | None) -> None:
        self.reported.add(id(check))
        super()._record(check, gap)

    def trace(self) -> Trace:
        facts = {name: value for name, value in self.all_facts.items() if not name.startswith("_")}
        return Trace(
            values={name: self._shown(name, value) for name, value in facts.items()},
            unknown={name: unknown(value) for name, value in facts.items() if type(value) is Unknown},
            tables=list(map(_table_use, self.matches)),
            checks=list(map(self._result, self.policy.plan.checks)),
        )

    def drivers(self) -> dict[str, list[Driver]]:
        """By the result of each model that adds its inputs up, worst first."""
        facts = self.all_facts
        return {
            result: [
                Driver(
                    feature=factor.feature, value=self._shown(factor.feature, facts[factor.feature]), harm=float(harm)
                )
                for harm, factor in sorted(harms(facts), key=lambda pair: -pair[0])
            ]
            for result, harms in self.policy.own.builder.harms.items()
            if result in facts
        }

    def _shown(self, feature: str, value: Any) -> Any:
        return sorted(value) if type(value) is frozenset else _plain(value, self.policy.type_of(feature))

    def _result(self, check: Check) -> CheckResult:
        facts = self.all_facts
        finding = next((finding for finding in reversed(self.findings) if finding.check is check), None)
        result: Result = "waived" if id(check) in self.reported else "passed"
        if finding:
            result = "unknown" if finding.gap else "failed"
        elif all_hold(check.when, facts) is False:
            result = "not_applicable"
        value = facts[check.feature]
        if type(value) is Match:
            value = frozenset(row + 1 for row in row_numbers(value.rows))
        return CheckResult(
            stage=check.stage or "decision",
            feature=check.about or check.feature.removeprefix("_"),
            value=self._shown(check.feature, value),
            test="is_not_row" if check.about else _TESTS[check.holds],
            limit=self._shown(check.feature, facts[check.limit_feature] if check.limit_feature else check.limit),
            result=result,
            outcome=finding.outcome if finding else "approve",
            reason=check.reason,
        )


def unknown(gap: Unknown) -> WhyUnknown:
    causes = ", ".join(f"{code} ({feature})" for code, feature in gap.causes)
    return WhyUnknown(missing=list(gap.fields), why=": ".join(filter(None, (causes, causes and gap.why))) or None)


def _amount(amount: Decimal) -> str:
    return numeral(amount) if abs(amount.adjusted()) < 99 else str(amount)


def _plain(value: Any, of: Type) -> Any:
    return as_json(value, of, _amount)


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
