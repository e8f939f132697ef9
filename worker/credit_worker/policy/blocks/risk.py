"""The probability of default, what a default costs, and loss grades."""

import operator
from dataclasses import replace
from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from credit_contracts.application import Loan
from credit_contracts.decision import Outcome
from credit_worker.feel.types import ANY, FLAG, FRACTION, MONEY, NUMBER, one_of
from credit_worker.feel.unknown import Unknown, joined
from credit_worker.finance.default_risk import logistic, merton, yearly_pd
from credit_worker.finance.money import divide
from credit_worker.policy.blocks.bands import Range, Test, all_comparisons, band_lookup, features_of
from credit_worker.policy.blocks.base import Block, Rate, Share, Switch, Text, Years
from credit_worker.policy.blocks.linear import Linear
from credit_worker.policy.blocks.pd_floor import FloorBy, build_floor
from credit_worker.policy.blocks.pd_scorecard import PdScorecard
from credit_worker.policy.blocks.settings import OrFeature, Reference, define_setting
from credit_worker.policy.blocks.trees import Trees
from credit_worker.policy.blocks.upstream_pd import Upstream
from credit_worker.policy.builder import BlockError, GraphBuilder
from credit_worker.policy.graph import AuthorsName, Check, Factor, all_hold, nine_places

PD_MODELS = ("logit", "scorecard", "trees", "upstream", "merton")
Lgd = Annotated[Share, Field(gt=0)]


class Logit(Linear):
    horizon_years: Years

    def build(self, builder: GraphBuilder) -> None:
        self.define(builder, "log_odds", "pd", high_is_good=False)
        builder.define("pd", FRACTION, ("log_odds",), lambda z: nine_places(logistic(float(z))))
        builder.explainers["pd"] = builder.explainers["log_odds"]


class Merton(Block):
    """The default point is all liabilities of the latest statement."""

    risk_free_rate: Rate
    horizon_years: Years

    def build(self, builder: GraphBuilder) -> None:
        rate, years = float(self.risk_free_rate), float(self.horizon_years)
        builder.define(
            "_merton",
            ANY,
            ("equity_value", "equity_volatility", "liabilities"),
            lambda equity, sigma, debt: merton(float(equity), float(sigma), float(debt), rate, years) if debt else None,
            "pd",
        )
        builder.define("distance_to_default", NUMBER, ("_merton",), lambda m: nine_places(m.distance_to_default))
        builder.define("pd", FRACTION, ("_merton",), lambda m: nine_places(m.pd))
        builder.reported.append("distance_to_default")
        builder.reasons["market_default_risk"] = self
        builder.explainers["pd"] = lambda _facts: [Factor("market_default_risk", "distance_to_default")]


class LossGrade(Range):
    grade: Text
    loss_rate: Share


class LossGrades(Block):
    feature: str
    grades: list[LossGrade] = Field(min_length=1)
    years: Years = Field(Decimal(1), description="The span of the loss rates; break-even sets loss / years")

    def build(self, builder: GraphBuilder) -> None:
        losses = {grade.grade: grade.loss_rate for grade in self.grades}
        if len(losses) < len(self.grades):
            raise BlockError(self, "two grades have the same name; rename one")
        find = band_lookup(self, builder, self.feature, self.grades, list(losses))
        builder.define("loss_grade", one_of(losses), (AuthorsName(self.feature),), find, "pd")
        builder.define("loss_rate", FRACTION, ("loss_grade",), losses.__getitem__)
        builder.define("yearly_loss_rate", FRACTION, ("loss_rate",), lambda loss: loss / self.years)
        builder.require(self, "loss_rate", "pd")
        if self.feature in builder.explainers and not builder.is_own(self.feature):
            builder.explainers["yearly_loss_rate"] = builder.explainers[self.feature]


def _ltv_of_purchase(debt: Decimal, value: Decimal, loan: Loan) -> Decimal | None:
    return divide(debt, min(value, loan.purchase_price or value))


class Risk(Block):
    logit: Logit | None = None
    scorecard: PdScorecard | None = None
    trees: Trees | None = None
    upstream: Upstream | None = None
    merton: Merton | None = None
    refer_over: OrFeature[Share] | None = None
    reject_over: OrFeature[Share] | None = None
    pd_floor: Share | None = Field(None, description="Yearly")
    pd_floor_by: FloorBy | None = None
    lgd: OrFeature[Lgd] | None = None
    ltv_on_lower_of_price: Switch = Field(
        None, description="LTV is on the lower of the price and the collateral's value"
    )
    loss_grades: LossGrades | None = None
    central_bank_collateral: list[list[Test]] = Field(default_factory=list, description="Eligible if any list holds")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        refer, reject = self.refer_over, self.reject_over
        if type(refer) is Decimal and type(reject) is Decimal and refer > reject:
            raise ValueError("`refer_over` must not be above `reject_over`")
        return self

    _one_floor = Block.exactly_one("pd_floor", "pd_floor_by", or_none=True)

    def build(self, builder: GraphBuilder) -> None:
        if self.ltv_on_lower_of_price:
            ltv = builder.built_in("ltv")
            builder.add(replace(ltv, needs=(*ltv.needs, "_loan"), compute=_ltv_of_purchase))
        builder.reported.append("ltv")
        models = [block for key in PD_MODELS if (block := getattr(self, key))]
        model, choices = models[0] if models else None, ", ".join(f"`{key}`" for key in PD_MODELS)
        if builder.has("pd") + len(models) > 1:
            raise BlockError(self, f"give the PD in one place: {choices} or the rating's grades")
        if model:
            model.build(builder)
        elif builder.has("pd"):
            builder.explainers["pd"] = builder.explainers["score"]
        if builder.has("pd"):
            self._build_pd(builder, float(model.horizon_years) if model else 1)
        elif (self.refer_over, self.reject_over, self.lgd, self.pd_floor, self.pd_floor_by) != (None,) * 5:
            builder.need(self, "pd", f"add one of {choices}, or give the rating's grades a `pd`")
        if self.loss_grades:
            self.loss_grades.build(builder)
        if self.central_bank_collateral:
            self._build_eligibility(builder)

    def _build_pd(self, builder: GraphBuilder, years: float) -> None:
        builder.require(self, "pd", "pd")
        builder.define("pd_annual", FRACTION, ("pd",), lambda pd: nine_places(yearly_pd(float(pd), years)), "pd")
        if floor := self.pd_floor or self.pd_floor_by:
            build_floor(builder, floor, years)
        builder.reported.append("pd_annual")
        cut_offs: dict[Outcome, Decimal | Reference | None] = {"reject": self.reject_over, "refer": self.refer_over}
        for outcome, limit in cut_offs.items():
            if limit is not None:
                setting = define_setting(builder, f"pd.{outcome}_over", FRACTION, limit, Share)
                other = setting if isinstance(limit, Reference) else None
                builder.check(self, Check("pd", operator.le, limit, outcome, None, "pd", other, stage="pd"))
        if self.lgd:
            define_setting(builder, "lgd", FRACTION, self.lgd, Lgd)
            if isinstance(self.lgd, Reference):
                builder.require(self, "lgd", "pd")
            needs = ("pd_annual", "lgd", builder.principal)
            builder.define("expected_loss", MONEY, needs, lambda pd, lgd, amount: pd * lgd * amount)
            builder.reported += ["lgd", "expected_loss"]
            if not self.loss_grades:
                builder.define("loss_rate", FRACTION, ("lgd", "pd_annual"), operator.mul)
                builder.define("yearly_loss_rate", FRACTION, ("loss_rate",), lambda loss: loss)
                builder.reported.append("loss_rate")
                builder.explainers["yearly_loss_rate"] = builder.explainers["pd"]

    def _build_eligibility(self, builder: GraphBuilder) -> None:
        options = [all_comparisons(tests, builder) for tests in self.central_bank_collateral]
        needs = features_of(options)

        def eligible(*values: object) -> bool | Unknown:
            facts = dict(zip(needs, values, strict=True))
            results = [all_hold(option, facts) for option in options]
            return True in results or joined(results) or False

        builder.define("collateral_eligible", FLAG, needs, eligible, "pd", accepts_unknowns=True)
        builder.reported.append("collateral_eligible")
