"""The blocks that a lender may write by hand: a scorecard for the PD, and a PD from upstream."""

import pytest

from credit_worker import InvalidApplication, Policy
from tests.helpers import codes
from tests.own_policy import decided, own, refusal

UPSTREAM = """
risk:
  upstream:
    feature: attributes.pd
    horizon_years: 2
    reason_codes: [attributes.first, attributes.more]
    codes: {1: arrears, B2: low_income}
  reject_over: 0.2
"""
CARD = """
risk:
  scorecard:
    horizon_years: 1
    scale: {points: 0, odds: 10, doubling: -10}
    characteristics:
      - {feature: loan_amount, baseline: 0, reason: amount_above_maximum,
         bands: [{up_to: 150000, value: 0}, {over: 150000, value: 20}]}
      - {feature: attributes.n, baseline: 0, reason: arrears, special: {-1: 5, -2: refer},
         bands: [{under: 1, value: 0}, {from: 1, value: 10}]}
  reject_over: 0.2
"""


@pytest.mark.parametrize(
    ("attributes", "outcome", "reasons"),
    [
        ({"pd": 0.2, "first": 1}, "approve", ["within_policy"]),
        ({"pd": 0.21, "first": "B2", "more": "9; 1"}, "reject", ["low_income", "high_default_risk", "arrears"]),
        ({"pd": 1, "more": 1}, "reject", ["arrears"]),
        ({"pd": 0.3}, "reject", ["high_default_risk"]),
        ({"pd": 12}, "refer", ["outside_model"]),
        ({"pd": -0.1}, "refer", ["outside_model"]),
        ({"first": 1}, "refer", ["incomplete_application"]),
    ],
)
def test_a_pd_from_upstream(tmp_path, attributes, outcome, reasons):
    decision = decided(own(tmp_path, UPSTREAM), {"attributes": attributes})
    assert (decision.outcome, codes(decision)) == (outcome, reasons)


def test_an_upstream_pd_is_made_yearly_and_must_be_a_number(tmp_path):
    policy = own(tmp_path, UPSTREAM)
    assert decided(policy, {"attributes.pd": 0.19}).risk.pd_annual == 0.1
    with pytest.raises(InvalidApplication, match="must be a number"):
        decided(policy, {"attributes.pd": "19%"})


def test_a_card_on_which_a_high_score_is_risky_gives_reasons_and_counter_offers_as_it_is_stored(tmp_path):
    written = own(tmp_path, CARD)
    policy = Policy.from_stored(written.version, written.canonical)
    decision = decided(policy, {"attributes.n": -1})
    assert (decision.risk.score, codes(decision)) == (25, ["amount_above_maximum", "not_available"])
    assert decision.counter_offer.amount == 150000
    assert codes(decided(policy, {"attributes.n": -2})) == ["outside_model"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CARD.replace("doubling: -10", "doubling: 0"), "must not be zero"),
        (CARD.replace("attributes.n", "loan_amount"), "read the same feature"),
        (CARD.replace("loan_amount", "pd"), "fraction"),
        (CARD + "  merton: {risk_free_rate: 0.01, horizon_years: 1}", "give the PD in one place"),
        (UPSTREAM.replace("low_income", "low_incom"), "did you mean `low_income`"),
        ("risk: {trees: {horizon_years: 1, inputs: [{feature: pti, reason: arrears}]}}", "give the model's `file`"),
        ("risk: {trees: {file: own.yaml}}", "neither LightGBM's text nor"),
    ],
)
def test_a_faulty_block_is_refused(tmp_path, text, message):
    assert message in refusal(tmp_path, text)
