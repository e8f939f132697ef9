"""Limits on the loan, knock-out rules, and the terms that go with an offer."""

import operator
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from credit_contracts.application import MAX_TERM_MONTHS
from credit_contracts.decision import Outcome
from credit_worker.policy.blocks.bands import Test, all_comparisons, features_of
from credit_worker.policy.blocks.base import Block, Code, Number, Positive, Text
from credit_worker.policy.blocks.settings import OrFeature, Reference, limit_of
from credit_worker.policy.graph import Check, Facts, Gap, all_hold
from credit_worker.policy.wiring import Wiring


class Limits(Block):
    """The loans that the product offers. Counter-offers move in the steps given."""

    min_amount: OrFeature[Positive] | None = None
    max_amount: OrFeature[Positive]
    min_term_months: OrFeature[Annotated[int, Field(ge=1)]] = 1
    max_term_months: OrFeature[Annotated[int, Field(ge=1, le=MAX_TERM_MONTHS)]]
    amount_step: int = Field(100, ge=1)
    term_step_months: int = Field(12, ge=1)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for low, high in ((self.min_amount or 0, self.max_amount), (self.min_term_months, self.max_term_months)):
            if not isinstance(low, Reference) and not isinstance(high, Reference) and low > high:
                raise ValueError(f"a minimum is above its maximum; make it {high} or less")
        return self

    def bounds(self, facts: Facts) -> tuple[Decimal, Decimal, int] | None:
        """The smallest and largest amount, and the longest term, for the loan that was asked for."""
        smallest, largest, longest = (
            facts[limit.feature] if isinstance(limit, Reference) else limit
            for limit in (self.min_amount or 0, self.max_amount, self.max_term_months)
        )
        if Gap in (type(smallest), type(largest), type(longest)) or not smallest <= largest > 0:
            return None
        return Decimal(smallest), Decimal(largest), int(min(longest, MAX_TERM_MONTHS))

    def wire(self, wiring: Wiring) -> None:
        shortest = self.min_term_months if self.min_term_months != 1 else None
        for feature, holds, given, reason in (
            ("loan_amount", operator.ge, self.min_amount, "amount_below_minimum"),
            ("loan_amount", operator.le, self.max_amount, "amount_above_maximum"),
            ("term_months", operator.ge, shortest, "term_too_short"),
            ("term_months", operator.le, self.max_term_months, "term_too_long"),
        ):
            if given:
                limit, other = limit_of(wiring, given)
                wiring.check(self, Check(feature, holds, limit, "reject", reason, None, other, stage="affordability"))


class Rule(Test):
    """What must hold. A rule that cannot be evaluated refers, unless it says otherwise."""

    otherwise: Literal["refer", "reject"]
    reason: Code
    when: list[Test] = Field(default_factory=list)
    if_missing: Literal["approve", "refer"] = "refer"
    if_undefined: Outcome = "refer"

    def wire(self, wiring: Wiring) -> None:
        when = all_comparisons(self.when, wiring)
        for feature, holds, limit, limit_feature in self.comparisons(wiring):
            check = Check(
                feature,
                holds,
                limit,
                self.otherwise,
                self.reason,
                limit_feature=limit_feature,
                when=when,
                if_missing=self.if_missing,
                if_undefined=self.if_undefined,
            )
            wiring.check(self, check)


class Condition(Block):
    """Applies unless one of its `when` tests is known to fail."""

    text: Text
    when: list[Test] = Field(default_factory=list)


class Covenant(Block):
    text: Text
    feature: str
    minimum: Number | None = None
    maximum: Number | None = None

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        self.exactly_one("minimum", "maximum")
        return self


class SignOff(Condition):
    by: Code


class OfferTerms(Block):
    conditions: list[Condition] = Field(default_factory=list)
    covenants: list[Covenant] = Field(default_factory=list)
    sign_off: list[SignOff] = Field(default_factory=list, description="The first that applies")

    def wire(self, wiring: Wiring) -> None:
        _define_applicable(wiring, "_conditions", [*self.conditions])
        _define_applicable(wiring, "_sign_offs", [*self.sign_off])
        for covenant in self.covenants:
            wiring.read(covenant, covenant.feature, "number")


def _define_applicable(wiring: Wiring, name: str, conditions: list[Condition]) -> None:
    tests = [all_comparisons(condition.when, wiring) for condition in conditions]
    needs = features_of(tests)

    def applicable(*values: Any) -> list[Condition]:
        facts = dict(zip(needs, values, strict=True))
        return [item for item, test in zip(conditions, tests, strict=True) if all_hold(test, facts) is not False]

    wiring.define(name, "internal", needs, applicable if needs else lambda: conditions, sees_gaps=True)
    wiring.offered.append(name)
