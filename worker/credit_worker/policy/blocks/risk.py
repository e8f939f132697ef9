"""The probability of default, what a default costs, and loss grades."""

import operator
from dataclasses import replace
from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from credit_contracts.application import Loan
from credit_contracts.decision import Outcome
from credit_worker.finance.default_risk import logistic, merton, yearly_pd
from credit_worker.finance.money import divide
from credit_worker.policy.blocks.bands import Range, Test, all_comparisons, band_lookup, features_of
from credit_worker.policy.blocks.base import Block, Rate, Share, Switch, Text, Years
from credit_worker.policy.blocks.linear import Linear
from credit_worker.policy.blocks.pd_floor import FloorBy, wire_floor
from credit_worker.policy.blocks.pd_scorecard import PdScorecard
from credit_worker.policy.blocks.settings import OrFeature, Reference, define_setting
from credit_worker.policy.blocks.trees import Trees
from credit_worker.policy.blocks.upstream_pd import Upstream
from credit_worker.policy.graph import Check, Factor, Gap, all_hold, joined, nine_places
from credit_worker.policy.wiring import BlockError, Wiring

PD_MODELS = ("logit", "scorecard", "trees", "upstream", "merton")
Lgd = Annotated[Share, Field(gt=0)]


class Logit(Linear):
    horizon_years: Years

    def wire(self, wiring: Wiring) -> None:
        self.define(wiring, "log_odds", "pd", high_is_good=False)
        wiring.define("pd", "fraction", ("log_odds",), lambda z: nine_places(logistic(float(z))))
        wiring.explainers["pd"] = wiring.explainers["log_odds"]


class Merton(Block):
    """The default point is all liabilities of the latest statement."""

    risk_free_rate: Rate
    horizon_years: Years

    def wire(self, wiring: Wiring) -> None:
        rate, years = float(self.risk_free_rate), float(self.horizon_years)
        wiring.define(
            "_merton",
            "internal",
            ("equity_value", "equity_volatility", "liabilities"),
            lambda equity, sigma, debt: merton(float(equity), float(sigma), float(debt), rate, years) if debt else None,
            "pd",
        )
        wiring.define("distance_to_default", "number", ("_merton",), lambda m: nine_places(m.distance_to_default))
        wiring.define("pd", "fraction", ("_merton",), lambda m: nine_places(m.pd))
        wiring.reported.append("distance_to_default")
        wiring.reasons["market_default_risk"] = self
        wiring.explainers["pd"] = lambda _facts: [Factor("market_default_risk", "distance_to_default")]


class LossGrade(Range):
    grade: Text
    loss_rate: Share


class LossGrades(Block):
    feature: str
    grades: list[LossGrade] = Field(min_length=1)
    years: Years = Field(Decimal(1), description="The span of the loss rates; break-even sets loss / years")

    def wire(self, wiring: Wiring) -> None:
        losses = {grade.grade: grade.loss_rate for grade in self.grades}
        if len(losses) < len(self.grades):
            raise BlockError(self, "two grades have the same name; rename one")
        find = band_lookup(self, wiring, self.feature, self.grades, list(losses))
        wiring.define("loss_grade", "text", (self.feature,), find, "pd", categories=tuple(losses))
        wiring.define("loss_rate", "fraction", ("loss_grade",), losses.__getitem__)
        wiring.define("yearly_loss_rate", "fraction", ("loss_rate",), lambda loss: loss / self.years)
        wiring.require(self, "loss_rate", "pd")
        if self.feature in wiring.explainers:
            wiring.explainers["yearly_loss_rate"] = wiring.explainers[self.feature]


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
        if (
            type(self.refer_over) is Decimal
            and type(self.reject_over) is Decimal
            and self.refer_over > self.reject_over
        ):
            raise ValueError("`refer_over` must not be above `reject_over`")
        if self.pd_floor is not None and self.pd_floor_by:
            self.exactly_one("pd_floor", "pd_floor_by")
        return self

    def wire(self, wiring: Wiring) -> None:
        if self.ltv_on_lower_of_price:
            ltv = wiring.features["ltv"]
            wiring.features["ltv"] = replace(ltv, needs=(*ltv.needs, "_loan"), compute=_ltv_of_purchase)
        wiring.reported.append("ltv")
        models = [block for key in PD_MODELS if (block := getattr(self, key))]
        model, choices = models[0] if models else None, ", ".join(f"`{key}`" for key in PD_MODELS)
        if ("pd" in wiring.features) + len(models) > 1:
            raise BlockError(self, f"give the PD in one place: {choices} or the rating's grades")
        if model:
            model.wire(wiring)
        elif "pd" in wiring.features:
            wiring.explainers["pd"] = wiring.explainers["score"]
        if "pd" in wiring.features:
            self._wire_pd(wiring, float(model.horizon_years) if model else 1)
        elif (self.refer_over, self.reject_over, self.lgd, self.pd_floor, self.pd_floor_by) != (None,) * 5:
            wiring.need(self, "pd", f"add one of {choices}, or give the rating's grades a `pd`")
        if self.loss_grades:
            self.loss_grades.wire(wiring)
        if self.central_bank_collateral:
            self._wire_eligibility(wiring)

    def _wire_pd(self, wiring: Wiring, years: float) -> None:
        wiring.require(self, "pd", "pd")
        wiring.define("pd_annual", "fraction", ("pd",), lambda pd: nine_places(yearly_pd(float(pd), years)), "pd")
        if floor := self.pd_floor or self.pd_floor_by:
            wire_floor(wiring, floor, years)
        wiring.reported.append("pd_annual")
        cut_offs: dict[Outcome, Decimal | Reference | None] = {"reject": self.reject_over, "refer": self.refer_over}
        for outcome, limit in cut_offs.items():
            if limit is not None:
                setting = define_setting(wiring, f"pd.{outcome}_over", "fraction", limit, Share)
                other = setting if isinstance(limit, Reference) else None
                wiring.check(self, Check("pd", operator.le, limit, outcome, None, "pd", other, stage="pd"))
        if self.lgd:
            define_setting(wiring, "lgd", "fraction", self.lgd, Lgd)
            if isinstance(self.lgd, Reference):
                wiring.require(self, "lgd", "pd")
            needs = ("pd_annual", "lgd", wiring.principal)
            wiring.define("expected_loss", "money", needs, lambda pd, lgd, amount: pd * lgd * amount)
            wiring.reported += ["lgd", "expected_loss"]
            if not self.loss_grades:
                wiring.define("loss_rate", "fraction", ("lgd", "pd_annual"), operator.mul)
                wiring.define("yearly_loss_rate", "fraction", ("loss_rate",), lambda loss: loss)
                wiring.reported.append("loss_rate")
                wiring.explainers["yearly_loss_rate"] = wiring.explainers["pd"]

    def _wire_eligibility(self, wiring: Wiring) -> None:
        options = [all_comparisons(tests, wiring) for tests in self.central_bank_collateral]
        needs = features_of(options)

        def eligible(*values: object) -> bool | Gap:
            facts = dict(zip(needs, values, strict=True))
            results = [all_hold(option, facts) for option in options]
            return True in results or joined(results) or False

        wiring.define("collateral_eligible", "flag", needs, eligible, "pd", sees_gaps=True)
        wiring.reported.append("collateral_eligible")
