"""Decisions where a source gave nothing, on some applicants or on all."""

from random import Random

import pytest

from tests.own_policy import own
from tests.sourced import decided, found, question, verdict

UNAVAILABLE = ("refer", "data_unavailable")
STATUSES = ["not_found", "frozen", "failed", "not_asked"]
FROZEN = {"status": "frozen"}
VALUES = ["sources.s.n", "sources.s.l[1]", "sum(sources.s.l)", "sources.s.r.a", "applicants[2].sources.e.n", "row"]
VALUES += ["count(if sources.s.l = null then [] else sources.s.l)", "sum(applicants.sources.e[n != null].n)"]
DEFAULTS = [
    "get or else({}, 0)",
    "(if {} = null then 0 else 1)",
    "(if is defined({}) then 1 else 0)",
    "(if {} instance of number then 1 else 0)",
    "(if is({}, null) then 0 else 1)",
    "(if list contains([{}], null) then 0 else 1)",
    "(if some x in [{}] satisfies x = null then 0 else 1)",
    "count([{}][item != null])",
    "({} + 1)",
]
WAIVERS = ["", ", if_missing: approve", ", if_undefined: approve"]


def policy_with_defaults(random):
    formula = random.choice(VALUES)
    for default in random.choices(DEFAULTS, k=random.randint(1, 2)):
        formula = default.format(formula)
    feature, place = random.choice([("x", "formulas: {x"), ("job_years", "verified: {applicants.job_years")])
    return f"""
sources:
  s: {{fields: {{n: number, l: {{list_of: number}}, r: {{record: {{a: number}}}}}}}}
  e: {{for_each: applicant, fields: {{n: number}}}}
tables: {{row: {{inputs: [sources.s.n], hit: first, rules: [["null", 0], ["> 0", 1], ["-", 0]]}}}}
{place}: '{formula}'}}
rules: [{{feature: {feature}, up_to: 50, otherwise: reject, reason: weak_rating{random.choice(WAIVERS)}}}]
"""


@pytest.mark.parametrize("seed", range(3))
def test_a_loan_that_reads_a_field_of_a_source_that_is_not_found_is_never_approved(tmp_path, seed):
    random, report = Random(seed), found(n=1, l=[1], r={"a": 1})
    for _ in range(25):
        policy = own(tmp_path, text := policy_with_defaults(random))
        assert verdict(policy, {"s": report, "e": [report, report]})[0] == "approve", text
        for status in STATUSES:
            assert verdict(policy, {"s": {"status": status}, "e": [report, {"status": status}]}) == UNAVAILABLE, text


@pytest.mark.parametrize("status", STATUSES)
def test_a_second_bureau_stands_in_by_status(tmp_path, status):
    text = """
        sources:
          a: {fields: {score: number}}
          b: {when: 'sources.a.status != "found"', fields: {score: number}}
        verified:
          applicants.credit_score: if sources.a.status = "found" then sources.a.score else sources.b.score
        rules: [{feature: credit_score, from: 600, otherwise: reject, reason: weak_rating}]
    """
    policy, first = own(tmp_path, text), {"a": {"status": status}}
    assert (question(policy, first), question(policy, {"a": found(score=700)})) == ({"source": "b"}, None)
    assert verdict(policy, {"a": found(score=700)})[0] == "approve"
    seconds = found(score=700), found(score=500), FROZEN
    assert [verdict(policy, first | {"b": each})[0] for each in seconds] == ["approve", "reject", "refer"]


def joint(folder, field, kind, *tests):
    rules = ", ".join(f"{{feature: {test}, otherwise: reject, reason: weak_rating}}" for test in tests)
    sources = f"sources: {{s: {{for_each: applicant, fields: {{x: {kind}}}}}}}"
    return own(folder, f"{sources}\nverified: {{applicants.{field}: applicant.sources.s.x}}\nrules: [{rules}]")


@pytest.mark.parametrize(
    ("field", "kind", "test", "value", "outcome"),
    [
        ("credit_score", "number", "lowest_credit_score, from: 600", 599, "reject"),
        ("credit_score", "number", "lowest_credit_score, from: 600", 600, "refer"),
        ("credit_score", "number", "lowest_credit_score, up_to: 600", 700, "refer"),
        ("age", "number", "youngest_age, from: 18", 17.5, "reject"),
        ("age", "number", "youngest_age, from: 18", 18, "refer"),
        ("age", "number", "youngest_age, up_to: 70", 80, "refer"),
        ("credit_history", "text", "worst_credit_history, is_not: in_arrears", "in_arrears", "reject"),
        ("credit_history", "text", "worst_credit_history, is_not: past_arrears", "past_arrears", "refer"),
        ("credit_history", "text", "anyone_without_history, is: false", "none", "reject"),
    ],
)
def test_one_applicants_value_rejects_if_the_others_cannot_matter(tmp_path, field, kind, test, value, outcome):
    policy = joint(tmp_path, field, kind, test)
    for results in ([found(x=value), FROZEN], [FROZEN, found(x=value)]):
        assert verdict(policy, {"s": results})[0] == outcome


def test_the_score_that_rejects_is_quoted_and_disclosed_beside_another_rejection(tmp_path):
    policy = joint(tmp_path, "credit_score", "number", "lowest_credit_score, from: 600", "age, from: 18")
    data = {"s": [FROZEN, found(x=500) | {"provider": "P"}]}
    disclosure = {"score": 500, "range": (300, 850), "provider": "P", "applicant": 1}
    decision = decided(policy, data)
    assert (decision["reasons"][0]["value"], decision["bureau"]) == (500, disclosure)
    assert decided(policy, data, {"applicants.0.age": 17})["bureau"] == disclosure


@pytest.mark.parametrize(
    ("when", "expected"),
    [
        ("false", ("200000.00", 432)),
        ("term_months > 440", ("200000.00", 432)),
        ("term_months > 360", ("186200.00", 360)),
        ("term_months > 360 or loan_amount < 190000", None),
    ],
)
def test_no_counter_offer_has_terms_for_which_another_source_is_asked(tmp_path, when, expected):
    text = f"""
        loan: {{max_amount: 500000, max_term_months: 480, term_step_months: 12, amount_step: 100}}
        sources: {{s: {{when: {when}, fields: {{hit: boolean}}}}}}
        rules: [{{feature: monthly_payment, up_to: 1000, otherwise: reject, reason: payment_too_high}}]
    """
    offer = decided(own(tmp_path, text), {}).get("counter_offer")
    assert (offer and (offer["amount"], offer["term_months"])) == expected
