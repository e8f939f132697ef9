"""The loan application. A field that is left out or null is unknown, never zero.

The order of fields is part of `input_hash`: add new ones as optional, and move none.
"""

from datetime import date
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from credit_contracts.values import MAX_ATTRIBUTES, WHOLE, Attribute, Metadata, Money, PositiveMoney, SignedMoney, Time

MAX_TERM_MONTHS = 600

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

Label = Annotated[str, Field(min_length=1, max_length=128, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")]
Years = Annotated[float, Field(ge=0, le=130)]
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
    credit_score: Annotated[int, Field(ge=300, le=850), WHOLE] | None = None
    bureau: Bureau | None = None


class Household(_Input):
    members: Annotated[int, Field(ge=1, le=100), WHOLE] | None = None
    debt_payments_monthly: Money | None = None
    property_tax_annual: Money | None = None
    housing_costs_monthly: Money | None = Field(None, description="Counted only when stated")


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
    attributes: dict[str, Attribute] | None = Field(None, max_length=MAX_ATTRIBUTES, description="Lender's features")
    metadata: Metadata | None = Field(None, description="Echoed on the decision")

    @field_validator("attributes")
    @classmethod
    def _known_and_sorted(cls, attributes: dict[str, Attribute] | None) -> dict[str, Attribute] | None:
        return attributes and {name: attributes[name] for name in sorted(attributes) if attributes[name] is not None}
