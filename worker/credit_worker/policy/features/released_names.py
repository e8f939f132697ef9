"""The built-in names that keep their meaning beside a policy's own formula, table or decision of the same name.

These are the names of release 0.2.0, and published policies rely on them. **Never add to them:** a policy's own name
wins over every name that is not listed here, so a new feature, function or field cannot change a published policy.
"""

_PLAIN = """
    accounts age amount_advanced annual_rate apr base_rate break_even_loss_rate capital_at_risk collateral_eligible
    collateral_liquidity collateral_value cost_of_funds credit_cards credit_history credit_score debt_ratio
    disposable_income distance_to_default down_payment_share expected_loss gds grade has_credit_score imbalance industry
    job_years lgd living_cost loan_amount log_odds loss_grade loss_rate ltv margin max_amount max_payment members
    min_rate monthly_income monthly_payment monthly_revenue other_debt_payments payment_room pd pd_annual property_tax
    pti purpose raroc relationship residence residence_years roa salary_at_lender score stress_rate stressed_payment
    target_loss_rate tds term_months total_repayable unexpected_default_rate unreconciled upfront_fee yearly_income
    yearly_loss_rate
"""
_DOTTED = """
    assessment.capacity assessment.capital assessment.character assessment.collateral assessment.conditions gds.limit
    loan.balloon_share loan.shape pd.floor pd.model pd.refer_over pd.reject_over pd.score tds.limit
"""
_RATIOS = """
    asset_turnover cash_coverage current_ratio days_inventory days_receivables debt_to_assets dividend_payout
    fixed_charge_coverage gross_margin net_margin operating_margin quick_ratio return_on_assets return_on_equity
    sales_to_fixed_assets sales_to_working_capital times_interest_earned
"""
_OF_RATIOS = [f"{ratio}.{part}" for ratio in _RATIOS.split() for part in ("change", "vs_industry")]
_FEATURES = frozenset((*_PLAIN.split(), *_DOTTED.split(), *_OF_RATIOS))

_FUNCTIONS = """
    abs, all, any, append, ceiling, concatenate, contains, count, decimal, distinct values, ends with, even, exp,
    flatten, floor, get entries, get or else, get value, index of, insert before, is defined, list contains, log,
    lower case, max, mean, median, min, mode, modulo, not, number, odd, product, remove, reverse, round down,
    round half down, round half up, round up, sort, sqrt, starts with, stddev, string, string join, string length,
    sublist, substring, substring after, substring before, sum, union, upper case
"""
RESERVED_FUNCTIONS = frozenset(name.strip() for name in _FUNCTIONS.split(","))
"""A call always means the built-in function, so `count: count(applicants)` is a valid formula."""

_FIELDS = """
    accounts_payable accruals accumulated_depreciation age amount applicants assessment balloon bank_products bureau
    business capacity capital cash character collateral common_stock conditions cost_of_goods_sold credit_cards
    credit_history credit_sales credit_score currency debt_payments_monthly debt_payments_refinanced depreciation
    dividends down_payment equity_value equity_volatility every existing_client gross_fixed_assets household
    housing_costs_monthly incomes industry interest_expense inventory job_years key_factors lease_payments liquidity
    loan long_term_debt market members notes_payable operating_expenses other_assets per preferred_dividends
    preferred_stock property_tax_annual provider purchase_price purpose quoted_rate receivables repayment residence
    residence_years retained_earnings salary_at_lender sales sinking_fund statements taxes term_months type value year
"""
RESERVED_FIELDS = frozenset(_FIELDS.split())
"""Inside a filter such as `applicants[age > 18]`, these mean the item's field."""

RESERVED_CATEGORIES = ("payment_frequency", "repayment_type", "worst_credit_history")
"""A spreadsheet's column with one of these headings is read with the built-in feature's categories."""

RESERVED_WORDS = ("loan", "applicants", "household", "collateral", "business", "application", "attributes", "item")
"""No formula, table or decision may have one of these names."""


def is_reserved_feature(name: str) -> bool:
    """Whether a policy that has this feature may not define the name again."""
    return name in _FEATURES or name.startswith(("points.", "pd.points."))
