"""Knock-out rules, and the terms that go with an offer."""

from typing import Any, Literal

from pydantic import Field

from credit_contracts.decision import Outcome
from credit_worker.feel.types import ANY
from credit_worker.policy.blocks.bands import Test, all_comparisons, features_of
from credit_worker.policy.blocks.base import Block, Code, Number, Text
from credit_worker.policy.builder import GraphBuilder
from credit_worker.policy.graph import Check, all_hold


class Rule(Test):
    """What must hold. A rule that cannot be evaluated refers, unless it says otherwise."""

    otherwise: Literal["refer", "reject"]
    reason: Code
    when: list[Test] = Field(default_factory=list)
    if_missing: Literal["approve", "refer"] = "refer"
    if_undefined: Outcome = "refer"

    def build(self, builder: GraphBuilder) -> None:
        when = all_comparisons(self.when, builder)
        for feature, holds, limit, limit_feature in self.comparisons(builder):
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
            builder.check(self, check)


class Condition(Block):
    """Applies unless one of its `when` tests is known to fail."""

    text: Text
    when: list[Test] = Field(default_factory=list)


class Covenant(Block):
    text: Text
    feature: str
    minimum: Number | None = None
    maximum: Number | None = None

    _one_limit = Block.exactly_one("minimum", "maximum")


class SignOff(Condition):
    by: Code


class OfferTerms(Block):
    conditions: list[Condition] = Field(default_factory=list)
    covenants: list[Covenant] = Field(default_factory=list)
    sign_off: list[SignOff] = Field(default_factory=list, description="The first that applies")
    valid_days: int | None = Field(None, ge=1, le=366, description="After the day of the decision; left out, 30")

    def build(self, builder: GraphBuilder) -> None:
        _define_applicable(builder, "_conditions", [*self.conditions])
        _define_applicable(builder, "_sign_offs", [*self.sign_off])
        for covenant in self.covenants:
            builder.read(covenant, covenant.feature, "number")


def _define_applicable(builder: GraphBuilder, name: str, conditions: list[Condition]) -> None:
    tests = [all_comparisons(condition.when, builder) for condition in conditions]
    needs, paired = features_of(tests), list(zip(conditions, tests, strict=True))

    def applicable(*values: Any) -> list[Condition]:
        facts = dict(zip(needs, values))  # noqa: B905
        return [item for item, test in paired if not test or all_hold(test, facts) is not False]

    builder.define(name, ANY, needs, applicable if needs else lambda: conditions, accepts_unknowns=True)
    builder.offered.append(name)
