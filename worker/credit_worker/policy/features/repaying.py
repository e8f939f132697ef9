"""Features of how the loan is repaid, and of what else its borrowers pay."""

from decimal import Decimal
from operator import attrgetter
from typing import get_args

from credit_contracts.application import Applicant, Household, Loan
from credit_contracts.periods import Every, Repayment
from credit_worker.feel.types import ANY, FLAG, MONEY, NUMBER, one_of
from credit_worker.feel.unknown import Unknown, missing
from credit_worker.finance.money import ZERO, divide
from credit_worker.finance.repayment import Terms
from credit_worker.finance.statements import Accounts
from credit_worker.finance.timing import shape_of
from credit_worker.policy.features.personal import DEBTS, REFINANCED
from credit_worker.policy.graph import Feature

HOUSING, PROPERTY_TAX = "household.housing_costs_monthly", "household.property_tax_annual"


def unfunded(loan: Loan, amount: Decimal) -> Decimal:
    """The price, less this amount and the down payment: if that is not stated, what the request leaves to be found."""
    if loan.purchase_price is None:
        return ZERO
    own = max(loan.purchase_price - loan.amount, ZERO) if loan.down_payment is None else loan.down_payment
    return loan.purchase_price - own - amount


def rent_stated(household: Household, applicants: list[Applicant]) -> bool | Unknown:
    if household.housing_costs_monthly is None and "rent" in [one.residence for one in applicants]:
        return missing(HOUSING)
    return True


def _outgoings(household: Household) -> Decimal:
    debts = household.debt_payments_monthly
    lasting = debts - (household.debt_payments_refinanced or ZERO) if debts else ZERO
    return lasting + (household.housing_costs_monthly or ZERO) + (household.property_tax_annual or ZERO) / 12


def _whole_term_coverage(year: Accounts, total: Decimal, months: int) -> Decimal | None:
    years = Decimal(months) / 12
    means = (year.ebit + year.depreciation) * years + (year.cash if months < 12 else ZERO)
    return divide(means, (year.interest_expense + year.sinking_fund) * years + total)


FEATURES = (
    Feature("_shape", ANY, ("_loan",), shape_of),
    Feature("payment_frequency", one_of(get_args(Every)), ("_shape",), attrgetter("every"), "`loan.every`, or `month`"),
    Feature(
        "repayment_type",
        one_of(get_args(Repayment)),
        ("_shape",),
        attrgetter("repayment"),
        "`loan.repayment`, or `annuity`",
    ),
    Feature(
        "lump_sum",
        MONEY,
        ("_terms", "loan_amount", "_payment", "_unit"),
        Terms.lump_sum,
        "a balloon, an interest-only principal, a bullet's payment, or a large remainder of rounding; else 0",
    ),
    Feature(
        "price_unexplained",
        FLAG,
        ("_loan", "loan_amount"),
        lambda loan, amount: loan.purchase_price not in (None, amount + (loan.down_payment or ZERO)),
        "whether a price is stated that the loan and any stated down payment do not add up to",
    ),
    Feature(
        "refinanced_share",
        NUMBER,
        ("_household", "loan_amount"),
        lambda household, amount: (household.debt_payments_refinanced or ZERO) / amount,
        "the monthly payments that the loan is stated to end / its amount",
        reads=(REFINANCED,),
    ),
    Feature(
        "stated_outgoings",
        MONEY,
        ("_household",),
        _outgoings,
        "the least that is spent each month: the other debts, housing costs and property tax that are stated",
        reads=(DEBTS, REFINANCED, HOUSING, PROPERTY_TAX),
    ),
    Feature(
        "rent_stated",
        FLAG,
        ("_household", "_applicants"),
        rent_stated,
        "true, unless an applicant rents and housing costs are not stated: then unknown",
        reads=(HOUSING, "applicants.residence"),
    ),
    Feature(
        "whole_term_coverage",
        NUMBER,
        ("_income_year", "total_repayable", "term_months"),
        _whole_term_coverage,
        "over the term, (EBIT + depreciation) / (interest + sinking fund + all that the loan repays); "
        "for a term under a year, cash counts too",
    ),
    Feature(
        "interest_cover_after_loan",
        NUMBER,
        ("_income_year", "loan_amount", "annual_rate"),
        lambda year, amount, rate: divide(year.ebit, year.interest_expense + amount * rate),
        "EBIT / (interest + a year's interest on the whole loan)",
    ),
    Feature(
        "statement_age",
        NUMBER,
        ("_year", "_today"),
        lambda year, today: Decimal(today.year - year.year),
        "this year, less the year of the latest statement",
    ),
)
