"""The figures that a decision reports. Money is text; what is unknown or does not apply is left out."""

from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from credit_worker.feel.unknown import Unknown
from credit_worker.finance.money import ZERO, divide
from credit_worker.finance.ratios import ratios
from credit_worker.finance.statements import common_size, growth
from credit_worker.policy.blocks.business import Statements
from credit_worker.policy.blocks.pd_scorecard import SCORE
from credit_worker.policy.graph import Facts
from credit_worker.stages.case import Case

Section = dict[str, Any]

_BUREAU_RANGE = (300, 850)


def money(amount: Decimal, unit: Decimal) -> str:
    """`to_unit` as text. It is written out here, because a decision calls this a dozen times."""
    try:
        return str(amount.quantize(unit, ROUND_HALF_UP) or ZERO.quantize(unit))
    except ArithmeticError:
        return f"{amount:f}"


def _known(facts: Facts, name: str) -> Any:
    value = facts.get(name)
    return None if type(value) is Unknown else value


def _figures(case: Case, amounts: tuple[str, ...], numbers: tuple[str, ...]) -> Section:
    fact, unit = case.facts.get, case.policy.unit
    section: Section = {}
    for name in amounts:
        if type(value := fact(name)) is Decimal:
            section[name] = money(value, unit)
    for name in numbers:
        if type(value := fact(name)) is Decimal:
            section[name] = float(value)
    return section


def _nullable(values: Mapping[str, Decimal | None]) -> Section:
    return {name: None if value is None else float(value) for name, value in values.items()}


def rating(case: Case) -> Section:
    facts, block = case.facts, case.policy.document.rating
    section = _figures(case, (), ("score",))
    if grade := _known(facts, "grade"):
        section["grade"] = grade
    if card := block and block.scorecard:
        points: Section = {}
        parts: dict[str, Decimal] = {}
        for name, feature, group, multiplier in card.columns:
            if type(value := facts[feature]) is Decimal:
                points[name] = float(value)
                if group:
                    parts[group] = parts.get(group, ZERO) + value * multiplier
        if points:
            section["points"] = points
        if parts and "score" in section:
            section["parts"] = _nullable(parts)
    return section


def affordability(case: Case) -> Section:
    amounts = ("monthly_payment", "stressed_payment", "disposable_income", "max_payment", "max_amount")
    return _figures(case, amounts, ("pti", "gds", "tds"))


def risk(case: Case) -> Section:
    facts = case.facts
    numbers = ("pd", "pd_annual", "ltv", "lgd", "loss_rate", "target_loss_rate", "break_even_loss_rate")
    section = _figures(case, ("expected_loss",), numbers)
    if grade := _known(facts, "loss_grade"):
        section["grade"] = grade
    if (eligible := _known(facts, "collateral_eligible")) is not None:
        section["collateral_eligible"] = eligible
    if card := case.policy.document.risk.scorecard:
        known = {
            name: float(facts[points]) for name, points in card.points.items() if type(facts[points]) is not Unknown
        }
        section |= {"score": float(facts[SCORE])} if type(facts[SCORE]) is not Unknown else {}
        section |= {"points": known} if known else {}
    return section


def pricing(case: Case) -> Section:
    numbers = ("base_rate", "margin", "annual_rate", "roa", "raroc", "min_rate")
    is_quoted = case.policy.document.pricing.quoted(case.application.loan) is not None
    return _figures(case, (), numbers[2:] if is_quoted else numbers)


def business(case: Case) -> Section:
    document = case.policy.document
    section = _statement_analysis(case, document.statements) if document.statements else {}
    linear = document.rating and document.rating.linear
    if linear and linear.report_as and (score := _known(case.facts, "score")) is not None:
        section[linear.report_as] = float(score)
    return section | _figures(case, (), ("distance_to_default",)) if document.risk.merton else section


def _statement_analysis(case: Case, block: Statements) -> Section:
    facts = case.facts
    now, before = _known(facts, "_year"), _known(facts, "_year_before")
    if now is None:
        return {}
    own = facts["_ratios"]
    section = {"year": now.year, "ratios": _nullable(own), "common_size": _nullable(common_size(now))}
    if flow := _known(facts, "_cash_flow"):
        section["cash_flow"] = {part: money(value, case.policy.unit) for part, value in flow._asdict().items()}
    if before:
        section |= {"previous_ratios": _nullable(ratios(before)), "growth": _nullable(growth(now, before))}
    if industry := _known(facts, "_benchmark"):
        typical = dict(sorted(block.industries[industry].items()))
        relative = {name: None if own.get(name) is None else divide(own[name], typical[name]) for name in typical}
        section["industry"] = {"name": industry, "ratios": _nullable(typical), "relative": _nullable(relative)}
    return section


def bureau(case: Case) -> Section:
    """The lowest score, where the policy reads that; otherwise the main applicant's."""
    score, whose = _known(case.facts, "_lowest_scored") or (_known(case.facts, "credit_score"), 0)
    if score is None:
        return {}
    applicants = case.application.applicants
    source = applicants[whose].bureau if applicants else None
    details = source.model_dump(mode="json", exclude_none=True) if source else {}
    return {"score": int(score), "range": _BUREAU_RANGE, **details} | ({"applicant": whose} if whose else {})


SECTIONS = (rating, affordability, risk, pricing, business, bureau)
