"""The loan's rate, its payment, its fees and its APR."""

import operator
from datetime import date
from decimal import Decimal
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from credit_contracts.application import Loan
from credit_worker.finance.annuity import Compounding, Rounding, annuity
from credit_worker.finance.apr import AprMethod, apr
from credit_worker.finance.money import ZERO, to_unit
from credit_worker.policy.blocks.bands import Table
from credit_worker.policy.blocks.base import Block, Cost, NotNegative, Rate, yearly_rate
from credit_worker.policy.blocks.settings import OrFeature, Reference, define_setting
from credit_worker.policy.graph import Check, Gap, exact, joined, nine_places, obstacle
from credit_worker.policy.rates import RateName, Rates
from credit_worker.policy.wiring import BlockError, Wiring


def _of_rates(table: Table) -> Table:
    for value in table.values():
        yearly_rate(value)
    return table


class BaseRate(Block):
    name: RateName
    max_age_days: int = Field(ge=0)
    floor: Rate | None = None

    def current(self, rates: Rates, today: date) -> Decimal | Gap:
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

    def wire(self, wiring: Wiring) -> None:
        define_setting(wiring, "_origination", "internal", self.origination, Cost)
        define_setting(wiring, "_upfront", "internal", self.upfront, NotNegative, is_money=True)
        define_setting(wiring, "_monthly_fee", "internal", self.monthly, NotNegative, is_money=True)
        if isinstance(self.monthly, Reference):
            wiring.require(self, "_monthly_fee", "affordability")


class Pricing(Block):
    base_rate: BaseRate | None = None
    fixed_rate: OrFeature[Rate] | None = None
    margin: OrFeature[Rate] | None = None
    margin_by: Annotated[Table, AfterValidator(_of_rates)] | None = None
    accept_quoted_rate: bool = False
    compounding: Compounding = "monthly"
    rounding: Rounding = "half_up"
    apr: AprMethod
    fees: Fees = Fees()

    @model_validator(mode="after")
    def _one_base(self) -> Self:
        self.exactly_one("base_rate", "fixed_rate")
        return self

    def quoted(self, loan: Loan) -> float | None:
        return loan.quoted_rate if self.accept_quoted_rate else None

    def wire(self, wiring: Wiring) -> None:
        self._wire_rate(wiring)
        self.define_payment(wiring, "annual_rate", "_annuity", "monthly_payment")
        wiring.require(self, "monthly_payment", "affordability")
        self._wire_cost(wiring)

    def _wire_rate(self, wiring: Wiring) -> None:
        margins = ("margin" in wiring.features) + (self.margin is not None) + (self.margin_by is not None)
        if margins > 1 or (self.base_rate and not margins):
            raise BlockError(self, "give the margin in exactly one place: `margin`, `margin_by` or the rating's grades")
        if self.margin_by:
            self.margin_by.define(wiring, "margin", "fraction")
        elif "margin" not in wiring.features:
            define_setting(wiring, "margin", "fraction", self.margin or ZERO, Rate)
        if self.base_rate:
            wiring.define("base_rate", "fraction", ("_rates", "_today"), self.base_rate.current)
        elif self.fixed_rate is not None:
            define_setting(wiring, "base_rate", "fraction", self.fixed_rate, Rate)

        def rate(loan: Loan, base: Decimal, margin: Decimal) -> Decimal | Gap | None:
            quoted = self.quoted(loan)
            if quoted is not None:
                return exact(quoted)
            return base + margin if type(base) is type(margin) is Decimal else joined((base, margin))

        wiring.define("annual_rate", "fraction", ("_loan", "base_rate", "margin"), rate, sees_gaps=True)

    def define_payment(self, wiring: Wiring, rate: str, terms: str, payment: str) -> None:
        unit, compounding, rounding = wiring.unit, self.compounding, self.rounding
        wiring.define(
            terms, "internal", (rate, "term_months"), lambda rate, n: annuity(rate, n, compounding), "affordability"
        )
        wiring.define(payment, "money", (terms, "loan_amount"), lambda a, amount: a.payment(amount, unit, rounding))

    def _wire_cost(self, wiring: Wiring) -> None:
        unit, fees, method = wiring.unit, self.fees, self.apr
        fees.wire(wiring)

        def loan_apr(advanced: Decimal, payment: Decimal, last: tuple[int, Decimal], fee: Decimal) -> Decimal | None:
            if advanced <= 0:
                return None
            return nine_places(apr(method, advanced, payment + fee, last[0], last[1] + fee))

        def total(upfront: Decimal, payment: Decimal, last: tuple[int, Decimal], fee: Decimal) -> Decimal:
            return upfront + (last[0] - 1) * payment + last[1] + last[0] * fee

        if isinstance(fees.monthly, Reference):
            wiring.define("_fee_charged", "internal", ("_monthly_fee",), lambda fee: to_unit(fee, unit))
        else:
            wiring.constant("_fee_charged", "internal", to_unit(fees.monthly, unit))
        wiring.define(
            "upfront_fee",
            "money",
            ("loan_amount", "_origination", "_upfront"),
            lambda amount, share, upfront: to_unit(amount * share + upfront, unit),
        )
        wiring.define("amount_advanced", "money", ("loan_amount", "upfront_fee"), operator.sub)
        wiring.define(
            "_last_instalment",
            "internal",
            ("_annuity", "loan_amount", "monthly_payment"),
            lambda terms, amount, payment: terms.last_instalment(amount, payment, unit),
        )
        payments = ("monthly_payment", "_last_instalment", "_fee_charged")
        wiring.define("apr", "fraction", ("amount_advanced", *payments), loan_apr)
        wiring.define("total_repayable", "money", ("upfront_fee", *payments), total)
        wiring.offered += ["apr", "total_repayable", "_monthly_fee"]
        if fees.upfront or fees.origination:
            wiring.check(self, Check("amount_advanced", operator.gt, ZERO, "reject", "amount_below_minimum"))
