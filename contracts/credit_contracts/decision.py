"""The decision. What does not apply, or could not be computed, is left out. Readers must ignore unknown fields."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, BaseModel, Field, WithJsonSchema

from credit_contracts.periods import Every, Repayment

Outcome = Literal["approve", "refer", "reject"]
Stage = Literal["rating", "affordability", "pd", "decision"]
Amount = Annotated[Decimal, WithJsonSchema({"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]+)?$"})]
Ratios = dict[str, float | None]


class Reason(BaseModel):
    code: str
    message: str = Field(description="Fit to show the applicant")
    stage: Stage
    feature: str | None = None
    value: bool | int | float | str | None = Field(None, description="Money is a decimal string")
    limit: int | float | str | None = None
    fields: list[str] | None = Field(None, description="With `incomplete_application`: the missing fields")
    form_c1: str | None = Field(None, description="The matching reason on Regulation B's sample form C-1")
    decisive: bool | None = Field(None, description="False, in a rejection, for a reason that alone would only refer")


class Covenant(BaseModel):
    """A figure that the borrower must keep while the loan runs."""

    feature: str
    minimum: float | str | None = None
    maximum: float | str | None = None


class Request(BaseModel):
    """The loan that was asked for."""

    amount: Amount
    currency: str
    term_months: int


class Offer(BaseModel):
    amount: Amount
    currency: str
    term_months: int
    annual_rate: float
    monthly_payment: Amount = Field(description="What `payment` comes to in a month, without `monthly_fee`")
    last_payment: Amount = Field(description="With any balloon, and the rounding difference")
    apr: float
    total_repayable: Amount = Field(description="All instalments and fees")
    conditions: list[str]
    upfront_fee: Amount | None = None
    monthly_fee: Amount | None = None
    covenants: list[Covenant] | None = None
    sign_off: str | None = Field(None, description="Who must sign before the money is drawn")
    payment: Amount | None = Field(None, description="The regular payment; where they fall, the largest")
    every: Every | None = None
    payments: int | None = Field(None, description="Their number. Rounding up can repay a small loan before its term.")
    repayment: Repayment | None = None
    balloon: Amount | None = None
    first_payment: Amount | None = Field(None, description="Where an odd first period sets it apart")
    advanced_on: date | None = None
    first_due: date | None = None
    financed_fee: Amount | None = Field(None, description="Added to the debt, in place of `upfront_fee`")
    shortfall: Amount | None = Field(None, description="The part of the price that loan and down payment do not cover")
    valid_until: AwareDatetime | None = None


class Rating(BaseModel):
    score: float | None = None
    grade: str | None = None
    points: dict[str, float] | None = Field(None, description="Per criterion")
    parts: dict[str, float] | None = Field(None, description="What each group of criteria adds to the score")


class Affordability(BaseModel):
    monthly_payment: Amount | None = None
    stressed_payment: Amount | None = None
    disposable_income: Amount | None = None
    max_payment: Amount | None = None
    max_amount: Amount | None = None
    pti: float | None = None
    gds: float | None = None
    tds: float | None = None


class Risk(BaseModel):
    pd: float | None = Field(None, description="Over the model's horizon")
    pd_annual: float | None = None
    ltv: float | None = None
    lgd: float | None = None
    expected_loss: Amount | None = Field(None, description="Per year")
    grade: str | None = None
    loss_rate: float | None = None
    target_loss_rate: float | None = Field(None, description="The largest loss rate that meets the target return")
    break_even_loss_rate: float | None = None
    collateral_eligible: bool | None = Field(None, description="As collateral at the central bank")
    score: float | None = Field(None, description="Of the scorecard that gives the PD")
    points: dict[str, float] | None = Field(None, description="That scorecard's points, by feature")


class Pricing(BaseModel):
    base_rate: float | None = None
    margin: float | None = None
    annual_rate: float | None = None
    roa: float | None = None
    raroc: float | None = None
    min_rate: float | None = Field(None, description="The lowest rate at which RAROC passes, at this loan's risk")


class CashFlow(BaseModel):
    operating: Amount
    investing: Amount
    financing: Amount
    net_change: Amount


class IndustryComparison(BaseModel):
    name: str
    ratios: dict[str, float] = Field(description="The industry's own")
    relative: Ratios = Field(description="The firm's ratio over the industry's")


class BusinessAnalysis(BaseModel):
    year: int | None = None
    cash_flow: CashFlow | None = None
    ratios: Ratios | None = Field(None, description="Null where the denominator is zero or meaningless")
    previous_ratios: Ratios | None = None
    industry: IndustryComparison | None = None
    common_size: Ratios | None = Field(None, description="Income lines over sales, balance lines over total assets")
    growth: Ratios | None = None
    altman_z: float | None = None
    distance_to_default: float | None = None


class BureauDisclosure(BaseModel):
    score: int
    range: tuple[int, int]
    provider: str | None = None
    scored_on: str | None = None
    key_factors: list[str] | None = None
    applicant: int | None = Field(None, description="Whose score it is, from 0; left out, the main applicant's")


class SourceUsed(BaseModel):
    """A data source that was asked."""

    name: str
    status: str = Field(description="`found`, `not_found`, `frozen` or `failed`")
    time: AwareDatetime | None = Field(None, description="When the provider answered")
    provider: str | None = None
    categories: list[str] | None = Field(None, description="The kinds of data that it holds")
    applicant: int | None = Field(None, description="Whom it was asked about, from 0; left out, the application")


class Provenance(BaseModel):
    policy_version: str
    rates_version: str
    engine_version: str
    input_hash: str


class Decision(BaseModel):
    """The answer to one revision of one application. A repeat is the same, byte for byte."""

    decision_id: str
    application_id: str
    revision: int
    product: str
    decided_at: AwareDatetime
    outcome: Outcome
    reasons: list[Reason] = Field(min_length=1, description="Weightiest first")
    offer: Offer | None = Field(None, description="On approve and refer, when the rate is known")
    counter_offer: Offer | None = Field(None, description="A smaller loan, or another term, that the policy approves")
    rating: Rating | None = None
    affordability: Affordability | None = None
    risk: Risk | None = None
    pricing: Pricing | None = None
    business: BusinessAnalysis | None = None
    bureau: BureauDisclosure | None = Field(None, description="When a bureau score was used")
    outputs: dict[str, Any] | None = Field(
        None, description="Features that the policy lists; money is a decimal string"
    )
    notice: str = Field(description="Tells the applicant that the decision was automated, and how to have it reviewed")
    request: Request | None = None
    language: str | None = Field(None, description="Of the texts, where the application or the policy names one")
    metadata: dict[str, Any] | None = None
    provenance: Provenance
    sources: list[SourceUsed] | None = Field(None, description="In the policy's order")
