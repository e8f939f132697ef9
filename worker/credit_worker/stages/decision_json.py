"""`credit_contracts.Decision` as plain dictionaries, which are much faster to build. A test keeps the two alike.

Money and dates are text. Keys are published in the order in which they are set, and that order must not change.
"""

from typing import Any, TypedDict

from credit_contracts.decision import Outcome, Ratios, Stage
from credit_contracts.periods import Every, Repayment


class ReasonJson(TypedDict, total=False):
    code: str
    message: str
    stage: Stage
    feature: str
    value: bool | int | float | str
    limit: int | float | str
    fields: tuple[str, ...]
    form_c1: str
    decisive: bool


class CovenantJson(TypedDict, total=False):
    feature: str
    minimum: float | str
    maximum: float | str


class RequestJson(TypedDict):
    amount: str
    currency: str
    term_months: int


class OfferJson(RequestJson, total=False):
    annual_rate: float
    monthly_payment: str
    last_payment: str
    apr: float
    total_repayable: str
    conditions: list[str]
    upfront_fee: str
    financed_fee: str
    monthly_fee: str
    covenants: list[CovenantJson]
    sign_off: str
    payment: str
    every: Every
    payments: int
    repayment: Repayment
    balloon: str
    first_payment: str
    advanced_on: str
    first_due: str
    shortfall: str
    valid_until: str


class RatingJson(TypedDict, total=False):
    score: float
    grade: str
    points: dict[str, float]
    parts: dict[str, float]


class AffordabilityJson(TypedDict, total=False):
    monthly_payment: str
    stressed_payment: str
    disposable_income: str
    max_payment: str
    max_amount: str
    pti: float
    gds: float
    tds: float


class RiskJson(TypedDict, total=False):
    expected_loss: str
    pd: float
    pd_annual: float
    ltv: float
    lgd: float
    loss_rate: float
    target_loss_rate: float
    break_even_loss_rate: float
    grade: str
    collateral_eligible: bool
    score: float
    points: dict[str, float]


class PricingJson(TypedDict, total=False):
    base_rate: float
    margin: float
    annual_rate: float
    roa: float
    raroc: float
    min_rate: float


class IndustryJson(TypedDict):
    name: str
    ratios: Ratios
    relative: Ratios


class BusinessJson(TypedDict, total=False):
    year: int
    ratios: Ratios
    common_size: Ratios
    cash_flow: dict[str, str]
    previous_ratios: Ratios
    growth: Ratios
    industry: IndustryJson
    altman_z: float
    distance_to_default: float


class BureauJson(TypedDict, total=False):
    score: int
    range: tuple[int, int]
    provider: str
    scored_on: str
    key_factors: list[str]
    applicant: int


class ProvenanceJson(TypedDict):
    policy_version: str
    rates_version: str
    engine_version: str
    input_hash: str


class SourceJson(TypedDict, total=False):
    name: str
    status: str
    time: str
    provider: str
    categories: list[str]
    applicant: int


class DecisionJson(TypedDict, total=False):
    decision_id: str
    application_id: str
    revision: int
    product: str
    decided_at: str
    outcome: Outcome
    reasons: list[ReasonJson]
    offer: OfferJson
    counter_offer: OfferJson | None
    rating: RatingJson
    affordability: AffordabilityJson
    risk: RiskJson
    pricing: PricingJson
    business: BusinessJson
    bureau: BureauJson
    outputs: dict[str, Any]
    notice: str
    request: RequestJson
    language: str
    metadata: dict[str, Any]
    provenance: ProvenanceJson
    sources: list[SourceJson]
