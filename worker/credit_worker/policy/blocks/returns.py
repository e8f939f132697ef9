"""Whether the loan pays for its risk: break-even, return on assets and RAROC."""

import operator
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from credit_worker.feel.types import ANY, FRACTION, NUMBER
from credit_worker.finance import returns
from credit_worker.finance.default_risk import AssetClass, irb_unexpected_default_rate
from credit_worker.finance.money import ZERO
from credit_worker.policy.blocks.base import Block, Cost, Number, Positive, Rate, Share, Switch
from credit_worker.policy.builder import GraphBuilder
from credit_worker.policy.graph import Check, nine_places

_NEEDS_FUNDS = "give `cost_of_funds` or `funding_spread`"


class Target(Block):
    roe: Cost
    core_capital_ratio: Share
    risk_weight: Annotated[Number, Field(ge=0, le=Decimal("12.5"))]
    market_risk_capital: Share = ZERO
    capital_deductions: Share = ZERO


class BreakEven(Block):
    """Approve while the loss rate leaves the target return, refer while it leaves anything, else reject."""

    reserve_ratio: Cost
    reserve_rate: Rate
    operating_expenses: Cost
    depreciation: Cost = ZERO
    other_expenses: Cost = ZERO
    target: Target

    def build(self, builder: GraphBuilder) -> None:
        builder.need(self, "cost_of_funds", _NEEDS_FUNDS)
        builder.need(self, "loss_rate", "give `risk.loss_grades`, or a PD and `risk.lgd`")
        expenses, t = self.operating_expenses + self.depreciation + self.other_expenses, self.target
        target = returns.target_return(
            t.roe, t.core_capital_ratio, t.risk_weight, t.market_risk_capital, t.capital_deductions
        )
        builder.define(
            "break_even_loss_rate",
            FRACTION,
            ("annual_rate", "cost_of_funds"),
            lambda rate, funds: rate - returns.cost_ratio(funds, self.reserve_ratio, self.reserve_rate, expenses),
            "decision",
        )
        builder.define("target_loss_rate", FRACTION, ("break_even_loss_rate",), lambda limit: limit - target)
        loss = "yearly_loss_rate"
        for check in (
            Check(loss, operator.le, None, "reject", "loss_above_break_even", loss, "break_even_loss_rate"),
            Check(loss, operator.le, None, "refer", "loss_above_target", loss, "target_loss_rate"),
        ):
            builder.check(self, replace(check, blames_rate=True))


class Roa(Block):
    compensating_balance: Cost = ZERO
    reserve_ratio: Cost = ZERO


class Deviation(Block):
    standard_deviation: Annotated[Share, Field(gt=0)]
    multiple: Positive


class Irb(Block):
    asset_class: AssetClass
    maturity_years: Annotated[Number, Field(ge=1, le=5)] = Decimal("2.5")
    turnover_millions: Positive | None = None
    pd_floor: Annotated[Share, Field(ge=Decimal("0.00001"))] = Decimal("0.0003")

    def build(self, builder: GraphBuilder) -> None:
        builder.need(self, "pd_annual", "add a PD to the `risk` block")
        firm = float(self.maturity_years), None if self.turnover_millions is None else float(self.turnover_millions)
        floor, asset_class = self.pd_floor, self.asset_class

        def rate(pd: Decimal) -> Decimal | None:
            unexpected = nine_places(irb_unexpected_default_rate(float(max(pd, floor)), asset_class, *firm))
            return unexpected if unexpected > 0 else None

        builder.define("unexpected_default_rate", FRACTION, ("pd_annual",), rate, "decision")


class Raroc(Block):
    required_roe: Cost
    fee_income: Cost = Field(ZERO, description="Yearly, as a fraction of the loan")
    count_origination: Switch = Field(None, description="Add the origination fee to `fee_income`, as ROA does")
    unexpected_default_rate: Annotated[Share, Field(gt=0)] | None = None
    deviation: Deviation | None = None
    irb: Irb | None = None
    otherwise: Literal["refer", "reject"] = "refer"

    _one_source = Block.exactly_one("unexpected_default_rate", "deviation", "irb")

    def build(self, builder: GraphBuilder) -> None:
        builder.need(self, "cost_of_funds", _NEEDS_FUNDS)
        builder.need(self, "lgd", "give `risk.lgd`")
        if self.irb:
            self.irb.build(builder)
        else:
            spread = self.deviation and self.deviation.standard_deviation * self.deviation.multiple
            builder.constant("unexpected_default_rate", FRACTION, self.unexpected_default_rate or spread)
        roe = self.required_roe
        if self.count_origination:
            builder.define("_fee_income", ANY, ("_origination",), self.fee_income.__add__)
        else:
            builder.constant("_fee_income", ANY, self.fee_income)
        builder.define("capital_at_risk", FRACTION, ("unexpected_default_rate", "lgd"), operator.mul, "decision")
        needs = ("cost_of_funds", "_fee_income", "capital_at_risk")
        builder.define("raroc", NUMBER, ("annual_rate", *needs), returns.raroc)
        builder.define("min_rate", FRACTION, needs, partial(returns.lowest_passing_rate, roe))
        builder.reported.append("min_rate")
        builder.check(self, Check("raroc", operator.gt, roe, self.otherwise, "return_too_low"))


class Returns(Block):
    cost_of_funds: Rate | None = None
    funding_spread: Rate | None = Field(None, description="Funds cost the base rate plus this")
    break_even: BreakEven | None = None
    roa: Roa | None = None
    raroc: Raroc | None = None

    _one_cost = Block.exactly_one("cost_of_funds", "funding_spread", or_none=True)

    def build(self, builder: GraphBuilder) -> None:
        if self.cost_of_funds is not None:
            builder.constant("cost_of_funds", FRACTION, self.cost_of_funds)
        if self.funding_spread is not None:
            builder.define("cost_of_funds", FRACTION, ("base_rate",), self.funding_spread.__add__, "decision")
        if self.break_even:
            self.break_even.build(builder)
        if self.raroc:
            self.raroc.build(builder)
        if roa := self.roa:
            terms, needs = (roa.compensating_balance, roa.reserve_ratio), ("annual_rate", "_origination")
            builder.define("roa", FRACTION, needs, lambda rate, fee: returns.roa(rate, fee, *terms), "decision")
            builder.reported.append("roa")
