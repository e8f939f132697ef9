"""Loans of other shapes, from the application to the offer."""

from datetime import date
from decimal import Decimal as D

import pytest

from credit_worker import InvalidApplication, decide, load_policy
from tests.helpers import RATES, codes, edited_policy, household, released, sample
from tests.own_policy import decided, own, refusal

ANY_SHAPE = """
loan:
  max_amount: 5000000
  max_term_months: 480
  shapes: {every: [week, fortnight, month, quarter], repayment: [annuity, equal_principal, interest_only, bullet],
           max_balloon_share: 0.5}
affordability: {debt_service: {tds_under: 0.4, property_tax: owners}}
rules: [{feature: lump_sum, up_to: 50000, otherwise: refer, reason: lump_sum_not_covered}]
"""


def asked(folder, pricing, **loan):
    policy = own(folder, f"{ANY_SHAPE}pricing: {{apr: us, {pricing}}}")
    return decided(policy, {f"loan.{key}": value for key, value in loan.items()} | {"applicants.0.residence": "rent"})


def test_the_keys_for_a_balloon_fortnights_and_yearly_compounding(tmp_path):
    offer = asked(tmp_path, "fixed_rate: 0.06", amount=30000, term_months=48, balloon=10000).offer
    assert (offer.payment, offer.balloon, round(offer.last_payment), round(offer.apr, 5)) == (
        D("519.70"),
        10000,
        10520,
        0.06,
    )
    decision = asked(tmp_path, "fixed_rate: 0.08", amount=20000, term_months=36, every="fortnight")
    offer = decision.offer
    assert (offer.payment, offer.every, offer.payments, offer.monthly_payment) == (
        D("288.80"),
        "fortnight",
        78,
        D("625.73"),
    )
    assert decision.affordability.tds == pytest.approx((625.73 + 300) / 6000)
    assert asked(tmp_path, "fixed_rate: 0.05, compounding: yearly", amount=1000).offer.payment == D("5.30")


def test_a_financed_fee_is_owed_and_is_not_paid_at_signing(tmp_path):
    pricing = "fixed_rate: 0.06, fees: {origination: 0.01, upfront: 1000, financed: true}"
    decision = asked(tmp_path, pricing, amount=100000, term_months=120)
    offer, largest = decision.offer, decision.affordability.max_amount
    assert (offer.payment, offer.financed_fee, offer.upfront_fee) == (D("1132.41"), 2000, None)
    assert offer.total_repayable == 119 * offer.payment + offer.last_payment
    assert (round(offer.apr, 4), decision.risk.ltv) == (0.0644, 102 / 250)
    outcomes = [asked(tmp_path, pricing, amount=amount, term_months=120).outcome for amount in (largest, largest + 2)]
    assert outcomes == ["approve", "reject"]


def test_affordability_tests_the_largest_payment_by_the_month(tmp_path):
    loan = {"amount": 120000, "term_months": 120, "repayment": "equal_principal", "every": "quarter"}
    decision = asked(tmp_path, "fixed_rate: 0.06, fees: {monthly: 10}", **loan)
    offer = decision.offer
    assert (offer.payment, offer.last_payment, offer.monthly_payment) == (4800, 3045, 1600)
    assert offer.total_repayable == 120000 + 40 * (1800 + 45) / 2 + 1200
    assert decision.affordability.tds == pytest.approx((1600 + 10 + 300) / 6000)


def test_odd_days_are_charged_and_leave_the_apr_at_the_rate(tmp_path):
    dates = {"advanced_on": "2026-02-10", "first_due": "2026-04-01", "amount": 30000, "term_months": 36}
    offer = asked(tmp_path, "fixed_rate: 0.12", repayment="interest_only", **dates).offer
    assert (offer.payment, offer.first_payment, offer.last_payment) == (300, D("491.90"), 30300)
    assert (offer.first_due, offer.apr) == (date(2026, 4, 1), pytest.approx(0.12, abs=1e-6))
    assert asked(tmp_path, "fixed_rate: 0.12", **dates).offer.payment == D("1002.74")
    assert codes(asked(tmp_path, "fixed_rate: 0.12", **dates | {"first_due": "2026-04-11"})) == ["shape_not_offered"]


@pytest.mark.parametrize("product", ["microfinance", "small_business", "commercial", "corporate"])
@pytest.mark.parametrize(("repayment", "payments"), [("bullet", 1), ("interest_only", 24)])
def test_farmers_and_firms_may_repay_at_the_end(product, repayment, payments):
    facts = {"attributes.score": 75, "loan.term_months": 24, "loan.repayment": repayment}
    if product == "commercial":
        facts["business.statements"] = sample("corporate")["business"]["statements"]
    decision = decide(sample(product, facts), rates=RATES)
    assert (decision.outcome, decision.offer.payments) == ("approve", payments)
    assert decision.offer.last_payment > decision.offer.amount


def test_cheap_interest_does_not_hide_a_principal_that_cannot_be_found():
    decision = decide(sample("small_business", {"loan.amount": 600000, "loan.repayment": "interest_only"}), rates=RATES)
    assert (decision.outcome, codes(decision)) == ("refer", ["lump_sum_not_covered"])


@pytest.mark.parametrize(
    ("change", "value"),
    [({"loan.repayment": "bullet"}, "bullet"), ({"loan.every": "week"}, "week"), ({"loan.balloon": 9}, "balloon")],
)
def test_a_shape_that_is_not_listed_gets_a_reason_even_from_an_old_policy(change, value):
    for policy in (None, released("household")):
        decision = decide(household(change | {"loan.amount": 50000}), rates=RATES, policy=policy)
        assert (decision.outcome, codes(decision), decision.reasons[0].value) == (
            "reject",
            ["shape_not_offered"],
            value,
        )


def test_saying_the_plain_shape_changes_nothing():
    plain = {"loan.every": "month", "loan.repayment": "annuity", "loan.balloon": 0}
    assert decide(household(plain), rates=RATES).offer == decide(household(), rates=RATES).offer


def test_a_lump_sum_needs_a_test_of_its_own(tmp_path):
    text = "loan: {max_amount: 9, max_term_months: 9, shapes: {repayment: [bullet]}}"
    assert "add a rule that reads `lump_sum`" in refusal(tmp_path, text)
    assert "rename your own `lump_sum`" in refusal(tmp_path, f"{ANY_SHAPE}formulas: {{lump_sum: 0}}")


def test_what_rounding_leaves_to_the_end_is_a_lump_sum(tmp_path):
    loan = {"amount": 60000, "term_months": 72, "every": "week"}
    decision = asked(tmp_path, "fixed_rate: 3, high_rates: true", **loan)
    assert "lump_sum_not_covered" in codes(decision)


def test_a_debt_that_would_grow_beyond_reason_is_not_priced(tmp_path):
    decision = asked(tmp_path, "fixed_rate: 4, high_rates: true", amount=500, term_months=600, repayment="bullet")
    assert (codes(decision)[0], decision.offer) == ("term_too_long", None)


def test_refinanced_payments_drop_out_and_must_be_paid_off():
    debts = {"household.debt_payments_monthly": 900}
    assert decide(household(debts), rates=RATES).outcome == "reject"
    decision = decide(household(debts | {"household.debt_payments_refinanced": 800}), rates=RATES)
    assert (decision.outcome, decision.affordability.disposable_income) == ("approve", 1800)
    assert "The debts that this loan replaces are paid off when it is drawn." in decision.offer.conditions


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"loan.balloon": 100001}, "loan.balloon"),
        ({"loan.balloon": "0.4"}, "loan.balloon"),
        ({"loan.balloon": "5.001"}, "loan.balloon"),
        ({"loan.balloon": 5, "loan.repayment": "bullet"}, "loan.balloon"),
        ({"loan.every": "quarter", "loan.term_months": 100}, "loan.every"),
        ({"loan.advanced_on": "2026-02-30"}, "loan.advanced_on"),
        ({"loan.advanced_on": 20260101}, "loan.advanced_on"),
        ({"loan.first_due": "9999-01-01"}, "loan.first_due"),
        ({"loan.advanced_on": "2026-02-01", "loan.first_due": "2026-02-01"}, "loan.first_due"),
        (
            {"loan.advanced_on": "2026-02-01", "loan.first_due": "2026-03-01", "loan.repayment": "bullet"},
            "loan.first_due",
        ),
        ({"loan.first_due": "2026-03-01", "loan.repayment": "bullet"}, "loan.advanced_on"),
        ({"household.debt_payments_refinanced": 1}, "household.debt_payments_refinanced"),
        ({"language": "Spanish!"}, "language"),
    ],
)
def test_what_cannot_be_meant_is_invalid(change, field):
    with pytest.raises(InvalidApplication) as raised:
        decide(household(change), rates=RATES)
    assert raised.value.field == field


def test_currencies_are_those_of_iso_4217(tmp_path):
    assert "1:11: currency: `JPN` is not an ISO 4217 currency" in refusal(tmp_path, "currency: JPN")
    offer = decided(own(tmp_path, "currency: CLF"), {"loan.currency": "CLF", "loan.amount": "3000.1234"}).offer
    assert (str(offer.amount), str(offer.payment)) == ("3000.1234", "16.1053")


def test_raroc_counts_the_origination_fee_as_roa_does(tmp_path):
    edits = ("irb: {asset_class: corporate}", "unexpected_default_rate: 0.04"), ("lgd: 0.45", "lgd: 0.8")
    edits += ("funding_spread: 0.005", "cost_of_funds: 0.098"), ("fee_income: 0.001", ""), ("0.00125", "0.001")
    policy = load_policy(edited_policy(tmp_path, *edits, product="corporate"))
    assert decide(sample("corporate", {"loan.quoted_rate": 0.1}), policy=policy).pricing.raroc == 0.09375
