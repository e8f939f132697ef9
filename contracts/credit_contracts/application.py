"""The loan application. A field that is left out or null is unknown, never zero.

The order of fields is part of `input_hash`: add new ones as optional, and move none.
"""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from credit_contracts.periods import Every, Repayment, months_after, months_and_days
from credit_contracts.values import (
    WHOLE,
    Attributes,
    Day,
    Metadata,
    Money,
    PositiveMoney,
    SignedMoney,
    Time,
)

MAX_TERM_MONTHS = 600
MAX_LABEL = 128
MAX_YEARS = 130
MAX_SCORE = 9999
LANGUAGE = r"^[A-Za-z]{2,3}([-_][A-Za-z0-9]{1,8}){0,4}$"

IncomeType = Literal[
    "salary",
    "pension",
    "rent",
    "commission",
    "dividend",
    "foreign",
    "royalty",
    "interest",
    "liberal_profession",
    "self_employment",
    "seafarer",
    "securities_sale",
    "other",
]
BankProduct = Literal["current_account", "debit_card", "savings", "time_deposit", "loan"]
CreditHistory = Literal["none", "clean", "past_arrears", "in_arrears"]
Residence = Literal["rent", "mortgage", "own"]
Liquidity = Literal["very_low", "low", "acceptable", "good", "very_good"]

Label = Annotated[str, Field(min_length=1, max_length=MAX_LABEL, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")]
Years = Annotated[float, Field(ge=0, le=MAX_YEARS)]
Mark = Annotated[int, Field(ge=1, le=5), WHOLE]


class _Input(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, hide_input_in_errors=True)


class Loan(_Input):
    amount: PositiveMoney
    currency: str = Field(pattern="^[A-Z]{3}$", description="ISO 4217 code")
    term_months: Annotated[int, Field(ge=1, le=MAX_TERM_MONTHS), WHOLE]
    down_payment: Money | None = None
    purchase_price: PositiveMoney | None = None
    purpose: str | None = Field(None, max_length=500)
    quoted_rate: float | None = Field(None, ge=-0.2, le=1, description="A yearly rate already agreed, as a fraction")
    repayment: Repayment | None = Field(None, description="Left out, `annuity`")
    every: Every | None = Field(None, description="How often it is paid; left out, `month`")
    balloon: Money | None = Field(None, description="The part of the amount that is due with the last payment")
    advanced_on: Day | None = None
    first_due: Day | None = Field(None, description="Left out, one period after the advance")

    @field_validator("every")
    @classmethod
    def _whole_quarters(cls, every: Every | None, info: ValidationInfo) -> Every | None:
        if every == "quarter" and info.data.get("term_months", 0) % 3 and info.data.get("repayment") != "bullet":
            raise ValueError("payments by the quarter need a term that is a multiple of 3 months")
        return every

    @field_validator("balloon")
    @classmethod
    def _part_of_the_amount(cls, balloon: Decimal | None, info: ValidationInfo) -> Decimal | None:
        if balloon and info.data.get("repayment") in ("interest_only", "bullet"):
            raise ValueError(f"leave it out: with `{info.data['repayment']}` the whole amount is due at the end")
        if balloon and balloon > info.data.get("amount", balloon):
            raise ValueError("must not be above the amount")
        if balloon and balloon < 1 and info.data.get("amount", 0) >= 100:
            raise ValueError("is a sum of money, not a share of the amount")
        return balloon

    @field_validator("first_due")
    @classmethod
    def _soon_after_the_advance(cls, due: date | None, info: ValidationInfo) -> date | None:
        advanced, term = info.data.get("advanced_on"), info.data.get("term_months")
        if due is None or advanced is None or term is None:
            return due
        if due <= advanced:
            raise ValueError("must be after the day of the advance")
        if info.data.get("repayment") == "bullet":
            months, days = months_and_days(advanced, due)
            if term not in (months, months + bool(days)):
                raise ValueError("must lie in the last month of the term, since a bullet has one payment")
        elif due > months_after(advanced, 24):
            raise ValueError("must be within two years of the advance")
        return due


class Income(_Input):
    type: IncomeType
    amount: Money
    per: Literal["week", "month", "quarter", "year"]


class Bureau(_Input):
    """Where `credit_score` came from; passed on to the applicant when the score is used."""

    provider: Label | None = None
    scored_on: date | None = Field(None, strict=False)
    key_factors: list[Annotated[str, Field(max_length=300)]] | None = Field(None, max_length=5)


class Applicant(_Input):
    incomes: list[Income] | None = Field(None, max_length=50, description="An empty list means no income")
    job_years: Years | None = None
    bank_products: list[BankProduct] | None = Field(None, max_length=20, description="An empty list means none")
    salary_at_lender: bool | None = None
    credit_history: CreditHistory | None = None
    age: Years | None = None
    residence: Residence | None = None
    residence_years: Years | None = None
    credit_cards: Annotated[int, Field(ge=0, le=1000), WHOLE] | None = None
    credit_score: Annotated[int, Field(ge=0, le=MAX_SCORE), WHOLE] | None = Field(
        None, description="From 300 to 850, unless the policy has another range"
    )
    bureau: Bureau | None = None
    date_of_birth: Day | None = Field(None, description="It gives `age` on the day of the decision")
    attributes: Attributes | None = Field(None, description="The lender's own fields for this applicant")
    customer_id: Label | None = Field(None, description="The lender's key for this person, in all their applications")
    identity: Metadata | None = Field(
        None, repr=False, description="Name, address, national id and the like. Only connectors read it."
    )
    identity_digest: str | None = Field(
        None, pattern="^[0-9a-f]{64}$", description="The worker puts it in place of `identity`; senders leave it out"
    )


class Household(_Input):
    members: Annotated[int, Field(ge=1, le=100), WHOLE] | None = None
    debt_payments_monthly: Money | None = None
    property_tax_annual: Money | None = None
    housing_costs_monthly: Money | None = Field(
        None, description="Rent and other costs of the home that go on after the loan is made"
    )
    debt_payments_refinanced: Money | None = Field(None, description="The monthly payments that this loan ends")

    @field_validator("debt_payments_refinanced")
    @classmethod
    def _part_of_the_debts(cls, ended: Decimal | None, info: ValidationInfo) -> Decimal | None:
        debts = info.data.get("debt_payments_monthly")
        if ended and debts is not None and ended > debts:
            raise ValueError("must not be above `debt_payments_monthly`, which includes them")
        return ended


class Collateral(_Input):
    value: Money | None = None
    liquidity: Liquidity | None = None


class Assessment(_Input):
    """The officer's marks for the five Cs; 5 is best."""

    character: Mark | None = None
    capacity: Mark | None = None
    capital: Mark | None = None
    collateral: Mark | None = None
    conditions: Mark | None = None


class Market(_Input):
    equity_value: PositiveMoney | None = None
    equity_volatility: float | None = Field(None, ge=0.0001, le=5, description="Yearly, as a fraction")


class Statement(_Input):
    """One year's accounts. Costs are positive. A line left out is zero; an earlier year may be a balance sheet."""

    year: Annotated[int, Field(ge=1900, le=2200), WHOLE]
    cash: Money | None = None
    receivables: Money | None = None
    inventory: Money | None = None
    gross_fixed_assets: Money | None = None
    accumulated_depreciation: Money | None = None
    other_assets: Money | None = None
    notes_payable: Money | None = None
    accounts_payable: Money | None = None
    accruals: Money | None = None
    long_term_debt: Money | None = None
    preferred_stock: Money | None = None
    common_stock: Money | None = None
    retained_earnings: SignedMoney | None = None
    sales: Money | None = None
    cost_of_goods_sold: Money | None = None
    operating_expenses: Money | None = Field(None, description="Without depreciation")
    depreciation: Money | None = None
    interest_expense: Money | None = None
    taxes: SignedMoney | None = None
    dividends: Money | None = Field(None, description="To common holders")
    preferred_dividends: Money | None = None
    credit_sales: Money | None = Field(None, description="Left out, all sales are on credit")
    lease_payments: Money | None = Field(None, description="The part of operating expenses that is leases")
    sinking_fund: Money | None = None


class Business(_Input):
    industry: Label | None = None
    existing_client: bool | None = None
    assessment: Assessment | None = None
    market: Market | None = None
    statements: list[Statement] | None = Field(None, max_length=20, description="An empty list means a start-up")

    @field_validator("statements")
    @classmethod
    def _one_per_year(cls, statements: list[Statement] | None) -> list[Statement] | None:
        if statements and len({statement.year for statement in statements}) < len(statements):
            raise ValueError("holds two statements for the same year")
        return statements


class Application(_Input):
    """A request for a loan. Its identity is (`application_id`, `revision`): changed content needs a new revision."""

    application_id: Label
    revision: Annotated[int, Field(ge=1, le=2**31 - 1), WHOLE] = 1
    product: Label
    submitted_at: Time | None = None
    loan: Loan
    applicants: list[Applicant] | None = Field(None, max_length=10, description="The first is the main applicant")
    household: Household | None = None
    collateral: Collateral | None = None
    business: Business | None = None
    attributes: Attributes | None = Field(None, description="Lender's features")
    metadata: Metadata | None = Field(None, description="Echoed on the decision")
    language: str | None = Field(None, pattern=LANGUAGE, description="For the decision's texts, such as `es-MX`")
