"""A small policy with data sources, and results for it."""

from pydantic import TypeAdapter

from credit_contracts.sources import SourceData
from credit_worker.policy.rates import Rates
from credit_worker.stages.engine import Engine, new_pin
from credit_worker.stages.intake import accept
from credit_worker.stages.questions import next_question
from tests.own_policy import application

AT = "2026-06-30T12:00:00.000Z"
EXAMPLE = """
sources:                                     # asked in this order
  history: {days: 30}                        # built in; needs a customer_id
  bureau:
    for_each: applicant                      # without it, once, and read as sources.bureau
    when: loan_amount > 500                  # optional
    fields: {score: number, accounts: {list_of: {record: {open: boolean, payment: money}}}}
verified:                                    # these take the place of what the sender stated
  applicants.credit_score: applicant.sources.bureau.score
  household.debt_payments_monthly: sum(flatten(applicants.sources.bureau.accounts)[open].payment)
formulas:
  recent: count(sources.history.applications)
"""
RULES = """
rules:
  - {feature: recent, under: 3, otherwise: reject, reason: weak_rating}
  - {feature: lowest_credit_score, from: 620, otherwise: reject, reason: high_default_risk, if_missing: approve}
  - {feature: pti, up_to: 0.4, otherwise: reject, reason: payment_too_high}
outputs: [other_debt_payments, recent]
"""
KNOWN = {"applicants.0.customer_id": "c-1"}

as_fetched = TypeAdapter(SourceData).validate_python


def found(**fields):
    return {"status": "found", "fields": fields}


def report(score=700, *payments):
    return found(score=score, accounts=[{"open": True, "payment": payment} for payment in payments])


def earlier(received_at="2026-06-29T09:00:00Z", **changes):
    facts = {"application_id": "e", "product": "own", "amount": "900.00", "currency": "USD", "outcome": "approve"}
    return facts | {"received_at": received_at} | changes


def clean(**changes):
    return {"history": found(days=30, applications=[]), "bureau": [report(700, 100), report(720, "50.50")]} | changes


def explained(policy, data, changes=None):
    """With the results as the worker gets them, so that none is refused."""
    return Engine([policy], Rates()).explain(application(KNOWN | (changes or {})), AT, as_fetched(data))


def decided(policy, data, changes=None):
    return explained(policy, data, changes)[0]


def verdict(policy, data, changes=None):
    decision = decided(policy, data, changes)
    return decision["outcome"], *(reason["code"] for reason in decision["reasons"])


def question(policy, data, changes=None):
    received = accept(application(KNOWN | (changes or {})))._replace(data=as_fetched(data))
    asked = next_question(received, policy, Rates(), new_pin(received, policy, Rates(), AT))
    return asked and asked.model_dump(exclude_none=True)
