"""The trace of a decision."""

from datetime import UTC, datetime

import pytest

from credit_worker import decide, explain
from tests.helpers import RATES, SAMPLES
from tests.own_policy import application, own

NOW = datetime.now(UTC)
RANK = ["approve", "refer", "reject"]


@pytest.mark.parametrize(
    "sample",
    [sample for sample in SAMPLES if sample["application_id"] != "A-1011"],
    ids=lambda sample: sample["application_id"],
)
def test_the_trace_agrees_with_the_decision_and_does_not_change_it(sample):
    explanation = explain(sample, rates=RATES, at=NOW)
    assert explanation.decision == decide(sample, rates=RATES, at=NOW)
    assert max((check.outcome for check in explanation.trace.checks), key=RANK.index) == explanation.decision.outcome
    assert {
        name for name, value in explanation.trace.values.items() if value is None
    } == explanation.trace.unknown.keys()


POLICY = """
    formulas:
      spare: monthly_income - monthly_payment
      fee: 1 / (members - 3)
    tables:
      cap:
        inputs: [loan_amount, attributes.kind]
        hit: first
        rules:
          - ["> 150000", "-", 0.7]
          - ["-", "-", 0.9]
    rules:
      - {feature: ltv, up_to: {feature: cap}, otherwise: reject, reason: ltv_too_high}
      - {feature: spare, from: 100, otherwise: reject, reason: low_income}
      - {feature: age, from: 50, when: [{feature: members, over: 5}], otherwise: reject, reason: age}
      - {feature: job_years, from: 1, if_missing: approve, otherwise: refer, reason: short_employment}
    outputs: [fee]
"""


def test_it_shows_each_value_row_and_check_of_the_loan_that_was_asked_for(tmp_path):
    explanation = explain(application(), policy=own(tmp_path, POLICY))
    trace = explanation.trace
    assert explanation.decision.counter_offer.amount == 175000
    assert (trace.values["spare"], trace.values["ltv"], trace.values["loan_amount"]) == ("4926.36", 0.8, "200000")
    assert trace.unknown["job_years"].missing == ["applicants[0].job_years"]
    assert "division by zero" in trace.unknown["fee"].why
    assert [use.model_dump() for use in trace.tables] == [
        {
            "table": "cap",
            "inputs": {"loan_amount": "200000", "attributes.kind": None},
            "rows": {"1": ["> 150000", "-", "0.7"]},
            "value": 0.7,
        }
    ]
    assert {
        c.feature: (c.value, c.test, c.limit, c.result, c.outcome)
        for c in trace.checks
        if c.feature != "monthly_payment"
    } == {
        "loan_amount": ("200000", "up_to", "5000000", "passed", "approve"),
        "term_months": (360, "up_to", 480, "passed", "approve"),
        "loan.shape": ("listed", "is", ["listed"], "passed", "approve"),
        "ltv": (0.8, "up_to", 0.7, "failed", "reject"),
        "spare": ("4926.36", "from", "100", "passed", "approve"),
        "age": (40, "from", 50, "not_applicable", "approve"),
        "job_years": (None, "from", 1, "waived", "approve"),
    }
