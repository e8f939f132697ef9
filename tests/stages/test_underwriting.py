"""Applications that the shipped policies must not sign, and what they must say."""

import pytest

from credit_worker import decide
from tests.helpers import RATES, codes, household, sample

POOR = {"incomes": [{"type": "salary", "amount": 500, "per": "month"}]}
TENANT = POOR | {"residence": "rent"}
SOUND = {"applicants.0.credit_score": 740, "applicants.0.credit_history": "clean"}
PAST = {"incomes": [], "credit_score": 585, "credit_history": "past_arrears"}
UNKNOWN_RECORD = household({"applicants.0.credit_history": None})["applicants"][0]
WORN_OUT = {
    "business.statements.1.depreciation": 300_000_000,
    "business.statements.1.accumulated_depreciation": 360_000_000,
}
WORN_OUT |= {"business.statements.1.retained_earnings": -90_000_000}


def refinancing(payments):
    return {"household.debt_payments_monthly": payments, "household.debt_payments_refinanced": payments}


@pytest.mark.parametrize(
    ("product", "changes", "reason"),
    [
        ("microfinance", {"attributes.score": 75, "applicants": [POOR]}, "little_income_left"),
        ("microfinance", {"attributes.score": 75, "applicants": [POOR, {}]}, "incomplete_application"),
        ("microfinance", {"attributes.score": 75, "household.debt_payments_monthly": 50}, "incomplete_application"),
        ("microfinance", {"attributes.score": 75, "loan.quoted_rate": 0.9}, "rate_too_high"),
        ("small_business", {"applicants": [{}, PAST]}, "incomplete_application"),
        ("small_business", {"loan.amount": 90000, "loan.term_months": 1}, "low_debt_service_cover"),
        ("small_business", {"loan.amount": 440000, "loan.repayment": "interest_only"}, "lump_sum_not_covered"),
        ("small_business", {"business.statements.1.sinking_fund": 95000}, "low_debt_service_cover"),
        ("corporate", {"loan.amount": 900_000_000, "loan.term_months": 180}, "low_interest_cover"),
        ("corporate", {"business.statements.0.year": 2190, "business.statements.1.year": 2191}, "statements_in_future"),
        ("consumer", SOUND | {"loan.quoted_rate": 0.06, "applicants.0.credit_score": None}, "rate_too_low"),
        ("microfinance", {"attributes.score": 75, "applicants": [TENANT]}, "incomplete_application"),
        ("corporate", WORN_OUT, "low_interest_cover"),
        ("consumer", SOUND | {"loan.amount": 1000} | refinancing(4000), "refinancing_not_covered"),
        ("consumer", SOUND | {"loan.amount": "0.01"}, "amount_below_minimum"),
        ("household", {"applicants": [UNKNOWN_RECORD, PAST]}, "incomplete_application"),
        ("mortgage", {"collateral.value": 0}, "ltv_too_high"),
        (
            "consumer",
            SOUND | {"loan.amount": 3000, "applicants.0.incomes.0.amount": 3600, "applicants.0.residence": "own"}
            | {"household": {"debt_payments_monthly": 0, "property_tax_annual": 0}},
            "little_income_left",
        ),
    ],
)  # fmt: skip
def test_it_is_not_approved(product, changes, reason):
    decision = decide(sample(product, changes), rates=RATES)
    assert decision.outcome != "approve"
    assert reason in codes(decision)


def test_a_pd_that_a_score_raised_is_put_down_to_that_score_alone():
    decision = decide(household({"applicants.0.credit_score": 500}), rates=RATES)
    assert (codes(decision), decision.risk.pd_annual) == (["poor_bureau_score"], 0.05)


def test_known_facts_reject_a_tenant_whatever_the_rent():
    tenant = SOUND | {"applicants.0.residence": "rent", "loan.amount": 90000}
    decision = decide(sample("consumer", tenant), rates=RATES)
    assert (decision.outcome, decision.reasons[0].code) == ("reject", "tds_too_high")
    assert [(r.decisive, r.fields) for r in decision.reasons[1:]] == [(False, ["household.housing_costs_monthly"])]


def test_a_price_that_rests_on_one_of_two_scores_is_conditional():
    conditions = decide(
        sample("mortgage", {"applicants": [*sample("mortgage")["applicants"], {"incomes": []}]}), rates=RATES
    ).offer.conditions
    assert "No applicant's credit bureau score is below the lowest that the application states." in conditions


def test_a_purchase_names_what_is_cut_even_without_a_stated_down_payment():
    purchase = {
        "loan.amount": 250000,
        "loan.term_months": 480,
        "loan.purchase_price": 260000,
        "collateral.value": 260000,
    }
    offer = decide(sample("mortgage", purchase), rates=RATES).counter_offer
    assert offer.shortfall == 250000 - offer.amount > 0
    assert offer.conditions[-1].startswith("You show how the price is paid")
