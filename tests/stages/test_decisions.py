import decimal
import json
from datetime import UTC, date, datetime
from decimal import Decimal as D

import orjson
import pytest

from credit_contracts import Application
from credit_worker import CreditError, InvalidApplication, decide, load_policy
from credit_worker.api import shipped_policies
from credit_worker.policy.rates import Rates
from credit_worker.stages.engine import Engine, timestamp
from tests.answer_keys import KEYS, figures
from tests.helpers import RATES, SAMPLES, changed, codes, edited_policy, engine, household, released, sample

AT = datetime(2026, 3, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize(("application", "expected"), KEYS, ids=lambda value: value.get("application_id", ""))
def test_household_answer_keys(application, expected):
    decision = json.loads(engine().decide_json(json.dumps(application).encode(), timestamp(datetime.now(UTC))))
    assert figures(decision, expected) == expected


def test_every_way_of_passing_an_application_gives_the_same_decision():
    application = household()
    forms = [application, json.dumps(application), json.dumps(application).encode(), Application(**application)]
    decisions = [decide(form, rates=RATES, at=AT) for form in forms]
    assert decisions == [decisions[0]] * 4
    assert decisions[0].offer.monthly_payment == D("1012.45")


def test_the_callers_decimal_context_changes_nothing():
    with decimal.localcontext(prec=3, rounding=decimal.ROUND_DOWN):
        coarse = decide(household(), rates={"EURIBOR3M": "0.021234"}, at=AT)
    assert coarse == decide(household(), rates={"EURIBOR3M": "0.021234"}, at=AT)


def test_a_time_without_a_zone_is_refused():
    with pytest.raises(CreditError, match="time zone"):
        decide(household(), at=AT.replace(tzinfo=None))


def test_missing_facts_are_all_named_and_the_rest_is_reported():
    decision = decide(household({"household": None, "applicants.0.credit_history": None}), rates=RATES)
    assert (decision.outcome, codes(decision)) == ("refer", ["incomplete_application"])
    fields = {"household.members", "household.debt_payments_monthly", "applicants[0].credit_history"}
    assert set(decision.reasons[0].fields) == fields
    assert (decision.rating.grade, decision.risk.pd, decision.affordability.max_payment) == ("A", None, None)
    assert decision.offer.monthly_payment == D("1012.45")


def test_known_facts_reject_when_no_grade_could_help():
    unknown_job = {"applicants.0.job_years": None}
    assert decide(household(unknown_job), rates=RATES).outcome == "refer"
    decision = decide(household(unknown_job | {"loan.amount": 120000}), rates=RATES)
    assert decision.outcome == "reject"
    assert codes(decision) == ["payment_too_high", "incomplete_application"]
    assert (decision.reasons[0].limit, decision.counter_offer) == ("1140.00", None)


def test_a_co_applicants_income_counts_and_so_do_their_arrears():
    second = {"incomes": [{"type": "pension", "amount": 300, "per": "week"}], "credit_history": "in_arrears"}
    application = household()
    application["applicants"].append(second)
    decision = decide(application, rates=RATES)
    assert decision.affordability.disposable_income == 3200
    assert "arrears" in codes(decide(changed(application, {"applicants.0.salary_at_lender": False}), rates=RATES))
    assert decide(changed(application, {"applicants.1.incomes": None}), rates=RATES).outcome == "refer"


@pytest.mark.parametrize(("day", "code"), [(date(2026, 1, 15), "within_policy"), (date(2026, 1, 14), "rate_stale")])
def test_a_rate_goes_stale_after_the_policys_days(day, code):
    assert codes(Engine(shipped_policies(), Rates().updated(RATES, day)).decide(household(), AT)) == [code]


def test_a_missing_rate_refers_and_is_never_zero():
    decision = decide(household())
    assert (decision.outcome, codes(decision), decision.offer) == ("refer", ["rate_unavailable"], None)
    assert decision.reasons[0].feature == "EURIBOR3M"
    quoted = decide(sample("mortgage", {"loan.quoted_rate": 0.05}))
    assert (codes(quoted), quoted.offer.annual_rate) == (["rate_unavailable"], 0.05)  # its funding's cost is unknown


@pytest.mark.parametrize(("base", "payment"), [("-0.02", "833.33"), ("-0.025", "812.50"), ("-0.005", "897.91")])
def test_zero_and_negative_rates(base, payment):
    decision = decide(household(), rates={"EURIBOR3M": base})
    assert decision.offer.monthly_payment == D(payment)
    assert decision.offer.apr == pytest.approx((1 + (float(base) + 0.02) / 12) ** 12 - 1, abs=1e-6)


def test_a_floor_holds_up_the_base_rate():
    assert decide(sample("mortgage"), rates={"SOFR": "-0.01"}).pricing.base_rate == 0


def test_pd_reasons_are_the_factors_above_the_baseline_in_order():
    risky = {"applicants.0.credit_history": "in_arrears", "applicants.0.salary_at_lender": False}
    decision = decide(household(risky), rates=RATES)
    assert decision.outcome == "reject"
    assert codes(decision) == ["arrears", "loss_above_break_even", "salary_paid_elsewhere", "pti_too_high"]
    assert decision.reasons[0].form_c1 == "Delinquent past or present credit obligations with others"


def test_knock_outs_are_named_even_beyond_four():
    bad = {"loan.amount": 9000000, "loan.term_months": 600, "applicants.0.credit_score": 400}
    decision = decide(sample("mortgage", bad), rates=RATES)
    assert set(codes(decision)) == {
        "amount_above_maximum", "term_too_long", "gds_too_high", "tds_too_high", "poor_bureau_score"
    }  # fmt: skip


def test_the_bureau_score_is_passed_on_only_where_it_was_used():
    source = {"provider": "Example Bureau", "scored_on": "2026-01-15", "key_factors": ["High balances"]}
    bureau = {"applicants.0.credit_score": 700, "applicants.0.bureau": source}
    used = decide(sample("mortgage", bureau), rates=RATES)
    assert used.bureau.model_dump(exclude_none=True) == {"score": 700, "range": (300, 850), **source}
    assert decide(household(bureau), rates=RATES, policy=released("household")).bureau is None


def test_canadian_stress_and_compounding(tmp_path):
    edits = (
        ("compounding: monthly", "compounding: half_yearly"),
        ("  debt_service:", "  stress: {add: 0.02, floor: 0.0525}\n  debt_service:"),
    )
    policy = load_policy(edited_policy(tmp_path, *edits, product="mortgage"))

    def affordability(rate):
        loan = {"loan.amount": 200000, "loan.term_months": 180, "loan.quoted_rate": rate}
        return decide(sample("mortgage", loan), policy=policy).affordability

    assert affordability(0.075).monthly_payment == affordability(0.055).stressed_payment == D("1841.03")
    assert affordability(0.055).gds == pytest.approx((12 * 1841.03 + 1500) / 67000)
    assert affordability(0.01).stressed_payment == affordability(0.0525).monthly_payment


def test_fees_enter_the_apr_and_the_room_for_payments(tmp_path):
    fees = ("  apr: eu", "  apr: eu\n  fees: {origination: 0.02, monthly: 16.67}")
    loan = {"loan.amount": 200000, "loan.term_months": 240, "applicants.0.incomes.0.amount": 5000}
    application = household(loan | {"collateral.value": 300000})
    decision = decide(application, policy=load_policy(edited_policy(tmp_path, fees)), rates={"EURIBOR3M": "0.04"})
    offer = decision.offer
    assert (offer.monthly_payment, offer.upfront_fee, offer.monthly_fee) == (D("1432.86"), 4000, D("16.67"))
    assert offer.apr == pytest.approx(0.06588554, abs=1e-6)
    assert offer.total_repayable == 4000 + 239 * offer.monthly_payment + offer.last_payment + 240 * D("16.67")
    assert decision.affordability.max_payment == D("2623.33")


@pytest.mark.parametrize(
    "source", ["unexpected_default_rate: 0.04", "deviation: {standard_deviation: 0.004, multiple: 10}"]
)
def test_the_raroc_key_and_the_lowest_passing_rate(tmp_path, source):
    edits = ("irb: {asset_class: corporate}", source), ("lgd: 0.45", "lgd: 0.8"), ("count_origination: true", "")
    path = edited_policy(tmp_path, *edits, ("funding_spread: 0.005", "cost_of_funds: 0.098"), product="corporate")
    at_rate = lambda rate: decide(sample("corporate", {"loan.quoted_rate": rate}), policy=load_policy(path))  # noqa: E731
    decision = at_rate(0.1)
    assert (decision.pricing.raroc, codes(decision)) == (0.09375, ["return_too_low"])
    assert decision.pricing.min_rate == 0.10020001
    assert at_rate(decision.pricing.min_rate).outcome == "approve"


def test_living_costs_by_region(tmp_path):
    table = "{living_cost_by: {feature: attributes.region, categories: {capital: 400, north: 250}}}"
    policy = load_policy(edited_policy(tmp_path, ("{living_cost: 300}", table)))

    def in_region(region):
        return decide(household(attributes={"region": region}), policy=policy, rates=RATES)

    assert in_region("north").affordability.disposable_income == 2000
    assert codes(in_region("abroad")) == ["outside_model"]
    assert in_region(None).reasons[0].fields == ["attributes.region"]
    with pytest.raises(InvalidApplication, match=r"attributes\.region: must be text"):
        in_region(True)


def test_a_flag_sent_as_text_cannot_slip_past_a_rule(tmp_path):
    rule = "  - {feature: attributes.fraud, is_not: true, otherwise: reject, reason: arrears}\noffer:"
    policy = load_policy(edited_policy(tmp_path, ("offer:", rule)))
    outcomes = [
        decide(household(attributes={"fraud": v}), policy=policy, rates=RATES).outcome for v in (True, False, None)
    ]
    assert outcomes == ["reject", "approve", "refer"]
    with pytest.raises(InvalidApplication, match="true or false"):
        decide(household(attributes={"fraud": "yes"}), policy=policy, rates=RATES)


def test_wider_central_bank_limits(tmp_path):
    today = "- [{feature: pti, up_to: 0.40}, {feature: ltv, up_to: 0.75}]"
    wider = "- [{feature: pti, up_to: 0.5}, {feature: ltv, up_to: 0.9}, {feature: salary_at_lender, is: true}]"
    policy = load_policy(edited_policy(tmp_path, (today, f"{today}\n    {wider}")))
    applications = [household({"applicants.0.salary_at_lender": value}) for value in (True, False, None)]
    assert [decide(a, policy=policy, rates=RATES).risk.collateral_eligible for a in applications] == [True, False, None]


def test_industry_and_trend_rules(tmp_path):
    rules = (
        "  - {feature: net_margin.vs_industry, from: 1.6, otherwise: refer, reason: low_profitability}\n"
        "  - {feature: current_ratio.change, from: 0.3, otherwise: refer, reason: low_liquidity}\n\noffer:"
    )
    policy = load_policy(edited_policy(tmp_path, ("\noffer:", rules), product="commercial"))
    firm = sample("commercial", {"business.statements": sample("corporate")["business"]["statements"]})
    reasons = decide(firm, policy=policy, rates=RATES).reasons
    assert [reason.value for reason in reasons] == [1.5, pytest.approx(3100 / 1300 - 2600 / 1200)]


def test_statements_are_checked_even_by_a_policy_that_does_not_ask(tmp_path):
    policy = load_policy(edited_policy(tmp_path, ("statements: {tolerance: 0}", ""), product="corporate"))
    decision = decide(sample("corporate", {"business.statements.0.inventory": 1}), policy=policy, rates=RATES)
    assert decision.outcome != "approve"
    assert "statements_unbalanced" in codes(decision)


def test_negative_equity_rejects_and_has_no_return_on_equity():
    statements = sample("corporate")["business"]["statements"]
    for year in statements:
        year["long_term_debt"] += 400_000_000
        year["retained_earnings"] -= 400_000_000
    decision = decide(sample("corporate", {"business.statements": statements}), rates=RATES)
    assert (decision.outcome, decision.business.ratios["return_on_equity"]) == ("reject", None)
    assert "negative_equity" in codes(decision)


def test_preferred_stock_leases_and_a_sinking_fund():
    extra = {"preferred_stock": 20_000_000, "common_stock": 50_000_000}
    year = {
        "preferred_dividends": 5_000_000,
        "dividends": 10_000_000,
        "lease_payments": 10**7,
        "sinking_fund": 7_500_000,
    }
    application = sample("corporate")
    application["business"]["statements"][0] |= extra
    application["business"]["statements"][1] |= extra | year
    decision = decide(application, rates=RATES)
    assert decision.outcome == "approve"
    ratios = decision.business.ratios
    assert ratios["return_on_equity"] == pytest.approx(70 / 240)
    assert ratios["dividend_payout"] == pytest.approx(10 / 70)
    assert ratios["fixed_charge_coverage"] == pytest.approx(120 / 30)


def test_a_one_month_term():
    offer = decide(household({"loan.amount": 900, "loan.term_months": 1}), rates=RATES).offer
    assert offer.monthly_payment == offer.last_payment == offer.total_repayable == D("903.00")


def test_the_samples_show_every_outcome():
    assert {decide(application, rates=RATES).outcome for application in SAMPLES[:-1]} == {"approve", "refer", "reject"}


def test_a_missing_fact_that_the_policy_scores_is_named_as_not_stated(tmp_path):
    edit = ("reason: salary_paid_elsewhere\n", "reason: salary_paid_elsewhere\n        if_missing: 2\n")
    decision = decide(
        household({"applicants.0.salary_at_lender": None}),
        policy=load_policy(edited_policy(tmp_path, edit)),
        rates=RATES,
    )
    assert (decision.outcome, codes(decision)[0], decision.reasons[0].feature) == (
        "reject",
        "not_stated",
        "salary_at_lender",
    )


def test_deciding_together_gives_what_deciding_singly_does():
    records, now = [json.dumps(application).encode() for application in SAMPLES], timestamp(datetime.now(UTC))
    *decisions, error = engine().assess_all(records, now)
    assert list(map(orjson.dumps, decisions)) == [engine().decide_json(record, now) for record in records[:-1]]
    assert error.field == "household.debt_payment_monthly"


def test_two_knock_outs_on_one_feature_are_both_named(tmp_path):
    rules = (
        "  - {feature: credit_history, is: clean, otherwise: reject, reason: credit_record}\n"
        "  - {feature: credit_history, is_not: past_arrears, otherwise: reject, reason: arrears}\noffer:"
    )
    policy = load_policy(edited_policy(tmp_path, ("offer:", rules), ("refer_over: 0.10", "refer_over: 0.15")))
    decision = decide(household({"applicants.0.credit_history": "past_arrears"}), policy=policy, rates=RATES)
    assert codes(decision) == ["credit_record", "arrears"]
