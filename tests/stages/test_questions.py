"""What is asked next, and when nobody is."""

from collections import Counter
from random import Random

import pytest

from credit_worker.stages.questions import mismatched
from tests.own_policy import own
from tests.sourced import EXAMPLE, RULES, as_fetched, clean, decided, earlier, found, question, report, verdict

HISTORY, BUREAU = {"source": "history", "days": 30}, {"source": "bureau", "applicants": [0, 1]}


@pytest.fixture(scope="module")
def policy(tmp_path_factory):
    return own(tmp_path_factory.mktemp("policy"), EXAMPLE + RULES)


@pytest.mark.parametrize(
    ("data", "changes", "expected"),
    [
        ({}, {}, HISTORY),
        ({"bureau": clean()["bureau"]}, {}, HISTORY),
        ({"history": clean()["history"]}, {}, BUREAU),
        ({"history": {"status": "failed"}}, {}, BUREAU),
        ({"history": {"status": "not_asked"}}, {}, BUREAU),
        ({}, {"applicants.0.customer_id": None}, BUREAU),
        (clean(), {}, None),
        (clean(history=found(days=29, applications=[])), {}, HISTORY),
        (clean(history=[clean()["history"]]), {}, HISTORY),
        (clean(bureau=report()), {}, BUREAU),
        (clean(bureau=[report()]), {}, BUREAU),
        (clean(bureau=[{"status": "not_asked"}] * 2), {}, None),
        ({"history": clean()["history"]}, {"loan.amount": 500}, None),
        ({}, {"applicants": None}, None),
        ({}, {"loan.amount": 6_000_000}, None),
        ({"history": found(applications=[earlier()] * 3)}, {}, None),
    ],
)
def test_the_next_question(policy, data, changes, expected):
    assert question(policy, data, changes) == expected


def test_a_policy_without_sources_asks_nothing(tmp_path):
    assert question(own(tmp_path, "max_reasons: 2"), {}) is None


def test_when_is_judged_for_each_applicant_on_what_earlier_sources_verified(tmp_path):
    text = """
        sources:
          soft: {for_each: applicant, fields: {score: number}}
          hard: {for_each: applicant, when: applicant.credit_score < 700 and applicant.age > 17, fields: {a: text}}
        verified: {applicants.credit_score: applicant.sources.soft.score}
    """
    policy = own(tmp_path, text)
    assert question(policy, {"soft": [found(score=600), found(score=800)]})["applicants"] == [0]
    assert question(policy, {"soft": [found(score=800), {"status": "failed"}]})["applicants"] == [1]
    assert question(policy, {"soft": [found(score=800), found(score=800)]}) is None


def test_a_mismatch_is_an_absent_or_wrong_field_and_not_a_null(policy):
    def is_mismatched(result):
        return mismatched(policy, "bureau", as_fetched({"bureau": [report(), result]}))

    assert not any(map(is_mismatched, [report(None, None), {"status": "frozen"}, found(score=1, accounts=[], more=1)]))
    assert all(
        map(is_mismatched, [found(score=1), report("x"), report(1, "x"), found(score=1, accounts=[{"open": True}])])
    )
    assert not mismatched(policy, "other", as_fetched({"other": report()}))


FIELDS = "fields: {n: number, f: boolean, l: {list_of: number}}"
NUMBERS = ["sources.a.n", "sources.c.n", "credit_score / 100", "household.debt_payments_monthly", "job_years", "3"]
NUMBERS += ["applicants[1].sources.b.n", "min(applicants.sources.b.n)", "sum(sources.c.l)", "attributes.left_out"]
NUMBERS += ["lowest_credit_score / 100"]
TESTS = [
    "{} = null",
    "{} != null",
    "is defined({})",
    "get or else({}, 9) > {}",
    "{} > {}",
    "{} / ({} - 3) > 1",
    "{} instance of number",
    "is({}, {})",
    "list contains([{}, {}], 3)",
    "count([{}, {}][item != null]) = 2",
    "(if {} > 2 then null else {}) = null",
    "{{x: {}}} = {{x: null}}",
    "some x in [{}, {}] satisfies x = null",
    "sources.a.f or {} > 2",
    'sources.a.status != "found"',
    'sources.c.status = "not_asked"',
    "sources.c.status = null",
    'count(applicants[sources.b.status = "found"]) = 0',
    "has_credit_score",
    "band = 1",
    "band = null",
]
RULE = "{feature: t%d, is: %s, otherwise: reject, reason: weak_rating%s}"
WAIVERS = ["", ", if_missing: approve", ", if_undefined: reject", ", when: [{feature: t0, is: true}]"]
MODEL = """
rating:
  scorecard:
    criteria:
      - {name: x, feature: number, bands: [{under: 3, value: 0}, {from: 3, value: 5}], if_missing: -5, baseline: 0, reason: weak_rating}
      - {name: y, feature: t1, categories: {true: 1, false: -3}, baseline: 0, reason: weak_rating}
  grades: [{grade: B, under: 3, outcome: reject}, {grade: A, from: 3, outcome: approve}]
risk:
  reject_over: 0.4
  logit:
    horizon_years: 1
    terms: [{feature: t2, coefficient: 1, coding: {true: 0, false: 1}, at_best: true, if_missing: -3, baseline: 0, reason: weak_rating}]
"""  # noqa: E501


def random_policy(random):
    def test():
        return random.choice(TESTS).format(*random.choices(NUMBERS, k=2))

    when = random.choice(["true", "sources.a.n > 2", "sources.a.n = null", "household.debt_payments_monthly > 2"])
    rules = [RULE % (at, random.random() < 0.5, random.choice(WAIVERS)) for at in range(random.randint(1, 3))]
    return f"""
sources:
  a: {{{FIELDS}}}
  b: {{for_each: applicant, {FIELDS}}}
  c: {{when: {when}, {FIELDS}}}
verified:
  applicants.credit_score: applicant.sources.b.n * 100
  household.debt_payments_monthly: sources.a.n
tables:
  band: {{inputs: ['{random.choice(NUMBERS)}'], hit: first, rules: [[null, 1], ['> 3', 2]], otherwise: 1}}
formulas: {{number: '{random.choice(NUMBERS)}', t0: '{test()}', t1: '{test()}', t2: '{test()}'}}
rules: [{", ".join(rules)}]
{MODEL if random.random() < 0.3 else ""}"""


def random_result(random):
    if random.random() < 0.3:
        return {"status": random.choice(["not_found", "frozen", "failed", "not_asked"])}
    numbers = [None, "x", -1, 0, 3, 3, 4, 7, "7.5"]
    return found(n=random.choice(numbers), f=random.choice([True, False, None]), l=random.choices(numbers, k=2))


def random_data(random):
    return {"a": random_result(random), "b": [random_result(random), random_result(random)], "c": random_result(random)}


@pytest.mark.parametrize("seed", range(4))
def test_an_early_rejection_stands_whatever_the_other_sources_say(tmp_path, seed):
    random, seen = Random(seed), Counter()
    for _ in range(15):
        policy = own(tmp_path, text := random_policy(random))
        for _ in range(8):
            data = {name: result for name, result in random_data(random).items() if random.random() < 0.5}
            outcome = verdict(policy, data)[0]
            seen[outcome, len(data) < 3] += 1
            if outcome == "reject":
                assert question(policy, data) is None
                for later in (random_data(random) | data for _ in range(8)):
                    assert decided(policy, later)["outcome"] == "reject", (text, data, later)
    assert seen["reject", True] > 5
    assert seen["refer", True] > 5


def test_any_answers_end_the_questions(tmp_path):
    random = Random(5)
    for _ in range(10):
        policy, data, answers = own(tmp_path, random_policy(random)), {}, random_data(random)
        while asked := question(policy, data):
            assert asked["source"] not in data
            data[asked["source"]] = answers[asked["source"]]
        assert verdict(policy, data)[0] == verdict(policy, answers)[0]
