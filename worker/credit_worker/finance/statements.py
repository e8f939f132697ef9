"""A firm's accounts for one year, and the cash flow between two years."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from credit_worker.finance.money import ZERO, divide

BALANCE_LINES = (
    "cash", "receivables", "inventory", "gross_fixed_assets", "accumulated_depreciation", "other_assets",
    "notes_payable", "accounts_payable", "accruals", "long_term_debt", "preferred_stock", "common_stock",
    "retained_earnings",
)  # fmt: skip
INCOME_LINES = ("sales", "cost_of_goods_sold", "operating_expenses", "depreciation", "interest_expense", "taxes")


@dataclass(frozen=True)
class Accounts:
    year: int
    has_income_statement: bool = True
    cash: Decimal = ZERO
    receivables: Decimal = ZERO
    inventory: Decimal = ZERO
    gross_fixed_assets: Decimal = ZERO
    accumulated_depreciation: Decimal = ZERO
    other_assets: Decimal = ZERO
    notes_payable: Decimal = ZERO
    accounts_payable: Decimal = ZERO
    accruals: Decimal = ZERO
    long_term_debt: Decimal = ZERO
    preferred_stock: Decimal = ZERO
    common_stock: Decimal = ZERO
    retained_earnings: Decimal = ZERO
    sales: Decimal = ZERO
    cost_of_goods_sold: Decimal = ZERO
    operating_expenses: Decimal = ZERO
    depreciation: Decimal = ZERO
    interest_expense: Decimal = ZERO
    taxes: Decimal = ZERO
    dividends: Decimal = ZERO
    preferred_dividends: Decimal = ZERO
    credit_sales: Decimal | None = None
    lease_payments: Decimal = ZERO
    sinking_fund: Decimal = ZERO

    @cached_property
    def current_assets(self) -> Decimal:
        return self.cash + self.receivables + self.inventory

    @cached_property
    def current_liabilities(self) -> Decimal:
        return self.notes_payable + self.accounts_payable + self.accruals

    @property
    def working_capital(self) -> Decimal:
        return self.current_assets - self.current_liabilities

    @property
    def net_fixed_assets(self) -> Decimal:
        return self.gross_fixed_assets - self.accumulated_depreciation

    @cached_property
    def total_assets(self) -> Decimal:
        return self.current_assets + self.net_fixed_assets + self.other_assets

    @property
    def liabilities(self) -> Decimal:
        return self.current_liabilities + self.long_term_debt

    @property
    def common_equity(self) -> Decimal:
        return self.common_stock + self.retained_earnings

    @property
    def equity(self) -> Decimal:
        return self.common_equity + self.preferred_stock

    @property
    def imbalance(self) -> Decimal:
        return abs(self.total_assets - self.liabilities - self.equity)

    @cached_property
    def ebit(self) -> Decimal:
        return self.sales - self.cost_of_goods_sold - self.operating_expenses - self.depreciation

    @cached_property
    def net_income(self) -> Decimal:
        return self.ebit - self.interest_expense - self.taxes

    @property
    def income_to_common(self) -> Decimal:
        return self.net_income - self.preferred_dividends


class CashFlow(NamedTuple):
    operating: Decimal
    investing: Decimal
    financing: Decimal
    net_change: Decimal


def cash_flow(now: Accounts, before: Accounts) -> CashFlow:
    """`net_change` is the sum of the three parts; sound statements make it equal the change in cash."""

    def rise(*lines: str) -> Decimal:
        return sum((getattr(now, line) - getattr(before, line) for line in lines), ZERO)

    operating = now.net_income + now.depreciation
    operating += rise("accounts_payable", "accruals") - rise("receivables", "inventory")
    investing = -rise("gross_fixed_assets", "other_assets")
    financing = rise("notes_payable", "long_term_debt", "preferred_stock", "common_stock")
    financing -= now.dividends + now.preferred_dividends
    return CashFlow(operating, investing, financing, operating + investing + financing)


def common_size(accounts: Accounts) -> dict[str, Decimal | None]:
    shares = {line: divide(getattr(accounts, line), accounts.total_assets) for line in BALANCE_LINES}
    if accounts.has_income_statement:
        for line in (*INCOME_LINES, "ebit", "net_income"):
            shares[line] = divide(getattr(accounts, line), accounts.sales)
    return shares


def growth(now: Accounts, before: Accounts) -> dict[str, Decimal | None]:
    lines = ["total_assets", "liabilities", "equity"]
    if now.has_income_statement and before.has_income_statement:
        lines += ["sales", "ebit", "net_income"]
    return {line: divide(getattr(now, line) - getattr(before, line), getattr(before, line)) for line in lines}
