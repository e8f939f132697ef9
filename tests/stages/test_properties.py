import json
from datetime import UTC, datetime
from decimal import Decimal
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from credit_worker import InvalidApplication
from credit_worker.stages.engine import timestamp
from testbed.load import households
from tests.helpers import SAMPLES, changed, engine, household, sample

ENGINE = engine()
NOW = timestamp(datetime.now(UTC))
APPROVED = {
    "household": household(),
    "mortgage": sample("mortgage"),
    "consumer": sample("consumer", {"applicants.0.credit_score": 740, "applicants.0.credit_history": "clean"}),
    "microfinance": sample("microfinance", {"attributes.score": 75}),
    "small_business": sample("small_business"),
    "commercial": sample("commercial", {"business.statements": sample("corporate")["business"]["statements"]}),
    "corporate": sample("corporate"),
}
# Facts that the policy does without, as its file says.
OPTIONAL = {
    "mortgage": {"applicants.0.credit_score"},
    "consumer": {"applicants.0.credit_score"},
    "small_business": {"applicants.0.credit_history"},
    "commercial": {"business.industry"},
}


def decided(application):
    return json.loads(ENGINE.decide_json(json.dumps(application).encode(), NOW))


def paths(value, prefix=""):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield f"{prefix}{key}", item
        yield from paths(item, f"{prefix}{key}.")


def check_counter_offer(application):
    decision = decided(application)
    if offer := decision.get("counter_offer"):
        asked = application["loan"]
        assert decision["outcome"] != "approve"
        assert Decimal(str(asked["amount"])) / 2 <= Decimal(offer["amount"]) <= Decimal(str(asked["amount"]))
        again = decided(
            changed(application, {"loan.amount": offer["amount"], "loan.term_months": offer["term_months"]})
        )
        assert again["outcome"] == "approve"
        assert again["offer"] == offer
    return offer


def test_household_counter_offers_approve_and_are_the_best_on_their_grid():
    offers = 0
    for application in households(400):
        if offer := check_counter_offer(application):
            offers += 1
            amount, term, asked = Decimal(offer["amount"]), offer["term_months"], application["loan"]
            better = (amount, term - 12) if amount == Decimal(asked["amount"]) else (amount + 100, term)
            closer = changed(application, {"loan.amount": str(better[0]), "loan.term_months": better[1]})
            assert decided(closer)["outcome"] != "approve"
    assert offers > 30


def test_no_household_counter_offer_is_missed():
    without = [a for a in households(400) if (d := decided(a))["outcome"] != "approve" and "counter_offer" not in d]
    assert len(without) > 10
    for application in without:
        half = -(-int(application["loan"]["amount"]) // 200) * 100
        assert decided(changed(application, {"loan.amount": half, "loan.term_months": 360}))["outcome"] != "approve"


@pytest.mark.parametrize("product", APPROVED)
def test_a_sound_borrower_who_asks_too_much_gets_a_counter_offer_that_approves(product):
    policy = ENGINE.policies[product].document.loan

    @settings(max_examples=25)
    @given(st.integers(101, 190), st.integers(1, 60))
    def check(percent, term):
        offer = check_counter_offer(
            changed(application, {"loan.amount": most * percent // 100, "loan.term_months": term})
        )
        assert offer["term_months"] == term or 0 <= most - Decimal(offer["amount"]) <= policy.amount_step

    application, most, refused = changed(APPROVED[product], {"loan.term_months": policy.max_term_months}), 1000, 10**10
    while refused - most > 1:
        middle = (most + refused) // 2
        approved = decided(changed(application, {"loan.amount": middle}))["outcome"] == "approve"
        most, refused = (middle, refused) if approved else (most, middle)
    assert "counter_offer" not in decided(changed(application, {"loan.amount": 2 * most + 2}))
    check()


@pytest.mark.parametrize("product", APPROVED)
def test_dropping_a_needed_fact_never_approves(product):
    application = APPROVED[product]
    assert decided(application)["outcome"] == "approve"
    for path, _ in paths(application):
        try:
            outcome = decided(changed(application, {path: None}))["outcome"]
        except InvalidApplication:
            continue
        assert outcome != "approve" or path in OPTIONAL.get(product, ()), path


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.data())
def test_dropping_facts_never_rejects_what_the_whole_truth_would_not(seed, data):
    application = next(households(1, seed))
    facts = [p for p, value in paths(application) if p.rpartition(".")[2] not in ("amount", "currency", "term_months")]
    facts = [p for p in facts if "." in p and ".incomes." not in p and not p[-1].isdigit()]
    dropped = data.draw(st.sets(st.sampled_from(facts), min_size=1, max_size=3))
    outcome = decided(changed(application, dict.fromkeys(dropped)))["outcome"]
    assert outcome == "refer" or outcome == decided(application)["outcome"] == "reject"


EXTREMES = [
    0,
    -1,
    1,
    0.000001,
    0.01,
    5,
    600,
    10**15,
    -(10**15),
    9e34,
    float("nan"),
    float("inf"),
    "",
    "x",
    [],
    {},
    True,
]


def test_extreme_values_get_a_decision_or_a_named_error():
    random, samples = Random(1), SAMPLES[:-1] + list(APPROVED.values())
    for application in samples:
        numbers = [path for path, value in paths(application) if type(value) in (int, float)] + ["loan.quoted_rate"]
        for _ in range(1500 // len(samples) + 1):
            chosen = random.sample(numbers, random.randint(1, 2))
            check_decision_or_named_error(application, {path: random.choice(EXTREMES) for path in chosen})


def check_decision_or_named_error(application, changes):
    try:
        decision = decided(changed(application, changes))
    except InvalidApplication as error:
        assert error.field.replace("[", ".").replace("]", "") in {*changes, "business.statements"}
    else:
        assert decision["reasons"]
        nulls = {path.rpartition(".")[0] for path, value in paths(decision) if value is None}
        assert all(path.startswith("business.") for path in nulls), "an infinite figure would be written as null"
        assert decision["outcome"] != "approve" or "offer" in decision
