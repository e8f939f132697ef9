"""Features of a firm: its statements, ratios, market value and the officer's scores."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from operator import attrgetter, itemgetter, sub

from credit_contracts.application import Assessment, Business, Market, Statement
from credit_worker.feel.types import ANY, FLAG, FRACTION, MONEY, NUMBER, TEXT
from credit_worker.feel.unknown import Unknown, missing, obstacle
from credit_worker.finance.money import divide
from credit_worker.finance.ratios import RATIOS, ratios
from credit_worker.finance.statements import INCOME_LINES, Accounts, CashFlow, cash_flow
from credit_worker.policy.features.stated import part, stated
from credit_worker.policy.graph import Feature


def _years(statements: list[Statement]) -> list[Accounts] | Unknown:
    """The accounts, newest first."""
    years = []
    for statement in sorted(statements, key=attrgetter("year"), reverse=True):
        lines = {line: value for line, value in vars(statement).items() if value is not None}
        years.append(Accounts(has_income_statement=any(line in lines for line in INCOME_LINES), **lines))
    return years or obstacle("no_trading_history", "business.statements")


def _year_before(years: list[Accounts]) -> Accounts | Unknown:
    wanted = years[0].year - 1
    return years[1] if years[1:] and years[1].year == wanted else missing(f"business.statements[year={wanted}]")


def _with_income(accounts: Accounts) -> Accounts | Unknown:
    return accounts if accounts.has_income_statement else missing(f"business.statements[year={accounts.year}].sales")


def _unreconciled(flow: CashFlow, now: Accounts, before: Accounts) -> Decimal:
    """Depreciation left out cancels in the cash flow, so retained earnings are reconciled as well."""
    retained = now.income_to_common - now.dividends
    return max(
        abs(flow.net_change - (now.cash - before.cash)),
        abs(retained - (now.retained_earnings - before.retained_earnings)),
    )


def _over_assets(line: str) -> Callable[[Accounts], Decimal | None]:
    return lambda accounts: divide(getattr(accounts, line), accounts.total_assets)


def _ratio_features() -> Iterator[Feature]:
    for name, ratio in RATIOS.items():
        now, before = ("_income_year", "_income_year_before") if ratio.needs_income else ("_year", "_year_before")
        yield Feature(name, NUMBER, (now,), ratio.compute, ratio.formula)
        yield Feature(f"_{name}.before", ANY, (before,), ratio.compute)
        yield Feature(f"{name}.change", NUMBER, (name, f"_{name}.before"), sub)


FEATURES = (
    part("_business", "_application", "business", Business()),
    part("_assessment", "_business", "assessment", Assessment()),
    part("_market", "_business", "market", Market()),
    stated("industry", TEXT, "_business", "business.industry"),
    stated("existing_client", FLAG, "_business", "business.existing_client"),
    *(stated(f"assessment.{c}", NUMBER, "_assessment", f"business.assessment.{c}") for c in Assessment.model_fields),
    stated("equity_value", MONEY, "_market", "business.market.equity_value"),
    stated("equity_volatility", NUMBER, "_market", "business.market.equity_volatility"),
    stated("_statements", ANY, "_business", "business.statements"),
    Feature("_years", ANY, ("_statements",), _years),
    Feature("_year", ANY, ("_years",), itemgetter(0)),
    Feature("_year_before", ANY, ("_years",), _year_before),
    Feature("_income_year", ANY, ("_year",), _with_income),
    Feature("_income_year_before", ANY, ("_year_before",), _with_income),
    Feature("_cash_flow", ANY, ("_income_year", "_year_before"), cash_flow),
    Feature("_ratios", ANY, ("_year",), ratios),
    Feature(
        "imbalance",
        MONEY,
        ("_years",),
        lambda years: max(year.imbalance for year in years),
        "the largest difference between assets and their funding in any year",
    ),
    Feature(
        "unreconciled",
        MONEY,
        ("_cash_flow", "_income_year", "_year_before"),
        _unreconciled,
        "the change in cash or retained earnings that the income statement does not explain",
    ),
    Feature("sales", MONEY, ("_income_year",), attrgetter("sales"), "the latest year's"),
    Feature("net_income", MONEY, ("_income_year",), attrgetter("net_income"), "the latest year's"),
    Feature("equity", MONEY, ("_year",), attrgetter("equity"), "book equity, preferred stock included"),
    Feature("liabilities", MONEY, ("_year",), attrgetter("liabilities"), "current liabilities and long-term debt"),
    Feature("operating_cash_flow", MONEY, ("_cash_flow",), attrgetter("operating"), "needs the year before"),
    Feature(
        "sales_growth",
        NUMBER,
        ("_income_year", "_income_year_before"),
        lambda now, before: divide(now.sales - before.sales, before.sales),
        "the rise in sales / the sales of the year before",
    ),
    *_ratio_features(),
    Feature("working_capital_to_assets", NUMBER, ("_year",), _over_assets("working_capital"), "Altman's X1"),
    Feature("retained_earnings_to_assets", NUMBER, ("_year",), _over_assets("retained_earnings"), "Altman's X2"),
    Feature("ebit_to_assets", NUMBER, ("_income_year",), _over_assets("ebit"), "Altman's X3"),
    Feature("market_equity_to_liabilities", NUMBER, ("equity_value", "liabilities"), divide, "Altman's X4"),
    Feature("book_equity_to_liabilities", NUMBER, ("equity", "liabilities"), divide, "X4 for private firms"),
    Feature(
        "debt_to_assets_after_loan",
        FRACTION,
        ("_year", "loan_amount"),
        lambda year, amount: divide(year.liabilities + amount, year.total_assets + amount),
        "`debt_to_assets` with the loan added to both sides",
    ),
    Feature(
        "debt_service_coverage",
        NUMBER,
        ("_income_year", "monthly_payment", "term_months"),
        lambda year, payment, months: divide(
            year.ebit + year.depreciation, year.interest_expense + min(months, 12) * payment
        ),
        "(EBIT + depreciation) / (interest + the new loan's payments in its first year)",
    ),
)
