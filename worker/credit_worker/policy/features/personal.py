"""Features of the loan, the applicants, their household and the collateral."""

from decimal import Decimal
from operator import itemgetter
from typing import get_args

from credit_contracts.application import (
    Applicant,
    Application,
    Collateral,
    CreditHistory,
    Household,
    Liquidity,
    Loan,
    Residence,
)
from credit_worker.feel.types import ANY, FLAG, FRACTION, MONEY, NUMBER, TEXT, one_of
from credit_worker.feel.unknown import Unknown, missing
from credit_worker.finance.money import TWELVE, ZERO, divide
from credit_worker.policy.features.stated import NOBODY, part, stated
from credit_worker.policy.graph import Feature

_TIMES_A_YEAR = {"week": Decimal(52), "month": TWELVE, "quarter": Decimal(4), "year": Decimal(1)}
_amount = itemgetter(1)
DEBTS, REFINANCED = "household.debt_payments_monthly", "household.debt_payments_refinanced"


def _incomes(application: Application) -> list[tuple[str, Decimal]] | Unknown:
    """Every applicant's incomes as (type, yearly amount)."""
    incomes: list[tuple[str, Decimal]] = []
    absent = []
    for index, applicant in enumerate(application.applicants or (NOBODY,)):
        if (own := applicant.incomes) is None:
            absent.append(f"applicants[{index}].incomes")
        for income in own or ():
            incomes.append((income.type, income.amount * _TIMES_A_YEAR[income.per]))
    return missing(*absent) if absent else incomes


def _credit_history(application: Application, main: Applicant) -> str | Unknown:
    histories = [applicant.credit_history for applicant in application.applicants or ()]
    if main.credit_history is None:
        return missing("applicants[0].credit_history")
    if "in_arrears" in histories:
        return "in_arrears"
    return "past_arrears" if "past_arrears" in histories else main.credit_history


def _relationship(products: list[str]) -> str:
    if "loan" in products and "time_deposit" in products:
        return "package"
    if "current_account" not in products:
        return "none"
    if "loan" in products:
        return "account_and_loan"
    return "account_and_card" if "debit_card" in products else "current_account"


def _down_payment_share(loan: Loan) -> Decimal | Unknown:
    down, price = loan.down_payment, loan.purchase_price
    if down is None or (price is None and down):
        return missing(*(f"loan.{name}" for name in ("down_payment", "purchase_price") if getattr(loan, name) is None))
    return down / price if price else ZERO


def _lasting_debts(household: Household) -> Decimal | Unknown:
    debts, ended = household.debt_payments_monthly, household.debt_payments_refinanced
    return missing(DEBTS) if debts is None else debts - ended if ended else debts


def _liquidity(application: Application) -> str | Unknown:
    if application.collateral is None:
        return "none"
    return application.collateral.liquidity or missing("collateral.liquidity")


FEATURES = (
    Feature("_loan", ANY, ("_application",), lambda application: application.loan),
    Feature("_applicant", ANY, ("_application",), lambda app: (app.applicants or (NOBODY,))[0]),
    part("_household", "_application", "household", Household()),
    part("_collateral", "_application", "collateral", Collateral()),
    Feature("_incomes", ANY, ("_application",), _incomes, reads=("applicants.incomes",)),
    stated("_bank_products", ANY, "_applicant", "applicants[0].bank_products"),
    stated("purpose", TEXT, "_loan", "loan.purpose"),
    Feature("down_payment_share", FRACTION, ("_loan",), _down_payment_share, "down payment / purchase price"),
    Feature(
        "yearly_income",
        MONEY,
        ("_incomes",),
        lambda incomes: sum(map(_amount, incomes), ZERO),
        "all applicants' gross income; a year has 52 weeks",
    ),
    Feature("monthly_income", MONEY, ("yearly_income",), lambda yearly: yearly / 12, "`yearly_income` / 12"),
    stated("job_years", NUMBER, "_applicant", "applicants[0].job_years"),
    stated("age", NUMBER, "_applicant", "applicants[0].age"),
    stated("residence", one_of(get_args(Residence)), "_applicant", "applicants[0].residence"),
    stated("residence_years", NUMBER, "_applicant", "applicants[0].residence_years"),
    stated("credit_cards", NUMBER, "_applicant", "applicants[0].credit_cards"),
    stated("credit_score", NUMBER, "_applicant", "applicants[0].credit_score"),
    stated("salary_at_lender", FLAG, "_applicant", "applicants[0].salary_at_lender"),
    Feature(
        "has_credit_score",
        FLAG,
        ("_applicant",),
        lambda applicant: applicant.credit_score is not None,
        "whether the main applicant has a bureau score",
        reads=("applicants[0].credit_score",),
    ),
    Feature(
        "credit_history",
        one_of(get_args(CreditHistory)),
        ("_application", "_applicant"),
        _credit_history,
        "the main applicant's, or the worst arrears stated for any applicant",
        reads=("applicants.credit_history",),
    ),
    Feature(
        "relationship",
        one_of(("none", "current_account", "account_and_card", "account_and_loan", "package")),
        ("_bank_products",),
        _relationship,
        "the main applicant's products with the lender; `package` is a time deposit and a loan",
    ),
    Feature(
        "accounts",
        one_of(("none", "one", "both")),
        ("_bank_products",),
        lambda products: ("none", "one", "both")[("current_account" in products) + ("savings" in products)],
        "a current account, a savings account or both with the lender",
    ),
    stated("members", NUMBER, "_household", "household.members"),
    Feature(
        "other_debt_payments",
        MONEY,
        ("_household",),
        _lasting_debts,
        "`household.debt_payments_monthly`, less `debt_payments_refinanced`",
        path=DEBTS,
        reads=(DEBTS, REFINANCED),
    ),
    stated("property_tax", MONEY, "_household", "household.property_tax_annual"),
    stated("collateral_value", MONEY, "_collateral", "collateral.value"),
    Feature(
        "collateral_liquidity",
        one_of(("none", *get_args(Liquidity))),
        ("_application",),
        _liquidity,
        "`collateral.liquidity`, or `none` without collateral",
        reads=("collateral.liquidity",),
    ),
    Feature("ltv", FRACTION, ("loan_amount", "collateral_value"), divide, "loan amount / collateral value", "pd"),
    Feature(
        "pti",
        FRACTION,
        ("monthly_payment", "other_debt_payments", "yearly_income"),
        lambda payment, debts, income: divide(TWELVE * (payment + debts), income),
        "all monthly debt payments, the new loan's included / gross monthly income",
    ),
)
