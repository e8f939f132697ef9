"""The right value for each input in tests/cases/decisions."""

import json
from decimal import Decimal as D
from pathlib import Path

import pytest

from credit_worker import PolicyError, decide, load_policy
from tests.helpers import RATES, codes, edited_policy

CASES = Path(__file__).parents[1] / "cases" / "decisions"

OUTCOMES = {
    "01a": ("reject", ["poor_bureau_score"]),
    "01b": ("reject", ["poor_bureau_score"]),
    "02a": ("refer", ["no_credit_history"]),
    "02b": ("refer", ["arrears", "no_credit_history"]),
    "02c": ("refer", ["arrears"]),
    "03a": ("reject", ["rate_too_low"]),
    "04a": ("refer", ["ltv_too_high"]),
    "04c": ("refer", ["down_payment_covers_price"]),
    "05a": ("reject", ["payment_too_high"]),
    "05b": ("refer", ["incomplete_application"]),
    "06a": ("reject", ["payment_too_high", "pti_too_high", "loss_above_break_even", "ltv_too_high"]),
    "06b": ("reject", ["payment_too_high"]),
    "07a": ("reject", ["under_age"]),
    "07b": ("reject", ["gds_too_high", "tds_too_high"]),
    "08a": ("reject", ["rate_too_low"]),
    "08c": ("refer", ["no_credit_history", "limited_relationship"]),
    "09a": ("approve", ["within_policy"]),
    "10a": ("reject", ["term_too_long"]),
    "A-1008": ("approve", ["within_policy"]),
}


@pytest.fixture(scope="module")
def inputs():
    lines = [json.loads(line) for file in CASES.glob("*.jsonl") for line in file.read_text().splitlines()]
    return {line["application_id"]: line for line in lines}


@pytest.fixture(scope="module")
def decided(inputs):
    return {name: decide(application, rates=RATES) for name, application in inputs.items()}


def test_outcomes_and_reasons(decided):
    assert {name: (decision.outcome, codes(decision)) for name, decision in decided.items()} == OUTCOMES


def test_figures(decided):
    assert [(decided[name].bureau.score, decided[name].bureau.applicant) for name in ("01a", "01b")] == [
        (350, 1),
        (350, None),
    ]
    assert decided["01a"].risk.pd == decided["01b"].risk.pd == 0.1
    assert decided["04a"].risk.ltv == 1.1
    assert decided["05a"].affordability.disposable_income == 100
    assert decided["05b"].reasons[0].fields == ["household.housing_costs_monthly"]
    assert decided["06a"].counter_offer is None
    assert decided["06b"].counter_offer.shortfall == 61300
    assert (decided["09a"].risk.pd, decided["09a"].risk.expected_loss) == (0.0005, 11250)
    assert (decided["10a"].counter_offer.amount, decided["10a"].counter_offer.term_months) == (20000, 84)


def test_a_policy_can_limit_the_age_at_the_end(inputs, tmp_path):
    rule = "rules:\n  - {feature: age_at_end, up_to: 100, otherwise: reject, reason: too_old_at_end}\n"
    policy = load_policy(edited_policy(tmp_path, ("rules:\n", rule), product="mortgage"))
    assert decide(inputs["07b"], rates=RATES, policy=policy).counter_offer.term_months <= 144


def test_an_offer_says_how_many_payments_there_are():
    offer = decide((CASES / "12-rounding.json").read_text(), policy=load_policy(CASES / "12-rounding.yaml")).offer
    assert (offer.payments, offer.payment, offer.last_payment) == (274, D("30.01"), D("4.33"))
    assert offer.total_repayable == 273 * offer.payment + offer.last_payment


def test_a_high_rate_is_possible_when_explicit(tmp_path):
    with pytest.raises(PolicyError, match=r"if 291\.27% a year is meant, add `high_rates: true`"):
        load_policy(CASES / "13-payday.yaml")
    (path := tmp_path / "p.yaml").write_text(
        (CASES / "13-payday.yaml").read_text().replace("eu}", "eu, high_rates: true}")
    )
    loan = {"amount": 300, "currency": "GBP", "term_months": 1}
    offer = decide({"application_id": "p", "product": "payday", "loan": loan}, policy=load_policy(path)).offer
    assert (offer.payment, offer.apr) == (D("372.82"), pytest.approx((372.82 / 300) ** 12 - 1))
