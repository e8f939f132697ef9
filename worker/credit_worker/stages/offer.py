"""The terms of a loan that is offered."""

from datetime import date, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any

from credit_worker.finance.timing import PLAIN
from credit_worker.policy.compiled import Policy
from credit_worker.policy.features.repaying import unfunded
from credit_worker.policy.graph import Facts, Gap
from credit_worker.stages.case import Assessment
from credit_worker.stages.sections import money

_VALID_DAYS = 30


def offer(loan: Assessment, policy: Policy) -> dict[str, Any] | None:
    """None while the rate is unknown."""
    loan.run(policy.plan.offer)
    facts, unit, document = loan.facts, policy.unit, policy.document
    if type(facts["apr"]) is Gap:
        return None
    payments, fee = facts["_payments"], "financed_fee" if document.pricing.fees.financed else "upfront_fee"
    terms = {
        "amount": money(facts["loan_amount"], unit),
        "currency": document.currency,
        "term_months": facts["term_months"],
        "annual_rate": float(facts["annual_rate"]),
        "monthly_payment": money(facts["monthly_payment"], unit),
        "last_payment": money(payments.last, unit),
        "apr": float(facts["apr"]),
        "total_repayable": money(facts["total_repayable"], unit),
        "conditions": [
            item.text for item in (*facts["_conditions"], *document.offer.covenants, *facts["_sign_offs"][:1])
        ],
    }
    for name, amount in ((fee, facts["upfront_fee"]), ("monthly_fee", facts["_monthly_fee"])):
        if amount:
            terms[name] = money(amount, unit)
    if document.offer.covenants:
        terms["covenants"] = [
            {
                "feature": covenant.feature,
                "minimum" if covenant.maximum is None else "maximum": shown(
                    covenant.minimum if covenant.maximum is None else covenant.maximum, covenant.feature, policy
                ),
            }
            for covenant in document.offer.covenants
        ]
    if facts["_sign_offs"]:
        terms["sign_off"] = facts["_sign_offs"][0].by
    _add_repayment(terms, facts, unit)
    if (shortfall := unfunded(facts["_loan"], facts["loan_amount"])) > 0:
        terms["shortfall"] = money(shortfall, unit)
    terms["valid_until"] = _end_of_day(facts["_today"], document.offer.valid_days or _VALID_DAYS)
    return terms


def _add_repayment(terms: dict[str, Any], facts: Facts, unit: Decimal) -> None:
    shape, payments = facts["_shape"], facts["_payments"]
    terms["payment"] = terms["monthly_payment"] if shape is PLAIN else money(payments.level, unit)
    terms["every"], terms["payments"], terms["repayment"] = shape.every, payments.number, shape.repayment
    if shape is not PLAIN:
        sums = {"balloon": shape.balloon or None, "first_payment": payments.odd_first}
        days = {"advanced_on": shape.advanced_on, "first_due": shape.due(1, facts["term_months"])}
        terms |= {name: money(amount, unit) for name, amount in sums.items() if amount is not None}
        terms |= {name: day.isoformat() for name, day in days.items() if day}


@lru_cache(maxsize=64)
def _end_of_day(today: date, days_later: int) -> str:
    return f"{today + timedelta(days_later)}T23:59:59Z"


def shown(value: Any, feature: str, policy: Policy) -> Any:
    """A feature's value or limit as it goes on the wire; None if it has no such form."""
    if type(value) is Decimal:
        return money(value, policy.unit) if policy.features[feature].kind == "money" else float(value)
    return value if type(value) in (int, str, bool) else None
