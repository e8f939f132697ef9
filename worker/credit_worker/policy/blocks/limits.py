"""The loans that a product offers: their amounts, terms and shapes."""

import operator
from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from credit_contracts.application import MAX_TERM_MONTHS
from credit_contracts.periods import Every, Repayment
from credit_worker.feel.types import FRACTION, TEXT
from credit_worker.feel.unknown import Unknown
from credit_worker.finance.timing import PLAIN, LoanShape
from credit_worker.policy.blocks.base import Block, Positive, Share
from credit_worker.policy.blocks.settings import OrFeature, Reference, limit_of
from credit_worker.policy.builder import BlockError, GraphBuilder
from credit_worker.policy.graph import Check, Facts, among

_LISTED = "listed"


class Shapes(Block):
    every: list[Every] = Field(["month"], min_length=1)
    repayment: list[Repayment] = Field(["annuity"], min_length=1)
    max_balloon_share: Annotated[Share, Field(gt=0)] | None = Field(None, description="Of the amount; left out, none")
    max_extra_days: int = Field(31, ge=0, le=730, description="By which the first period may be longer than the rest")

    @property
    def has_lump_sums(self) -> bool:
        return bool(self.max_balloon_share or {"interest_only", "bullet"}.intersection(self.repayment))

    def unlisted(self, shape: LoanShape) -> str:
        """The first thing about it that is not offered."""
        if shape is PLAIN and "month" in self.every and "annuity" in self.repayment:
            return _LISTED
        if shape.repayment not in self.repayment:
            return shape.repayment
        if shape.every not in self.every and shape.repayment != "bullet":
            return shape.every
        if shape.balloon and not self.max_balloon_share:
            return "balloon"
        return "long_first_period" if shape.extra_days > self.max_extra_days else _LISTED

    def build(self, builder: GraphBuilder) -> None:
        builder.define("loan.shape", TEXT, ("_shape",), self.unlisted)
        listed = Check("loan.shape", among, frozenset([_LISTED]), "reject", "shape_not_offered", stage="affordability")
        builder.check(self, listed)
        if largest := self.max_balloon_share:
            share = "loan.balloon_share"
            builder.define(share, FRACTION, ("_shape", "loan_amount"), lambda shape, amount: shape.balloon / amount)
            limit = Check(share, operator.le, largest, "reject", "balloon_too_large", stage="affordability")
            builder.check(self, limit)


class Limits(Block):
    """The loans that the product offers. Counter-offers move in the steps given."""

    min_amount: OrFeature[Positive] | None = None
    max_amount: OrFeature[Positive]
    min_term_months: OrFeature[Annotated[int, Field(ge=1)]] = 1
    max_term_months: OrFeature[Annotated[int, Field(ge=1, le=MAX_TERM_MONTHS)]]
    amount_step: int = Field(100, ge=1)
    term_step_months: int = Field(12, ge=1)
    shapes: Shapes | None = Field(None, description="Left out, monthly annuities")
    min_counter_share: Share | None = Field(None, description="No counter-offer is below this share of the request")
    shorter_terms: bool | None = Field(
        None, description="Whether counter-offers may shorten the term; left out, only with formulas, tables or DMN"
    )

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
        if Unknown in (type(smallest), type(largest), type(longest)) or not smallest <= largest > 0:
            return None
        return Decimal(smallest), Decimal(largest), int(min(longest, MAX_TERM_MONTHS))

    def build(self, builder: GraphBuilder) -> None:
        shortest = self.min_term_months if self.min_term_months != 1 else None
        for feature, holds, given, reason in (
            ("loan_amount", operator.ge, self.min_amount, "amount_below_minimum"),
            ("loan_amount", operator.le, self.max_amount, "amount_above_maximum"),
            ("term_months", operator.ge, shortest, "term_too_short"),
            ("term_months", operator.le, self.max_term_months, "term_too_long"),
        ):
            if given:
                limit, other = limit_of(builder, given)
                builder.check(self, Check(feature, holds, limit, "reject", reason, None, other, stage="affordability"))
        (self.shapes or Shapes()).build(builder)
        if not self.shapes:
            del builder.reasons["shape_not_offered"]

    def verify(self, builder: GraphBuilder) -> None:
        tested = (name for check in builder.checks for name in check.needs)
        built_in = builder.key("lump_sum")
        if self.shapes and self.shapes.has_lump_sums and not builder.depends_on(tested, built_in):
            fix = "add a rule that reads `lump_sum`, since affordability tests only the regular payments"
            if built_in != "lump_sum":
                fix = f"rename your own `lump_sum`, and {fix}"
            raise BlockError(self.shapes, f"a sum that is due at the end needs a test of its own; {fix}")
