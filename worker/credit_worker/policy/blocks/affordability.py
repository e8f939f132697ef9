"""What the applicants can pay: from disposable income, and from the debt service ratios GDS and TDS."""

import operator
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from credit_contracts.application import Applicant, Household, IncomeType
from credit_worker.feel.types import ANY, FRACTION, MONEY
from credit_worker.feel.unknown import Unknown, joined
from credit_worker.finance.money import ZERO, divide, to_unit
from credit_worker.finance.repayment import Terms
from credit_worker.policy.blocks.bands import Lookup
from credit_worker.policy.blocks.base import Block, Cost, NotNegative, Share
from credit_worker.policy.blocks.pricing import Pricing
from credit_worker.policy.blocks.settings import OrFeature, Reference, define_setting
from credit_worker.policy.builder import BlockError, GraphBuilder
from credit_worker.policy.features.repaying import HOUSING, PROPERTY_TAX, rent_stated
from credit_worker.policy.graph import Check


class Income(Block):
    """How much of each type of income counts as revenue. Types that are not listed count as `other`."""

    factors: dict[IncomeType, Share]

    @field_validator("factors")
    @classmethod
    def _covers_every_type(cls, factors: dict[IncomeType, Decimal]) -> dict[IncomeType, Decimal]:
        if "other" not in factors:
            raise ValueError("give a factor for `other`; it applies to every type that is not listed")
        return factors

    def build(self, builder: GraphBuilder) -> None:
        factors = {kind: self.factors.get(kind, self.factors["other"]) for kind in get_args(IncomeType)}
        builder.define(
            "_yearly_revenue",
            ANY,
            ("_incomes",),
            lambda incomes: sum([factors[kind] * amount for kind, amount in incomes], ZERO),
        )
        builder.define("monthly_revenue", MONEY, ("_yearly_revenue",), lambda yearly: yearly / 12)


class Disposable(Block):
    """The payment may take `debt_ratio` of what is left after living costs and other debts."""

    living_cost: OrFeature[NotNegative] | None = Field(None, description="Per member and month")
    living_cost_by: Lookup | None = None
    debt_ratio: OrFeature[Share] | None = None

    _one_living_cost = Block.exactly_one("living_cost", "living_cost_by")

    def build(self, builder: GraphBuilder, payment: str, *, with_housing: bool) -> str:
        builder.need(self, "monthly_revenue", "add an `income` block")
        if (self.debt_ratio is None) != builder.has("debt_ratio"):
            raise BlockError(self, "give `debt_ratio` in exactly one place: here, or in the rating's grades")
        if self.debt_ratio is not None:
            define_setting(builder, "debt_ratio", FRACTION, self.debt_ratio, Share)
        if self.living_cost_by:
            self.living_cost_by.define(builder, "living_cost", MONEY)
        elif self.living_cost is not None:
            define_setting(builder, "living_cost", MONEY, self.living_cost, NotNegative)
        unit = builder.unit
        # Yearly sums are exact, where a twelfth of one is not.
        needs = ("_yearly_revenue", "living_cost", "members", "other_debt_payments")
        housing = ("_monthly_housing", "_household") if with_housing else ()
        reads = (PROPERTY_TAX,) if with_housing else ()
        builder.define("_yearly_disposable", ANY, (*needs, *housing), _yearly_disposable, "affordability", reads=reads)
        builder.define("disposable_income", MONEY, ("_yearly_disposable",), lambda yearly: yearly / 12)
        builder.define(
            "payment_room",
            MONEY,
            ("debt_ratio", "_yearly_disposable", "_monthly_fee"),
            lambda ratio, yearly, fee: to_unit(max(ratio * yearly / 12 - fee, ZERO), unit, ROUND_FLOOR),
        )
        builder.check(self, Check("disposable_income", operator.gt, ZERO, "reject", "no_disposable_income"))
        fits = Check(payment, operator.le, None, "reject", "payment_too_high", None, "payment_room", caps_payment=True)
        builder.check(self, fits)
        return "payment_room"


def _yearly_disposable(
    revenue: Decimal,
    living_cost: Decimal,
    members: int,
    debts: Decimal,
    housing: Decimal = ZERO,
    household: Household | None = None,
) -> Decimal:
    left = revenue - 12 * (living_cost * members + debts + housing)
    return left - household.property_tax_annual if household and household.property_tax_annual else left


class DebtService(Block):
    """GDS and TDS must be under their limits."""

    gds_under: OrFeature[Share] | None = None
    tds_under: OrFeature[Share] | None = None
    property_tax: Literal["always", "owners"] = Field("always", description="Who must state it")

    def build(self, builder: GraphBuilder, payment: str) -> list[str]:
        builder.define(
            "_housing_costs",
            ANY,
            ("_monthly_housing", "_applicant", "property_tax"),
            self._yearly_housing_costs,
            "affordability",
            accepts_unknowns=True,
            reads=(PROPERTY_TAX, "applicants[0].residence") if self.property_tax == "owners" else (),
        )
        builder.define("_all_costs", ANY, ("_housing_costs", "other_debt_payments"), lambda h, d: h + 12 * d)
        unit, rooms = builder.unit, []

        def largest_payment(costs: Decimal, income: Decimal, limit: Decimal, fee: Decimal) -> Decimal:
            return max(to_unit((limit * income - costs) / 12 - fee, unit, ROUND_CEILING) - unit, ZERO)

        for ratio, costs, limit in (("gds", "_housing_costs", self.gds_under), ("tds", "_all_costs", self.tds_under)):
            builder.define(
                ratio,
                FRACTION,
                (payment, costs, "yearly_income", "_monthly_fee"),
                lambda payment, costs, income, fee: divide(12 * (payment + fee) + costs, income),
            )
            builder.reported.append(ratio)
            if limit is not None:
                setting = define_setting(builder, f"{ratio}.limit", FRACTION, limit, Share)
                other, reason = setting if isinstance(limit, Reference) else None, f"{ratio}_too_high"
                check = Check(ratio, operator.lt, limit, "reject", reason, None, other, if_undefined="reject")
                builder.check(self, replace(check, caps_payment=True))
                rooms.append(f"_{ratio}_room")
                builder.define(rooms[-1], ANY, (costs, "yearly_income", setting, "_monthly_fee"), largest_payment)
        return rooms

    def _yearly_housing_costs(
        self, monthly: Decimal | Unknown, applicant: Applicant, tax: Decimal | Unknown
    ) -> Decimal | Unknown | None:
        if isinstance(tax, Unknown) and self.property_tax == "owners" and applicant.residence == "rent":
            tax = ZERO
        return tax + 12 * monthly if type(tax) is type(monthly) is Decimal else joined((tax, monthly))


class Stress(Block):
    """Test affordability at the greater of the loan's rate plus `add`, and `floor`."""

    add: Cost
    floor: Cost = ZERO


class Affordability(Block):
    disposable: Disposable | None = None
    debt_service: DebtService | None = None
    stress: Stress | None = None
    housing_costs: Literal["stated", "tenants"] | None = Field(
        None, description="They reduce disposable income too, when `stated`; and `tenants` must state them"
    )

    @model_validator(mode="after")
    def _counts_housing(self) -> Self:
        if self.housing_costs and not (self.disposable or self.debt_service):
            raise ValueError("no test reads `housing_costs`; add `disposable` or `debt_service`")
        return self

    def build(self, builder: GraphBuilder, pricing: Pricing) -> None:
        prefix, payment = "", "monthly_payment"
        if stress := self.stress:
            prefix, payment = "_stressed", "stressed_payment"
            builder.define("stress_rate", FRACTION, ("annual_rate",), lambda r: max(r + stress.add, stress.floor))
            pricing.define_payment(builder, "stress_rate", prefix, payment)
        reads = (HOUSING, "applicants.residence") if self.housing_costs == "tenants" else (HOUSING,)
        builder.define("_monthly_housing", ANY, ("_household", "_applicants"), self._monthly_housing, reads=reads)
        if self.housing_costs == "tenants":
            builder.best_cases["_monthly_housing"] = ZERO
        rooms = []
        if self.disposable:
            rooms.append(self.disposable.build(builder, payment, with_housing=bool(self.housing_costs)))
        if self.debt_service:
            rooms += self.debt_service.build(builder, payment)
        builder.reported.append("pti")
        if rooms:
            builder.define("max_payment", MONEY, tuple(rooms), lambda *rooms: min(rooms))
            _define_max_amount(builder, f"{prefix}_terms", financed=bool(pricing.fees.financed))

    def _monthly_housing(self, household: Household, applicants: list[Applicant]) -> Decimal | Unknown:
        stated = self.housing_costs != "tenants" or rent_stated(household, applicants)
        return stated if isinstance(stated, Unknown) else household.housing_costs_monthly or ZERO


def _define_max_amount(builder: GraphBuilder, terms: str, *, financed: bool) -> None:
    unit = builder.unit

    def largest(terms: Terms, room: Decimal, share: Decimal = ZERO, fee: Decimal = ZERO) -> Decimal | None:
        debt = terms.largest_loan(room, unit)
        if debt is None or not financed:
            return debt
        return to_unit(max(debt - to_unit(fee, unit, ROUND_CEILING), ZERO) / (1 + share), unit, ROUND_FLOOR)

    builder.define("max_amount", MONEY, (terms, "max_payment", *(("_origination", "_upfront") * financed)), largest)
    builder.reported.append("max_amount")
