"""The figures that a decision reports. Money is text; what is unknown or does not apply is left out."""

from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Decimal
from typing import Any, cast

from credit_contracts.decision import Ratios
from credit_worker.feel.unknown import Unknown
from credit_worker.finance.money import ZERO, divide
from credit_worker.finance.ratios import ratios
from credit_worker.finance.statements import common_size, growth
from credit_worker.policy.blocks.business import Statements
from credit_worker.policy.blocks.pd_scorecard import SCORE
from credit_worker.policy.graph import Facts
from credit_worker.stages.case import Case
from credit_worker.stages.decision_json import (
    AffordabilityJson,
    BureauJson,
    BusinessJson,
    DecisionJson,
    PricingJson,
    RatingJson,
    RiskJson,
)
from credit_worker.stages.sources import origin_of_score


def money(amount: Decimal, unit: Decimal) -> str:
    """`to_unit` as text. It is written out here, because a decision calls this a dozen times."""
    try:
        return str(amount.quantize(unit, ROUND_HALF_UP) or ZERO.quantize(unit))
    except ArithmeticError:
        return f"{amount:f}"


def add_sections(decision: DecisionJson, case: Case) -> None:
    if rating := rating_of(case):
        decision["rating"] = rating
    if affordability := _affordability(case):
        decision["affordability"] = affordability
    if risk := risk_of(case):
        decision["risk"] = risk
    if pricing := _pricing(case):
        decision["pricing"] = pricing
    if business := _business(case):
        decision["business"] = business
    if bureau := _bureau(case):
        decision["bureau"] = bureau


def _known(facts: Facts, name: str) -> Any:
    value = facts.get(name)
    return None if type(value) is Unknown else value


def _figures(case: Case, amounts: tuple[str, ...], numbers: tuple[str, ...]) -> Any:
    """The start of a section: those of the named facts that are known."""
    fact, unit = case.facts.get, case.policy.unit
    section: dict[str, str | float] = {}
    for name in amounts:
        if type(value := fact(name)) is Decimal:
            section[name] = money(value, unit)
    for name in numbers:
        if type(value := fact(name)) is Decimal:
            section[name] = float(value)
    return section


def _nullable(values: Mapping[str, Decimal | None]) -> Ratios:
    return {name: None if value is None else float(value) for name, value in values.items()}


def rating_of(case: Case) -> RatingJson:
    facts, block = case.facts, case.policy.document.rating
    section: RatingJson = _figures(case, (), ("score",))
    if grade := _known(facts, "grade"):
        section["grade"] = grade
    if card := block and block.scorecard:
        points: dict[str, float] = {}
        parts: dict[str, Decimal] = {}
        for name, feature, group, multiplier in card.columns:
            if type(value := facts[feature]) is Decimal:
                points[name] = float(value)
                if group:
                    parts[group] = parts.get(group, ZERO) + value * multiplier
        if points:
            section["points"] = points
        if parts and "score" in section:
            section["parts"] = {group: float(part) for group, part in parts.items()}
    return section


def _affordability(case: Case) -> AffordabilityJson:
    amounts = ("monthly_payment", "stressed_payment", "disposable_income", "max_payment", "max_amount")
    section: AffordabilityJson = _figures(case, amounts, ("pti", "gds", "tds"))
    return section


def risk_of(case: Case) -> RiskJson:
    facts = case.facts
    numbers = ("pd", "pd_annual", "ltv", "lgd", "loss_rate", "target_loss_rate", "break_even_loss_rate")
    section: RiskJson = _figures(case, ("expected_loss",), numbers)
    if grade := _known(facts, "loss_grade"):
        section["grade"] = grade
    if (eligible := _known(facts, "collateral_eligible")) is not None:
        section["collateral_eligible"] = eligible
    if card := case.policy.document.risk.scorecard:
        if (score := _known(facts, SCORE)) is not None:
            section["score"] = float(score)
        points = {name: float(facts[fact]) for name, fact in card.points.items() if type(facts[fact]) is not Unknown}
        if points:
            section["points"] = points
    return section


def _pricing(case: Case) -> PricingJson:
    is_quoted = case.policy.document.pricing.quoted(case.application.loan) is not None
    parts_of_rate = () if is_quoted else ("base_rate", "margin")
    section: PricingJson = _figures(case, (), (*parts_of_rate, "annual_rate", "roa", "raroc", "min_rate"))
    return section


def _business(case: Case) -> BusinessJson:
    document = case.policy.document
    section = _statement_analysis(case, document.statements) if document.statements else {}
    linear = document.rating and document.rating.linear
    if linear and linear.report_as and (score := _known(case.facts, "score")) is not None:
        section[linear.report_as] = float(score)
    if document.risk.merton:
        section.update(_figures(case, (), ("distance_to_default",)))
    return section


def _statement_analysis(case: Case, block: Statements) -> BusinessJson:
    facts = case.facts
    now, before = _known(facts, "_year"), _known(facts, "_year_before")
    if now is None:
        return {}
    own = facts["_ratios"]
    section: BusinessJson = {"year": now.year, "ratios": _nullable(own), "common_size": _nullable(common_size(now))}
    if flow := _known(facts, "_cash_flow"):
        section["cash_flow"] = {part: money(value, case.policy.unit) for part, value in flow._asdict().items()}
    if before:
        section |= {"previous_ratios": _nullable(ratios(before)), "growth": _nullable(growth(now, before))}
    if industry := _known(facts, "_benchmark"):
        typical = dict(sorted(block.industries[industry].items()))
        relative = {name: None if own.get(name) is None else divide(own[name], typical[name]) for name in typical}
        section["industry"] = {"name": industry, "ratios": _nullable(typical), "relative": _nullable(relative)}
    return section


def _bureau(case: Case) -> BureauJson:
    """The lowest score, where the policy reads that; otherwise the main applicant's."""
    score, whose = _known(case.facts, "_lowest_scored") or (_known(case.facts, "credit_score"), 0)
    if score is None:
        return {}
    section: BureauJson = {"score": int(score), "range": case.policy.score_range}
    applicants = case.application.applicants
    stated = applicants[whose].bureau if applicants else None
    origin = stated.model_dump(mode="json", exclude_none=True) if stated else {}
    section.update(cast(BureauJson, origin_of_score(case, case.findings, whose, origin) if case.findings else origin))
    if whose:
        section["applicant"] = whose
    return section
