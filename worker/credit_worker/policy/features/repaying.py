"""Features of how the loan is repaid, and of what else its borrowers pay."""

from decimal import Decimal
from operator import attrgetter
from typing import get_args

from credit_contracts.application import Household, Loan
from credit_contracts.periods import Every, Repayment
from credit_worker.finance.money import ZERO, divide
from credit_worker.finance.statements import Accounts
from credit_worker.finance.timing import shape_of
from credit_worker.policy.graph import Feature


def shortfall(loan: Loan, amount: Decimal) -> Decimal | None:
    """The part of the price that this amount and the down payment leave uncovered, if there is known to be one."""
    if loan.purchase_price is None or loan.down_payment is None:
        return None
    return max(loan.purchase_price - loan.down_payment - amount, ZERO) or None


def _outgoings(household: Household) -> Decimal:
    debts = household.debt_payments_monthly
    lasting = debts - (household.debt_payments_refinanced or ZERO) if debts else ZERO
    return lasting + (household.housing_costs_monthly or ZERO) + (household.property_tax_annual or ZERO) / 12


def _whole_term_coverage(year: Accounts, total: Decimal, months: int) -> Decimal | None:
    due = year.interest_expense + year.sinking_fund + total * 12 / max(months, 12)
    return divide(year.ebit + year.depreciation, due)


FEATURES = (
    Feature("_shape", "internal", ("_loan",), shape_of),
    Feature(
        "payment_frequency",
        "text",
        ("_shape",),
        attrgetter("every"),
        "`loan.every`, or `month`",
        categories=get_args(Every),
    ),
    Feature(
        "repayment_type",
        "text",
        ("_shape",),
        attrgetter("repayment"),
        "`loan.repayment`, or `annuity`",
        categories=get_args(Repayment),
    ),
    Feature(
        "lump_sum",
        "money",
        ("_terms", "loan_amount", "_payment"),
        lambda terms, amount, payment: terms.lump_sum(amount, payment),
        "a balloon, the principal of an interest-only loan, or a bullet's one payment; else 0",
    ),
    Feature(
        "leaves_shortfall",
        "flag",
        ("_loan", "loan_amount"),
        lambda loan, amount: shortfall(loan, amount) is not None,
        "whether loan and down payment are known to fall short of the price",
    ),
    Feature(
        "refinances",
        "flag",
        ("_household",),
        lambda household: bool(household.debt_payments_refinanced),
        "whether the loan is stated to end other debt payments",
    ),
    Feature(
        "stated_outgoings",
        "money",
        ("_household",),
        _outgoings,
        "the least that is spent each month: the other debts, housing costs and property tax that are stated",
    ),
    Feature(
        "whole_term_coverage",
        "number",
        ("_income_year", "total_repayable", "term_months"),
        _whole_term_coverage,
        "(EBIT + depreciation) / (interest + sinking fund + a year's share of all that the new loan repays)",
    ),
)
