"""The loan's rate, its payment, its fees and its APR."""

import operator
from dataclasses import replace
from datetime import date
from decimal import Decimal

from pydantic import Field, ValidationInfo, field_validator

from credit_contracts.application import Loan
from credit_worker.feel.types import ANY, FRACTION, MONEY
from credit_worker.feel.unknown import Unknown, joined, obstacle
from credit_worker.finance.apr import AprMethod, apr
from credit_worker.finance.money import ZERO, to_unit
from credit_worker.finance.repayment import Compounding, Payments, Rounding, Terms, terms
from credit_worker.finance.timing import LoanShape
from credit_worker.policy.blocks.bands import Lookup
from credit_worker.policy.blocks.base import Block, Cost, HighRate, NotNegative, Number, Rate, Switch, yearly_rate
from credit_worker.policy.blocks.settings import OrFeature, Reference, define_setting
from credit_worker.policy.builder import BlockError, GraphBuilder
from credit_worker.policy.graph import Check, exact, nine_places
from credit_worker.policy.rates import RateName, Rates

_OF_THE_DEBT = ("ltv", "debt_to_assets_after_loan", "interest_cover_after_loan", "lump_sum")


class BaseRate(Block):
    name: RateName
    max_age_days: int = Field(ge=0)
    floor: Rate | None = None

    def current(self, rates: Rates, today: date) -> Decimal | Unknown:
        quote = rates.quotes.get(self.name)
        if quote is None:
            return obstacle("rate_unavailable", self.name)
        if (today - quote.date).days > self.max_age_days:
            return obstacle("rate_stale", self.name)
        return quote.rate if self.floor is None else max(quote.rate, self.floor)


class Fees(Block):
    origination: OrFeature[Cost] = Field(ZERO, description="A fraction of the amount, paid at signing")
    upfront: OrFeature[NotNegative] = Field(ZERO, description="A sum, paid at signing")
    monthly: OrFeature[NotNegative] = ZERO
    financed: Switch = Field(None, description="`origination` and `upfront` are added to the debt instead")

    def build(self, builder: GraphBuilder) -> None:
        unit = builder.unit
        define_setting(builder, "_origination", ANY, self.origination, Cost)
        define_setting(builder, "_upfront", ANY, self.upfront, NotNegative, is_money=True)
        define_setting(builder, "_monthly_fee", ANY, self.monthly, NotNegative, is_money=True)
        if isinstance(self.monthly, Reference):
            builder.define("_fee_charged", ANY, ("_monthly_fee",), lambda fee: to_unit(fee, unit))
        else:
            builder.constant("_fee_charged", ANY, to_unit(self.monthly, unit))
        builder.define(
            "upfront_fee",
            MONEY,
            ("loan_amount", "_origination", "_upfront"),
            lambda amount, share, upfront: to_unit(amount * share + upfront, unit),
        )
        if not self.financed:
            builder.define("amount_advanced", MONEY, ("loan_amount", "upfront_fee"), operator.sub)
            return
        builder.define("amount_advanced", MONEY, ("loan_amount",), lambda amount: amount)
        builder.principal = "_principal"
        builder.define("_principal", ANY, ("loan_amount", "upfront_fee"), operator.add)
        for feature in map(builder.built_in, _OF_THE_DEBT):
            needs = tuple("_principal" if need == "loan_amount" else need for need in feature.needs)
            builder.add(replace(feature, needs=needs))


class Pricing(Block):
    high_rates: Switch = Field(None, description="Rates of 100% a year or more are meant")
    base_rate: BaseRate | None = None
    fixed_rate: OrFeature[Number] | None = None
    margin: OrFeature[Number] | None = None
    margin_by: Lookup | None = None
    accept_quoted_rate: bool = False
    compounding: Compounding = "monthly"
    rounding: Rounding = "half_up"
    apr: AprMethod
    fees: Fees = Fees()

    @field_validator("fixed_rate", "margin", "margin_by")
    @classmethod
    def _rates(cls, given: Decimal | Reference | Lookup | None, info: ValidationInfo) -> object:
        high = bool(info.data.get("high_rates"))
        for rate in given.values() if isinstance(given, Lookup) else [given]:
            if isinstance(rate, Decimal):
                yearly_rate(rate, high=high, to_allow="add `high_rates: true` to `pricing`")
        return given

    _one_base = Block.exactly_one("base_rate", "fixed_rate")

    def quoted(self, loan: Loan) -> float | None:
        return loan.quoted_rate if self.accept_quoted_rate else None

    def build(self, builder: GraphBuilder) -> None:
        self._build_rate(builder)
        self.fees.build(builder)
        builder.constant("_unit", ANY, builder.unit)
        self.define_payment(builder, "annual_rate", "", "monthly_payment")
        builder.require(self, "monthly_payment", "affordability")
        if isinstance(self.fees.monthly, Reference):
            builder.require(self.fees, "_monthly_fee", "affordability")
        self._build_cost(builder)

    def _build_rate(self, builder: GraphBuilder) -> None:
        valid = HighRate if self.high_rates else Rate
        margins = builder.has("margin") + (self.margin is not None) + (self.margin_by is not None)
        if margins > 1 or (self.base_rate and not margins):
            raise BlockError(self, "give the margin in exactly one place: `margin`, `margin_by` or the rating's grades")
        if self.margin_by:
            self.margin_by.define(builder, "margin", FRACTION)
        elif not builder.has("margin"):
            define_setting(builder, "margin", FRACTION, self.margin or ZERO, valid)
        if self.base_rate:
            builder.define("base_rate", FRACTION, ("_rates", "_today"), self.base_rate.current)
        elif self.fixed_rate is not None:
            define_setting(builder, "base_rate", FRACTION, self.fixed_rate, valid)

        def rate(loan: Loan, base: Decimal, margin: Decimal) -> Decimal | Unknown | None:
            quoted = self.quoted(loan)
            if quoted is not None:
                return exact(quoted)
            return base + margin if type(base) is type(margin) is Decimal else joined((base, margin))

        builder.define("annual_rate", FRACTION, ("_loan", "base_rate", "margin"), rate, accepts_unknowns=True)

    def define_payment(self, builder: GraphBuilder, rate: str, prefix: str, monthly: str) -> None:
        """Defines PREFIX`_terms`, PREFIX`_payment`, and what that payment comes to in a month."""
        unit, compounding, rounding = builder.unit, self.compounding, self.rounding
        priced, payment = f"{prefix}_terms", f"{prefix}_payment"

        def in_range(rate: Decimal, months: int, shape: LoanShape) -> Terms | None:
            found = terms(rate, months, compounding, shape)
            return found if found.is_in_range else None

        builder.define(priced, ANY, (rate, "term_months", "_shape"), in_range, "affordability")
        builder.define(payment, ANY, (priced, builder.principal), lambda t, debt: t.payment(debt, unit, rounding))
        builder.define(monthly, MONEY, (priced, payment), lambda t, payment: t.by_the_month(payment, unit))

    def _build_cost(self, builder: GraphBuilder) -> None:
        unit, method, paid_upfront = builder.unit, self.apr, not self.fees.financed

        def loan_apr(advanced: Decimal, priced: Terms, payments: Payments, fee: Decimal) -> Decimal | None:
            if advanced <= 0:
                return None
            return nine_places(apr(method, advanced, payments, priced.timing, priced.per_payment(fee, unit)))

        def total(upfront: Decimal, priced: Terms, payments: Payments, fee: Decimal) -> Decimal:
            return upfront * paid_upfront + payments.total + payments.number * priced.per_payment(fee, unit)

        builder.define(
            "_payments",
            ANY,
            ("_terms", builder.principal, "_payment"),
            lambda priced, debt, payment: priced.payments(debt, payment, unit),
        )
        paid = ("_terms", "_payments", "_fee_charged")
        builder.define("apr", FRACTION, ("amount_advanced", *paid), loan_apr)
        builder.define("total_repayable", MONEY, ("upfront_fee", *paid), total)
        builder.offered += ["apr", "total_repayable", "_monthly_fee"]
        if paid_upfront and (self.fees.upfront or self.fees.origination):
            builder.check(self, Check("amount_advanced", operator.gt, ZERO, "reject", "amount_below_minimum"))
