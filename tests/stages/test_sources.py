"""Decisions on the sources' results."""

import pytest

from credit_contracts import Decision
from tests.own_policy import own
from tests.sourced import EXAMPLE, RULES, clean, decided, earlier, explained, found, report, verdict

UNAVAILABLE = ("refer", "data_unavailable")
APPROVED = ("approve", "within_policy")
BANK = "sources: {bank: {fields: {n: number, m: money, day: date, list: {list_of: {record: {a: number}}}}}}\n"


@pytest.fixture(scope="module")
def policy(tmp_path_factory):
    return own(tmp_path_factory.mktemp("policy"), EXAMPLE + RULES)


def test_reported_debts_replace_the_stated_ones_in_reasons_and_the_counter_offer(policy):
    assert decided(policy, clean())["outputs"]["other_debt_payments"] == "150.50"
    data = clean(bureau=[report(700, 1000, "500.00"), found(score=700, accounts=[{"open": False, "payment": 900}])])
    decision = decided(policy, data)
    assert verdict(policy, data) == ("reject", "payment_too_high")
    assert decision["reasons"][0]["value"] == pytest.approx((1073.64 + 1500) / 6000)
    offer = decision["counter_offer"]
    assert 850 < float(offer["monthly_payment"]) <= 900
    assert verdict(policy, data, {"loan.amount": offer["amount"], "loan.term_months": offer["term_months"]}) == APPROVED


@pytest.mark.parametrize(
    "result",
    [
        *({"status": status} for status in ("not_found", "frozen", "failed", "not_asked")),
        {"status": "found"},
        report(None),
        report("high"),
        report(True),
        report(9002),
        report("850.5"),
        report(700, None),
        report(700, "n/a"),
        report(700, -5000),
        found(score=700),
        found(score=700, accounts=""),
        found(score=700, accounts={"error": 1}),
        found(score=700, accounts=[None]),
        found(score=700, accounts=[{"open": None, "payment": 1}]),
        found(score=700, accounts=[{"open": "true", "payment": 1}]),
    ],
)
def test_what_a_source_does_not_give_refers_despite_if_missing(policy, result):
    assert verdict(policy, clean(bureau=[report(), result])) == UNAVAILABLE


def test_no_accounts_are_no_debts_and_one_account_is_a_list_of_one(policy):
    data = clean(bureau=[report(700), found(score="701", accounts={"open": True, "payment": "7.25"})])
    assert decided(policy, data)["outputs"]["other_debt_payments"] == "7.25"
    assert decided(policy, clean(bureau=[report(), report()]))["outputs"]["other_debt_payments"] == "0.00"


def test_a_decision_without_a_result_that_it_needs_refers(policy):
    assert verdict(policy, {}) == UNAVAILABLE
    assert "sources" not in decided(policy, {})


def test_a_result_does_not_count_where_when_is_false(policy):
    small = {"loan.amount": 500}
    assert verdict(policy, clean(bureau=[report(300), report(300)]), small) == UNAVAILABLE
    assert [used["name"] for used in decided(policy, clean(), small)["sources"]] == ["history"]


def test_history_needs_a_customer_id(policy):
    decision = decided(policy, clean(), {"applicants.0.customer_id": None})
    assert [reason["code"] for reason in decision["reasons"]] == ["incomplete_application", "data_unavailable"]
    assert decision["reasons"][0]["fields"] == ("applicants[0].customer_id",)
    assert verdict(policy, clean(), {"applicants.0.customer_id": None, "applicants.1.customer_id": "c"}) == APPROVED


def test_a_longer_history_is_cut_to_the_window(policy):
    applications = [earlier(), earlier("2026-05-31T12:00:00Z"), earlier("2026-05-31T11:59:59Z")]
    longer = found(days=90, applications=applications)
    assert decided(policy, clean(history=longer | {"time": "2026-06-30T12:00:00Z"}))["outputs"]["recent"] == 2
    assert decided(policy, clean(history=longer))["outputs"]["recent"] == 3


def test_history_has_typed_applications(tmp_path):
    text = """
        sources: {history: {days: 30}}
        formulas:
          today: count(sources.history.applications[received_at > now() - duration("PT4H")])
          lent: sum(sources.history.applications[outcome = "approve"].amount)
        outputs: [today, lent]
    """
    applications = [earlier("2026-06-30T09:00:00Z", outcome="pending"), earlier(), earlier(amount="0.5")]
    decision = decided(own(tmp_path, text), {"history": found(applications=applications)})
    assert decision["outputs"] == {"today": 1, "lent": "900.50"}


def test_rules_tables_and_models_read_a_source_directly(tmp_path):
    text = """
        tables:
          band: {inputs: [sources.bank.status], rules: [['"found"', 1]], otherwise: 2}
        rules:
          - {feature: sources.bank.status, is_not: frozen, otherwise: reject, reason: weak_rating}
          - {feature: sources.bank.day.year, from: 2020, otherwise: reject, reason: weak_rating, if_missing: approve}
        risk:
          logit:
            horizon_years: 1
            terms: [{feature: sources.bank.n, coefficient: 1, baseline: 0, reason: weak_rating, if_missing: -9}]
        outputs: [band, log_odds, sources.bank.m]
    """
    policy = own(tmp_path, BANK + text.replace("\n        ", "\n"))
    decision = decided(policy, {"bank": found(n="-2.5", m="3.10", day="2026-01-31")})
    assert decision["outputs"] == {"band": 1, "log_odds": -2.5, "sources.bank.m": "3.10"}
    assert verdict(policy, {"bank": {"status": "frozen"}}) == ("reject", "weak_rating")
    assert verdict(policy, {"bank": found(day="2026-01-31")}) == UNAVAILABLE
    assert verdict(policy, {"bank": found(n=1)}) == UNAVAILABLE


def test_a_formula_may_test_for_a_null_but_a_wrong_value_is_none(tmp_path):
    policy = own(tmp_path, BANK + "formulas: {x: 'get or else(sources.bank.n, 5)'}\noutputs: [x]")
    assert decided(policy, {"bank": found(n=None)})["outputs"] == {"x": 5}
    assert "outputs" not in decided(policy, {"bank": found(n="none")})
    assert "outputs" not in decided(policy, {})


def test_a_counter_offer_does_not_judge_when_again(tmp_path):
    text = """
        sources: {bank: {when: loan_amount > 199000, fields: {limit: money}}}
        rules: [{feature: loan_amount, up_to: {feature: sources.bank.limit}, otherwise: reject, reason: weak_rating}]
    """
    assert decided(own(tmp_path, text), {"bank": found(limit=5000)})["counter_offer"]["amount"] == "5000.00"


def test_the_decision_names_each_source_that_was_asked(policy):
    told = {"time": "2026-06-30T11:00:00Z", "provider": "Sample", "categories": ["credit"]}
    data = clean(bureau=[{"status": "not_asked"}, {"status": "failed", "cause": "timeout", **told}])
    decision = decided(policy, data)
    assert decision["sources"] == [
        {"name": "history", "status": "found"},
        {"name": "bureau", "status": "failed", **told, "applicant": 1},
    ]
    assert Decision.model_validate(decision).sources[1].applicant == 1


def test_the_trace_has_the_results_as_read_and_stated_beside_verified(policy):
    data = clean(bureau=[found(score=650, accounts=[], undeclared=1), {"status": "failed", "cause": "timeout"}])
    _, trace = explained(policy, data, {"applicants.0.identity": {"name": "Secret"}})
    assert [(each.name, each.applicant, each.status, each.why, each.fields) for each in trace.sources] == [
        ("history", None, "found", None, {"applications": []}),
        ("bureau", 0, "found", None, {"accounts": [], "score": 650}),
        ("bureau", 1, "failed", "timeout", {}),
    ]
    assert [(each.field, each.stated, each.verified) for each in trace.verified] == [
        ("applicants[0].credit_score", 740, 650),
        ("applicants[1].credit_score", 680, None),
        ("household.debt_payments_monthly", "300", None),
    ]
    assert "the status of `bureau` is failed" in trace.verified[1].unknown.why
    assert "Secret" not in trace.model_dump_json()
    assert "identity" not in trace.model_dump_json()
