"""Decision tables: hit policies, unknown inputs, and rows as rules."""

import json
from decimal import Decimal

import pytest

from tests.helpers import codes
from tests.own_policy import decided, own, values


def table(folder, rules, inputs="[attributes.a, attributes.b]", **keys):
    more = "".join(f", {key}: {value}" for key, value in keys.items())
    return own(folder, f"tables:\n  t: {{inputs: {inputs}, rules: {json.dumps(rules)}{more}}}")


def result(policy, a=None, b=None):
    return values(policy, attributes={"a": a, "b": b})["t"]


STEPS = [["> 0", "-", 10], ["> 1", "-", 30], ["> 2", "-", 20], ["> 2", "> 0", 20]]


@pytest.mark.parametrize(
    ("hit", "none", "one", "four"),
    [
        ("unique", None, 10, None),
        ("any", None, 10, None),
        ("first", None, 10, 10),
        ("priority", None, 10, 20),
        ("collect", [], [10], [10, 30, 20, 20]),
        ("RULE ORDER", [], [10], [10, 30, 20, 20]),
        ("output_order", [], [10], [20, 20, 10, 30]),
        ("sum", 0, 10, 80),
        ("C+", 0, 10, 80),
        ("count", 0, 1, 4),
        ("min", None, 10, 10),
        ("max", None, 10, 30),
    ],
)
def test_each_hit_policy(tmp_path, hit, none, one, four):
    policy = table(tmp_path, STEPS, hit=hit, priorities=[20, 10, 30])
    assert [result(policy, a, 1) for a in (0, 1, 3)] == [none, one, four]


def test_any_takes_rows_that_agree_and_otherwise_serves_the_rest(tmp_path):
    policy = table(tmp_path, STEPS[2:], hit="any", otherwise=5)
    assert [result(policy, *given) for given in ((3, 1), (3, None), (0, 1), (None, 1))] == [20, 20, 5, None]


@pytest.mark.parametrize(
    ("test", "passing", "failing"),
    [
        ("3", [3], [2, 4]),
        ("1, [3..5), > 9", [1, 3, 4.9, 10], [2, 5, 9]),
        ("[1..3], [2..4]", [1, 2.5, 4], [0, 5]),
        ("not(1, > 5)", [0, 2, 5], [1, 6]),
        ("!= 2", [1, 3], [2]),
        ("]1..2[", [1.5], [1, 2]),
        ("< -1", [-2], [-1]),
        ("[1, 2]", [1, 2], [1.5]),
        ('not("a", "b")', ["c"], ["a", "b"]),
        ("false", [False], [True]),
        (">= attributes.b", [7, 8], [6]),
        ("[1..attributes.b)", [1, 6], [7]),
        ("not(attributes.b)", [6], [7]),
        ("? * 2 > attributes.b, 1", [4, 1], [3]),
        ('starts with(?, "a")', ["ab"], ["ba"]),
        ("attributes.a * 2 > attributes.b", [4], [3]),
        ('< "m"', ["a"], ["z"]),
    ],
)
def test_a_test(tmp_path, test, passing, failing):
    policy = table(tmp_path, [[test, 1], ["-", 0]], "[attributes.a]", hit="first")
    assert [result(policy, a, 7) for a in passing + failing] == [1] * len(passing) + [0] * len(failing)
    assert result(policy, None, 7) is None


@pytest.mark.parametrize(
    ("hit", "rules", "expected"),
    [
        ("first", [["> 5", "-", 1], ["-", "-", 2]], None),
        ("first", [["-", "-", 1], ["> 5", "-", 2]], 1),
        ("first", [["> 5", "> 5", 1], ["-", "-", 2]], 2),
        ("first", [["> 5", "-", 1], ["null", "-", 3], ["-", "-", 2]], 3),
        ("first", [["> 5", "-", 1], ["? = null", "-", 3], ["-", "-", 2]], 3),
        ("first", [["> 5", "-", 1], ["null", "> 5", 3], ["-", "-", 2]], None),
        ("first", [["not(null)", "-", 1], ["-", "-", 2]], 2),
        ("first", [["> 5", "-", 1], ["attributes.b = 1", "-", 3]], None),
        ("unique", [["> 5", "-", 1], ["<= 5, null", "-", 2]], 2),
        ("priority", [["> 5", "-", 2], ["-", "-", 1]], 1),
        ("priority", [["> 5", "-", 1], ["-", "-", 2]], None),
        ("sum", [["> 5", "-", 1], ["-", "-", 2]], None),
        ("sum", [["> 5", "> 5", 1], ["-", "-", 2]], 2),
    ],
)
def test_an_unknown_input_leaves_the_result_unknown_only_where_it_could_matter(tmp_path, hit, rules, expected):
    assert result(table(tmp_path, rules, hit=hit, priorities=[1, 2, 3]), None, 1) == expected


@pytest.mark.parametrize("test", ["t = null", "not(is defined(t))", "get or else(t, 0) = 0", "t in (null, 0)", "u = 0"])
def test_a_test_for_null_sees_that_no_row_matches_but_not_that_a_row_is_in_doubt(tmp_path, test):
    policy = own(
        tmp_path,
        f"""
        tables:
          t: {{inputs: [age], rules: [["< 18", 1], ["< 10", 2]]}}
          u: {{inputs: [t], hit: first, rules: [[not(null), 1], [null, 0]]}}
        formulas: {{clear: '{test}'}}
        """,
    )
    assert [values(policy, age=age)["clear"] for age in (30, 17, 9, None)] == [True, False, None, None]


def test_several_outputs_are_features_and_results_are_formulas(tmp_path):
    policy = own(
        tmp_path,
        """
        tables:
          terms:
            inputs: [max(applicants.age)]
            outputs: [margin, fee]
            rules:
              - [[18..40), 0.01, loan_amount / 100]
              - [">= 40", 0.02, null]
        pricing: {fixed_rate: 0.04, margin: {feature: terms.margin}, apr: us, fees: {upfront: {feature: terms.fee}}}
        outputs: [terms]
        """.replace("[18..40)", '"[18..40)"'),
    )
    young, old = decided(policy, {"applicants.0.age": 39}), decided(policy)
    assert (young.offer.annual_rate, young.offer.upfront_fee) == (0.05, Decimal(2000))
    assert young.outputs == {"terms": {"margin": 0.01, "fee": "2000.00"}}
    assert (old.outcome, codes(old), old.reasons[0].feature, old.offer) == (
        "refer",
        ["outside_model"],
        "terms.fee",
        None,
    )


KNOCK_OUTS = """
    tables:
      knock_outs:
        inputs: [min(applicants.age), ltv, members]
        outputs: [outcome, reason]
        hit: {}
        rules:
          - ["-", "> 0.9", "-", refer, ltv_too_high]
          - ["< 18", "-", "-", reject, age]
          - ["-", "-", "> 5", refer, low_income]
          - ["-", "-", "-", approve, "-"]
"""
EVERYTHING = {"applicants.1.age": 17, "collateral.value": 210000, "household.members": 6}


@pytest.mark.parametrize(
    ("hit", "changes", "outcome", "reasons"),
    [
        ("collect", {}, "approve", ["within_policy"]),
        ("collect", EVERYTHING, "reject", ["age", "ltv_too_high", "low_income"]),
        ("first", EVERYTHING, "refer", ["ltv_too_high"]),
        ("priority", EVERYTHING, "reject", ["age"]),
        ("collect", {"collateral": None}, "refer", ["incomplete_application"]),
        ("collect", {"collateral": None, "applicants.1.age": 17}, "reject", ["age", "incomplete_application"]),
        ("priority", {"collateral": None, "applicants.1.age": 17}, "reject", ["age"]),
    ],
)
def test_rows_carry_outcomes_and_reasons(tmp_path, hit, changes, outcome, reasons):
    decision = decided(own(tmp_path, KNOCK_OUTS.format(hit)), changes)
    assert (decision.outcome, codes(decision)) == (outcome, reasons)


def test_a_rows_outcome_holds_for_the_counter_offer(tmp_path):
    decision = decided(own(tmp_path, KNOCK_OUTS.format("collect")), {"collateral.value": 210000})
    assert (decision.reasons[0].feature, decision.counter_offer.amount) == ("knock_outs", 189000)


def test_otherwise_can_reject(tmp_path):
    policy = table(tmp_path, [["> 1", "-", "approve", "-"]], outputs="[outcome, reason]", otherwise="[reject, age]")
    assert [decided(policy, {"attributes.a": a}).outcome for a in (2, 1, None)] == ["approve", "reject", "refer"]
