"""Formulas as features: in rules, prices, outputs and counter-offers."""

import json
from bisect import bisect_left
from decimal import Decimal

import pytest

from credit_worker import InvalidApplication, Policy, PolicyError, decide, explain
from credit_worker.policy.features import CATALOGUE
from tests.helpers import codes, sample
from tests.own_policy import application, decided, own, values
from tests.test_docs import block

BROKER = block("formulas.md", "yaml").replace("broker_loans", "own")


def test_the_contracts_example_prices_by_the_lowest_score(tmp_path):
    policy = own(tmp_path, BROKER)
    decision = decided(policy, {"attributes.channel": "broker"})
    assert (decision.outcome, decision.offer.annual_rate) == ("approve", 0.06)
    assert decision.outputs == {"spare": "4500.90"}  # 6,000 - 300 - 1,199.10
    assert decided(policy, {"applicants.1.credit_score": 700}).offer.annual_rate == 0.05


def test_a_limit_from_a_formula_is_quoted_and_holds_for_the_counter_offer(tmp_path):
    policy, facts = own(tmp_path, BROKER), {"attributes.channel": "branch", "household.debt_payments_monthly": 4500}
    decision = decided(policy, facts)
    assert (decision.outcome, decision.reasons[0].value, decision.reasons[0].limit) == ("reject", "364.42", "750.00")
    amount = decision.counter_offer.amount
    assert [decided(policy, facts | {"loan.amount": amount + more}).outcome for more in (0, 100)] == [
        "approve",
        "reject",
    ]


@pytest.mark.parametrize(
    ("changes", "fields"),
    [
        ({"applicants.1.credit_score": None, "attributes.channel": "branch"}, ["applicants[1].credit_score"]),
        ({}, ["attributes.channel"]),
        ({"household.members": None, "attributes.channel": "branch"}, ["household.members"]),
        ({"applicants": [], "attributes.channel": "branch"}, ["applicants[0].credit_score", "applicants[0].incomes"]),
    ],
)
def test_a_missing_fact_refers_and_is_named(tmp_path, changes, fields):
    decision = decided(own(tmp_path, BROKER), changes)
    assert (decision.outcome, sorted(decision.reasons[0].fields)) == ("refer", fields)


@pytest.mark.parametrize("term", ["term_months", "loan.term_months", "{l: loan}.l.term_months"])
def test_an_age_at_the_end_holds_for_counter_offers(tmp_path, term):
    policy = own(
        tmp_path,
        f"""
        formulas:
          age_at_end: 'age + {term} / 12'
        rules:
          - {{feature: age_at_end, up_to: 70, otherwise: reject, reason: term_too_long}}
          - {{feature: pti, up_to: 0.35, otherwise: reject, reason: pti_too_high}}
        """,
    )
    sixty = {"age": 60, "incomes": [{"type": "salary", "amount": 4000, "per": "month"}]}
    offer = decided(
        policy, {"applicants": [sixty], "loan.term_months": 120, "household.debt_payments_monthly": 0}
    ).counter_offer
    assert (offer.amount, offer.term_months) == (131900, 120)


@pytest.mark.parametrize(
    ("valid", "good", "bad"),
    [("[btl, home]", "btl", "BTL"), ("[1, 2.50]", 2.5, 3), ("[true]", True, False), ("[1, A]", 1, 2)],
)
def test_a_value_outside_one_of_is_invalid(tmp_path, valid, good, bad):
    policy = own(tmp_path, f"attributes: {{buyer: {{one_of: {valid}}}}}")
    assert decided(policy, {"attributes.buyer": good}).outcome == decided(policy).outcome == "approve"
    with pytest.raises(InvalidApplication, match="must be one of") as raised:
        decided(policy, {"attributes.buyer": bad})
    assert raised.value.field == "attributes.buyer"


@pytest.mark.parametrize(
    ("text", "wrong"),
    [
        ("attributes.x * 2", "7"),
        ('attributes.x = "a"', 1.5),
        ("if attributes.x then 1 else 2", "yes"),
        ("if attributes.x = null then 0 else attributes.x", True),
        ("max(attributes.x, attributes.y)", "7"),
    ],
)
def test_an_attributes_type_follows_from_its_use(tmp_path, text, wrong):
    with pytest.raises(InvalidApplication, match=r"attributes\.x: must be"):
        decided(own(tmp_path, f"formulas:\n  f: {text}"), {"attributes.x": wrong})


SETTINGS = """
    formulas: {{f: '{0}'}}
    income: {{factors: {{other: 1}}}}
    loan:
      {{min_amount: {min_amount}, max_amount: {max_amount}, min_term_months: {min_term}, max_term_months: {max_term}}}
    rating:
      linear: {{terms: [{{feature: age, coefficient: 1, baseline: 40, reason: age}}]}}
      grades:
        - {{under: 30, grade: B, outcome: refer, margin: 0.03, debt_ratio: 0.1}}
        - {{from: 30, grade: A, outcome: approve, margin: {margin}, debt_ratio: {debt_ratio}}}
    pricing:
      fixed_rate: {fixed_rate}
      apr: us
      fees: {{origination: {origination}, upfront: {upfront}, monthly: {monthly}}}
    affordability:
      disposable: {{living_cost: {living_cost}}}
      debt_service: {{gds_under: {gds}, tds_under: {tds}}}
    risk:
      logit: {{intercept: -5, horizon_years: 1,
              terms: [{{feature: pti, coefficient: 5, baseline: 0, reason: pti_too_high}}]}}
      lgd: {lgd}
      refer_over: {refer_over}
      reject_over: {reject_over}
    returns: {{roa: {{}}}}
    rules:
      - {{feature: ltv, up_to: {ltv}, when: [{{feature: age, over: {when}}}], otherwise: refer, reason: ltv_too_high}}
"""
CONSTANTS = {
    "min_amount": 50000,
    "max_amount": 400000,
    "min_term": 130,
    "max_term": 300,
    "margin": 0.01,
    "debt_ratio": 0.35,
}
CONSTANTS |= {
    "fixed_rate": 0.04,
    "origination": 0.01,
    "upfront": 300,
    "monthly": 12.345,
    "living_cost": 400,
    "gds": 0.3,
}
CONSTANTS |= {"tds": 0.34, "lgd": 0.4, "refer_over": 0.024, "reject_over": 0.04, "ltv": 0.7, "when": 30}
LOANS = [(amount, term) for amount in (40000, 150000, 190000, 260000, 450000) for term in (120, 240, 300, 360)]


@pytest.mark.parametrize("name", CONSTANTS)
def test_a_feature_decides_as_the_constant_that_it_stands_for(tmp_path, name):
    constant = own(tmp_path, SETTINGS.format(0, **CONSTANTS))
    varying = own(tmp_path, SETTINGS.format("attributes.v + 0", **CONSTANTS | {name: "{feature: f}"}))
    facts = {"household.property_tax_annual": 1200}
    for amount, term in LOANS:
        loan = facts | {"loan.amount": amount, "loan.term_months": term, "attributes.v": CONSTANTS[name]}
        one, other = (decided(p, loan).model_dump(exclude={"provenance", "decided_at"}) for p in (constant, varying))
        assert one == other
    unknown = decided(varying, facts | {"loan.amount": 190000, "loan.term_months": 300})
    assert (unknown.outcome, unknown.reasons[0].fields) == ("refer", ["attributes.v"])


@pytest.mark.parametrize(
    ("name", "value"), [("margin", 5), ("origination", -0.01), ("monthly", -1), ("gds", 43), ("lgd", 0)]
)
def test_a_value_that_the_constant_could_not_have_refers(tmp_path, name, value):
    policy = own(tmp_path, SETTINGS.format("attributes.v + 0", **CONSTANTS | {name: "{feature: f}"}))
    changes = {
        "household.property_tax_annual": 0,
        "loan.amount": 100000,
        "loan.term_months": 300,
        "attributes.v": value,
    }
    decision = decided(policy, changes)
    assert (decision.outcome, codes(decision), decision.reasons[0].feature) == ("refer", ["outside_model"], "f")


def test_outputs_keep_money_as_text_and_leave_the_unknown_out(tmp_path):
    policy = own(
        tmp_path,
        """
        formulas:
          each: loan_amount / members
          times: loan_amount / yearly_income
          needed: 250 * members
          cover: loan_amount / needed
          people: 'for a in applicants return {age: a.age, income: sum(a.incomes.amount), years: a.job_years}'
          young: every a in applicants satisfies a.age < 50
          word: upper case(purpose)
        money: [needed]
        outputs: [each, times, needed, cover, people, young, word, ltv, monthly_income]
        """,
    )
    decision = decided(policy)
    assert decision.outcome == "approve"
    assert json.dumps(decision.outputs) == json.dumps(
        {
            "each": "66666.67",
            "times": 200 / 72,
            "needed": "750.00",
            "cover": 800 / 3,
            "people": [
                {"age": 40, "income": "4000.00", "years": None},
                {"age": 35, "income": "2000.00", "years": None},
            ],
            "young": True,
            "ltv": 0.8,
            "monthly_income": "6000.00",
        }
    )


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("loan_amount / (members - 3)", "ratio_not_meaningful"),
        ("if age > 1 then null else 1", "outside_model"),
        ("min(applicants[job_years != null].job_years)", "outside_model"),
        ("applicants[3].age", "outside_model"),
        ("sum(for i in 1..loan_amount return i)", "outside_model"),
        ("loan_amount ** loan_amount", "outside_model"),
        ('if age > 1 then "a" else 1', "outside_model"),
    ],
)
def test_a_formula_without_a_result_refers(tmp_path, text, code):
    rule = "rules: [{feature: f, from: 0, otherwise: reject, reason: age}]"
    decision = decided(own(tmp_path, f"formulas:\n  f: {text}\n{rule}"))
    assert (decision.outcome, codes(decision), decision.reasons[0].feature) == ("refer", [code], "f")


@pytest.mark.parametrize(
    ("threshold", "code"),
    [("500 + job_years", "incomplete_application"), ("1 / (members - 3)", "ratio_not_meaningful")],
)
def test_a_waiver_covers_the_rules_own_feature_and_not_its_threshold(tmp_path, threshold, code):
    waivers = "if_missing: approve, if_undefined: approve"
    rule = f"{{feature: credit_score, from: {{feature: f}}, {waivers}, otherwise: reject, reason: age}}"
    policy = own(tmp_path, f"formulas: {{f: {threshold}}}\nrules: [{rule}]")
    assert (decided(policy).outcome, codes(decided(policy))) == ("refer", [code])
    assert decided(policy, {"applicants.0.credit_score": None}).outcome == "approve"


def test_the_lowest_score_is_waived_only_without_any(tmp_path):
    rule = (
        "{feature: lowest_credit_score, from: 600, if_missing: approve, otherwise: reject, reason: poor_bureau_score}"
    )
    policy = own(tmp_path, f"rules: [{rule}]")
    pairs = [(400, None), (None, 400), (700, None), (None, None)]
    outcomes = [decided(policy, {"applicants": [{"credit_score": score} for score in pair]}).outcome for pair in pairs]
    assert outcomes == ["reject", "reject", "approve", "approve"]


def test_a_fee_or_a_threshold_for_an_amount_is_money(tmp_path):
    text = BROKER.replace("[spare]", "[needed, fee, times]").replace(
        "apr: us", "apr: us, fees: {upfront: {feature: fee}}"
    )
    policy = own(
        tmp_path, text.replace("formulas:", "formulas:\n  fee: 100 + 2.5\n  times: monthly_income / (250 * members)")
    )
    assert decided(policy).outputs == {"needed": "750.00", "fee": "102.50", "times": 8}


def test_a_formula_feeds_a_scorecard_and_its_score_a_formula(tmp_path):
    policy = own(
        tmp_path,
        """
        formulas: {oldest: max(applicants.age), bonus: score + points.oldest}
        rating:
          scorecard:
            criteria:
              - {name: oldest, feature: oldest, baseline: 1, reason: age,
                 bands: [{under: 38, value: 1}, {from: 38, value: 5}]}
        outputs: [bonus]
        """,
    )
    assert decided(policy).outputs == {"bonus": 10}


def test_names_that_the_policy_has_no_other_use_for_are_free(tmp_path):
    policy = own(
        tmp_path,
        """
        formulas:
          years: term_months / 12
          equity: collateral_value - loan_amount
          grade: 3
          gds: 0.1
          count: count(applicants)
        outputs: [years, equity, grade, gds, count]
        """,
    )
    decision = decided(policy)
    assert decision.outputs == {"years": 30, "equity": "50000.00", "grade": 3, "gds": 0.1, "count": 2}
    assert (decision.rating, decision.affordability.gds) == (None, None)


def test_a_formula_can_calculate_with_every_number_in_the_catalogue(tmp_path):
    names = [name for name, feature in CATALOGUE.items() if feature.type.name == "number"]
    formulas = "".join(f"\n  f{at}: {name} * 1" for at, name in enumerate(names))
    policy = own(tmp_path, f"formulas:{formulas}\noutputs: [{', '.join(f'f{at}' for at in range(len(names)))}]")
    trace = explain(application({"business": sample("corporate")["business"]}), policy=policy).trace
    assert [
        name for at, name in enumerate(names) if (trace.values[name] is None) != (trace.values[f"f{at}"] is None)
    ] == []


def test_a_score_that_a_formula_uses_is_disclosed(tmp_path):
    assert decided(own(tmp_path, BROKER)).bureau.score == 680
    assert decided(own(tmp_path, "formulas: {f: age}\noutputs: [f]")).bureau is None


def test_a_stored_version_decides_alike_and_the_order_of_keys_does_not_count(tmp_path):
    policy = own(tmp_path, BROKER)
    lines = BROKER.splitlines()
    at = lines.index("formulas:") + 1
    lines[at : at + 3] = reversed(lines[at : at + 3])
    assert own(tmp_path, "\n".join(lines).replace("0.005", "5.0e-3")).version == policy.version
    stored, given = Policy.from_stored(policy.version, policy.canonical), application({"attributes.channel": "branch"})
    first = decide(given, policy=policy)
    assert decide(given, policy=stored, at=first.decided_at) == first
    assert stored.canonical == policy.canonical


@pytest.mark.parametrize(
    "form", ["abs({})", "{{a: {}}}.a", "[{}][1]", "if age > 0 then {} else 0", "sum(for i in [1] return {})"]
)
def test_any_depth_is_decided_or_refused(tmp_path, form):
    texts = ["age"]
    for _ in range(200):
        texts.append(form.format(texts[-1]))

    def is_refused(text):
        try:
            policy = own(tmp_path, f"formulas: {{f: '{text}'}}\noutputs: [f]")
        except PolicyError as error:
            assert "100 levels" in str(error)
            return True
        assert decided(policy).outputs == {"f": 40}
        return False

    assert 49 <= bisect_left(texts, True, key=is_refused) < len(texts)


def test_many_formulas_that_share_their_needs_load_and_evaluate(tmp_path):
    lines = ["  f0: age", *(f"  f{n}: f{n - 1} + f{max(n - 2, 0)} - f{max(n - 2, 0)}" for n in range(1, 180))]
    assert values(own(tmp_path, "\n".join(["formulas:", *lines, "outputs: [f179]"])), age=3)["f179"] == Decimal(3)
