from random import Random

import pytest

from credit_worker import decide
from tests.helpers import RATES, household, released, sample
from tests.own_policy import decided, own

TWO_WAYS = """
loan: {max_amount: 500000, max_term_months: 360, amount_step: 20000, min_counter_share: 0.5}
formulas: {age_at_end: max(applicants.age) + term_months / 12}
affordability: {debt_service: {tds_under: 0.3, property_tax: owners}}
rules:
  - {feature: age_at_end, up_to: 70, otherwise: reject, reason: too_old_at_end}
  - {feature: term_months, up_to: 240, when: [{feature: loan_amount, over: 250000}],
     otherwise: refer, reason: term_too_long}
"""


def terms(decision):
    return decision.counter_offer and (decision.counter_offer.amount, decision.counter_offer.term_months)


@pytest.mark.slow
def test_where_rules_pull_both_ways_the_offer_is_the_best_that_trying_everything_finds(tmp_path):
    policy, random, kinds = own(tmp_path, TWO_WAYS), Random(1), set()
    for _ in range(40):
        amount, term = random.randrange(120, 400, 20) * 1000, random.choice([60, 120, 180, 300, 360, 420])
        facts = {"applicants.0.age": random.randint(35, 64), "applicants.0.residence": "rent"}

        def ask(amount, term, facts=facts):
            return decided(policy, facts | {"loan.amount": amount, "loan.term_months": term})

        if (decision := ask(amount, term)).outcome == "approve":
            continue
        grid = range(12, 361, 12)
        amounts = range(amount - 20000, amount // 2 - 1, -20000)
        longer, shorter = [t for t in grid if t > term], [t for t in grid[::-1] if t < term]
        options = [(amount, t) for t in longer + shorter] + [(less, term) for less in amounts]
        options += [(less, t) for less in amounts for t in grid[::-1]]
        best = next((option for option in options if ask(*option).outcome == "approve"), None)
        assert terms(decision) == best
        kinds.add(best and (best[0] == amount, (best[1] > term) - (best[1] < term)))
    assert kinds >= {None, (True, 1), (True, -1), (False, 1), (False, -1)}


def test_a_term_over_the_limit_gets_the_longest_unless_the_policy_is_of_0_1_0():
    application = household({"loan.term_months": 420})
    assert terms(decide(application, rates=RATES)) == (100000, 360)
    assert terms(decide(application, rates=RATES, policy=released("household"))) is None


def test_a_loan_that_ends_other_debts_is_not_cut():
    asked = {"loan.amount": 300000, "loan.term_months": 360, "loan.purchase_price": 500000, "collateral.value": 500000}
    asked |= {"loan.down_payment": 200000}
    assert terms(decide(household(asked), rates=RATES)) == (238700, 360)
    debts = {"household.debt_payments_monthly": 400, "household.debt_payments_refinanced": 400}
    assert terms(decide(household(asked | debts), rates=RATES)) is None


def test_the_shape_is_kept_and_its_terms_are_respected():
    quarterly = decide(household({"loan.amount": 115000, "loan.every": "quarter"}), rates=RATES).counter_offer
    assert (quarterly.every, quarterly.term_months, quarterly.payments) == ("quarter", 132, 44)
    assert terms(
        decide(sample("microfinance", {"attributes.score": 75, "loan.repayment": "bullet", "loan.term_months": 48}))
    ) == (30000, 36)
    dates = {"loan.advanced_on": "2026-01-01", "loan.first_due": "2030-01-01", "loan.term_months": 48}
    assert terms(decide(sample("microfinance", {"attributes.score": 75, "loan.repayment": "bullet", **dates}))) is None


def test_an_amount_is_found_between_a_rule_that_wants_less_and_one_that_wants_more(tmp_path):
    policy = own(
        tmp_path,
        """
        loan: {max_amount: 50000, max_term_months: 24, shorter_terms: true}
        pricing: {fixed_rate: 0.10, apr: us, fees: {upfront: 300}}
        rules:
          - {feature: monthly_payment, up_to: 700, otherwise: reject, reason: tds_too_high}
          - {feature: apr, up_to: 0.13, otherwise: reject, reason: rate_too_high}
        """,
    )
    for amount in (16000, 18000, 20000, 25000, 40000):
        for term in (12, 24):
            assert terms(decided(policy, {"loan.amount": amount, "loan.term_months": term})) == (15100, 24)
