"""Financial ratios by their names on the wire. A ratio is None where its denominator is zero or meaningless."""

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from credit_worker.finance.money import ZERO, divide
from credit_worker.finance.statements import Accounts


class Ratio(NamedTuple):
    formula: str
    compute: Callable[[Accounts], Decimal | None]
    needs_income: bool = True


def _fixed_charge_coverage(a: Accounts) -> Decimal | None:
    tax_rate = max(divide(a.taxes, a.ebit - a.interest_expense) or ZERO, ZERO)
    before_tax = divide(a.sinking_fund, 1 - tax_rate) if a.sinking_fund else ZERO
    if before_tax is None:
        return None
    return divide(a.ebit + a.lease_payments, a.interest_expense + a.lease_payments + before_tax)


RATIOS = {
    "current_ratio": Ratio(
        "current assets / current liabilities", lambda a: divide(a.current_assets, a.current_liabilities), False
    ),
    "quick_ratio": Ratio(
        "current assets without inventory / current liabilities",
        lambda a: divide(a.current_assets - a.inventory, a.current_liabilities),
        False,
    ),
    "days_receivables": Ratio(
        "receivables x 365 / credit sales",
        lambda a: divide(a.receivables * 365, a.sales if a.credit_sales is None else a.credit_sales),
    ),
    "days_inventory": Ratio(
        "inventory x 365 / cost of goods sold", lambda a: divide(a.inventory * 365, a.cost_of_goods_sold)
    ),
    "sales_to_working_capital": Ratio("sales / working capital", lambda a: divide(a.sales, a.working_capital)),
    "sales_to_fixed_assets": Ratio("sales / net fixed assets", lambda a: divide(a.sales, a.net_fixed_assets)),
    "asset_turnover": Ratio("sales / total assets", lambda a: divide(a.sales, a.total_assets)),
    "debt_to_assets": Ratio("all liabilities / total assets", lambda a: divide(a.liabilities, a.total_assets), False),
    "times_interest_earned": Ratio("EBIT / interest", lambda a: divide(a.ebit, a.interest_expense)),
    "fixed_charge_coverage": Ratio(
        "(EBIT + leases) / (interest + leases + sinking fund / (1 - tax rate))", _fixed_charge_coverage
    ),
    "cash_coverage": Ratio(
        "(EBIT + depreciation) / interest", lambda a: divide(a.ebit + a.depreciation, a.interest_expense)
    ),
    "gross_margin": Ratio("gross profit / sales", lambda a: divide(a.sales - a.cost_of_goods_sold, a.sales)),
    "operating_margin": Ratio("EBIT / sales", lambda a: divide(a.ebit, a.sales)),
    "net_margin": Ratio("net income / sales", lambda a: divide(a.net_income, a.sales)),
    "return_on_assets": Ratio(
        "income to common holders / total assets", lambda a: divide(a.income_to_common, a.total_assets)
    ),
    "return_on_equity": Ratio(
        "income to common holders / their equity", lambda a: divide(a.income_to_common, a.common_equity)
    ),
    "dividend_payout": Ratio(
        "common dividends / income to common holders", lambda a: divide(a.dividends, a.income_to_common)
    ),
}


def ratios(accounts: Accounts) -> dict[str, Decimal | None]:
    """Every ratio that the accounts allow; a balance sheet alone gives three."""
    return {
        name: ratio.compute(accounts)
        for name, ratio in RATIOS.items()
        if accounts.has_income_statement or not ratio.needs_income
    }
