"""The terms of a loan that is offered."""

from decimal import Decimal
from typing import Any

from credit_worker.policy.compiled import Policy
from credit_worker.policy.graph import Gap
from credit_worker.stages.case import Assessment
from credit_worker.stages.sections import money


def offer(loan: Assessment, policy: Policy) -> dict[str, Any] | None:
    """None while the rate is unknown."""
    loan.run(policy.plan.offer)
    facts, unit, document = loan.facts, policy.unit, policy.document
    if type(facts["apr"]) is Gap:
        return None
    terms = {
        "amount": money(facts["loan_amount"], unit),
        "currency": document.currency,
        "term_months": facts["term_months"],
        "annual_rate": float(facts["annual_rate"]),
        "monthly_payment": money(facts["monthly_payment"], unit),
        "last_payment": money(facts["_last_instalment"][1], unit),
        "apr": float(facts["apr"]),
        "total_repayable": money(facts["total_repayable"], unit),
        "conditions": [
            item.text for item in (*facts["_conditions"], *document.offer.covenants, *facts["_sign_offs"][:1])
        ],
    }
    for name, fee in (("upfront_fee", facts["upfront_fee"]), ("monthly_fee", facts["_monthly_fee"])):
        if fee:
            terms[name] = money(fee, unit)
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
    return terms


def shown(value: Any, feature: str, policy: Policy) -> Any:
    """A feature's value or limit as it goes on the wire; None if it has no such form."""
    if type(value) is Decimal:
        return money(value, policy.unit) if policy.features[feature].kind == "money" else float(value)
    return value if type(value) in (int, str, bool) else None
