"""What a credit officer expects of every shipped product, on seeded applications of every shape."""

import json
import re
from datetime import UTC, datetime
from decimal import Decimal as D
from functools import cache
from itertools import permutations
from random import Random

import pytest

from credit_worker.stages.engine import timestamp
from testbed.release.applications import applications
from tests.helpers import changed, engine

ENGINE = engine()
NOW = timestamp(datetime.now(UTC))
RANK = {"reject": 0, "refer": 1, "approve": 2}
PRODUCTS = pytest.mark.parametrize("product", ENGINE.policies)
FUNDS = {"household": 0.018, "microfinance": 0.03, "commercial": 0.045, "corporate": 0.045}
SHAPES = [
    *[{}] * 6,
    {"every": "fortnight"},
    {"every": "quarter"},
    {"repayment": "equal_principal"},
    {"repayment": "interest_only"},
    {"repayment": "bullet"},
    {"balloon": 500},
    {"advanced_on": "2026-01-10", "first_due": "2026-03-01"},
]
PERSON = {"incomes": [{"type": "salary", "amount": 4000, "per": "month"}], "credit_history": "clean", "age": 40}


def confirming(application):
    """Results that add nothing to what was stated."""
    clean = {"scored_on": NOW[:10], "key_factors": [], "accounts": [], "inquiries_6m": 0, "alerts": []}
    reports = [clean | {"score": each.get("credit_score")} for each in application.get("applicants") or ()]
    return {"history": {"applications": []}} | ({"bureau": reports} if reports else {})


def decided(application):
    data = confirming(application) if ENGINE.policies[application["product"]].sources else None
    return json.loads(ENGINE.decide_json(json.dumps(application).encode(), NOW, data))


def applications_for(product):
    if product != "consumer_verified":
        return [each for each in applications(700) if each["product"] == product]
    return [
        each | {"product": product, "applicants": [one | {"customer_id": "c"} for one in each["applicants"]]}
        for each in applications_for("consumer")
        if each.get("applicants")
    ]


@cache
def seeded(product):
    random, found = Random(product), []
    for application in applications_for(product):
        loan, shape = application["loan"], random.choice(SHAPES)
        if shape.get("every") != "quarter" or not loan["term_months"] % 3:
            loan |= shape
        if random.random() < 0.7:  # so that more are approved, and have something to lose
            loan["amount"] = 1000 + int(D(loan["amount"]) / 4)
        if product == "microfinance" and random.random() < 0.5:
            application |= changed({"applicants": [PERSON | {"credit_score": 700}], "household": {"members": 2}})
        found.append((application, decided(application)))
    assert {decision["outcome"] for _, decision in found} == set(RANK)
    return found


def at(application, path):
    for step in path.split("."):
        if isinstance(application, list):
            application = application[int(step)] if int(step) < len(application) else None
        elif application is not None:
            application = application.get(step)
    return application


def later(*ladder):
    return lambda value: ladder[min(ladder.index(value) + 1, len(ladder) - 1)]


def worse_facts(application):
    """Each is one stated fact made worse, or a bad one added."""
    steps = {
        "household.debt_payments_monthly": lambda value: value + 700,
        "household.housing_costs_monthly": lambda value: value + 700,
        "household.property_tax_annual": lambda value: value + 6000,
        "household.members": lambda value: value + 4,
        "collateral.value": lambda value: value // 2,
        "collateral.liquidity": later("very_good", "good", "acceptable", "low", "very_low"),
        "attributes.score": lambda value: value / 2,
        "business.market.equity_value": lambda value: value // 3,
        "business.market.equity_volatility": lambda value: value * 2,
        "applicants.0.job_years": lambda value: 0,
        "applicants.0.residence_years": lambda value: 0,
        "applicants.0.credit_cards": lambda value: 0,
        "applicants.0.bank_products": lambda value: [],
        "applicants.0.salary_at_lender": lambda value: False,
    }
    for aspect in ("character", "capacity", "capital", "collateral", "conditions"):
        steps[f"business.assessment.{aspect}"] = lambda value: max(value - 2, 1)
    for who in ("applicants.0", "applicants.1"):
        steps[f"{who}.credit_score"] = lambda value: max(value - 90, 300)
        steps[f"{who}.incomes.0.amount"] = lambda value: value // 2
        steps[f"{who}.age"] = lambda value: 17
        steps[f"{who}.credit_history"] = lambda value: "past_arrears" if value == "clean" else "in_arrears"
    for path, step in steps.items():
        if (value := at(application, path)) is not None:
            yield {path: step(value)}
    if at(application, "collateral.value"):
        yield {"collateral.value": 0}
    if at(application, "applicants.0.credit_history") == "clean":
        yield {"applicants.0.credit_history": "none"}
    if at(application, "applicants.0.residence") and at(application, "household.property_tax_annual") is not None:
        yield {"applicants.0.residence": "rent"}
    if people := application.get("applicants"):
        for bad in ({"credit_history": "in_arrears"}, {"credit_score": 350}, {"age": 12}):
            yield {"applicants": [*people, {"incomes": [], **bad}]}


@PRODUCTS
def test_a_worse_fact_never_improves_the_outcome_or_the_price(product):
    worsened = 0
    for application, before in seeded(product)[:50]:
        for change in worse_facts(application):
            after = decided(changed(application, change))
            assert RANK[after["outcome"]] <= RANK[before["outcome"]], (application, change)
            rates = [at(decision, "pricing.annual_rate") for decision in (before, after)]
            assert None in rates or rates[1] >= rates[0], (application, change)
            worsened += after["outcome"] != before["outcome"]
    assert worsened > 10


@PRODUCTS
def test_the_order_of_scores_and_histories_does_not_matter(product):
    random, histories = Random(1), [None, "none", "past_arrears", "in_arrears", *["clean"] * 6]
    for application, _ in seeded(product)[:25]:
        main = at(application, "applicants.0") or PERSON
        records = [
            {"credit_score": random.choice([None, 560, 640, 700, 760, 800]), "credit_history": random.choice(histories)}
            for _ in range(3)
        ]
        results = set()
        for first, *others in permutations(records):
            decision = decided(application | {"applicants": [main | first, *({"incomes": []} | one for one in others)]})
            decision["reasons"] = [reason | {"fields": None} for reason in decision["reasons"]]
            decision["reasons"] = json.loads(re.sub(r"applicants\[\d\]", "", json.dumps(decision["reasons"])))
            figures = [at(decision, path) for path in ("reasons", "offer", "counter_offer", "risk", "bureau.score")]
            results.add(json.dumps([decision["outcome"], *figures]))
        assert len(results) == 1, application


@PRODUCTS
def test_no_approval_is_priced_below_its_funding_and_expected_loss(product):
    approved = 0
    for application, _ in seeded(product)[:60]:
        for rate in (-0.2, 0, 0.03, 0.043, 0.0451, 0.05, 0.07, 0.12):
            decision = decided(changed(application, {"loan.quoted_rate": rate}))
            if decision["outcome"] == "approve":
                approved += 1
                # That policy has no PD, so it must take no quoted rate: its lowest margin is 5%.
                loss = 0.045 if product == "consumer_verified" else decision["risk"]["loss_rate"]
                assert decision["offer"]["annual_rate"] >= FUNDS.get(product, 0.0425) + loss
            assert "counter_offer" not in decision or decision["counter_offer"]["annual_rate"] > FUNDS.get(
                product, 0.0425
            )
    assert approved > 10


@PRODUCTS
def test_no_stated_burden_is_ignored(product):
    personal = [{f"household.{name}": 10**6} for name in ("debt_payments_monthly", "housing_costs_monthly")]
    personal.append({"household.property_tax_annual": 10**7})
    of_firms = [{"business.statements.1.sinking_fund": 10**10}]
    burdens = {"small_business": personal + of_firms, "commercial": of_firms, "corporate": of_firms}
    approved = [application for application, decision in seeded(product) if decision["outcome"] == "approve"]
    assert len(approved) > 3
    for application in approved:
        own = burdens.get(product, personal)
        if product not in burdens and application.get("applicants"):
            own = [
                *own,
                {"household.members": 100},
                {"applicants": [one | {"incomes": []} for one in application["applicants"]]},
            ]
        for change in own:
            assert decided(changed(application, change))["outcome"] != "approve", (application, change)


def stated(application, field):
    return [one[field] for one in application.get("applicants") or () if one.get(field) is not None]


def of_all(field, value):
    return lambda a: {"applicants": [one | {field: value} if field in one else one for one in a["applicants"]]}


def main(field):
    return lambda a, _: a["applicants"][0][field]


def richer(application):
    return {"applicants.0.incomes": [{"type": "salary", "amount": 10**8, "per": "month"}]}


def smaller(application):
    return {"loan.amount": 1000}


def exceeds(section, figure, limit):
    return lambda _, decision: at(decision, f"{section}.{figure}") is None or float(decision[section][figure]) >= limit


# For each reason about the applicants or the loan: whether its text is true, and the change that fixes it.
REASONS = {
    "under_age": (lambda a, _: min(stated(a, "age")) < 18, of_all("age", 40)),
    "age": (lambda a, d: main("age")(a, d) < 25, of_all("age", 40)),
    "poor_bureau_score": (lambda a, _: min(stated(a, "credit_score")) < 580, of_all("credit_score", 800)),
    "low_bureau_score": (lambda a, _: min(stated(a, "credit_score")) < 660, of_all("credit_score", 800)),
    "no_credit_history": (lambda a, _: "none" in stated(a, "credit_history"), of_all("credit_history", "clean")),
    **dict.fromkeys(
        ("arrears", "credit_record"),
        (
            lambda a, _: {"past_arrears", "in_arrears"} & {*stated(a, "credit_history")},
            of_all("credit_history", "clean"),
        ),
    ),
    "short_employment": (lambda a, d: main("job_years")(a, d) < 2, of_all("job_years", 9)),
    "short_residence": (lambda a, d: main("residence_years")(a, d) < 1, of_all("residence_years", 9)),
    "residence_type": (lambda a, d: main("residence")(a, d) != "own", of_all("residence", "own")),
    "no_credit_cards": (lambda a, d: main("credit_cards")(a, d) == 0, of_all("credit_cards", 2)),
    "salary_paid_elsewhere": (lambda a, d: not main("salary_at_lender")(a, d), of_all("salary_at_lender", True)),
    "limited_relationship": (
        lambda a, d: not {"current_account", "debit_card"} <= set(main("bank_products")(a, d)),
        of_all("bank_products", ["current_account", "savings", "time_deposit", "loan"]),
    ),
    "illiquid_collateral": (
        lambda a, _: at(a, "collateral.liquidity") in (None, "low", "very_low"),
        lambda _: {"collateral.liquidity": "very_good"},
    ),
    "low_down_payment": (
        lambda a, _: a["loan"]["down_payment"] < 0.15 * a["loan"].get("purchase_price", 1),
        lambda a: {
            "loan.down_payment": (price := a["loan"].get("purchase_price", 10**6)) // 2,
            "loan.purchase_price": price,
        },
    ),
    "low_income": (lambda a, _: sum(i["amount"] for one in stated(a, "incomes") for i in one[:1]) < 4200, richer),
    "no_disposable_income": (lambda _, d: float(at(d, "affordability.disposable_income") or 0) <= 0, richer),
    "payment_too_high": (
        lambda _, d: (
            (room := at(d, "affordability.max_payment")) is None or D(d["affordability"]["monthly_payment"]) > D(room)
        ),
        richer,
    ),
    "gds_too_high": (exceeds("affordability", "gds", 0.25), richer),
    "tds_too_high": (exceeds("affordability", "tds", 0.35), richer),
    "pti_too_high": (exceeds("affordability", "pti", 0.3), richer),
    "ltv_too_high": (exceeds("risk", "ltv", 0.6), smaller),
    "little_income_left": (lambda a, _: stated(a, "incomes"), richer),
    "repayment_profile": (lambda a, _: a["attributes"]["score"] < 60, lambda _: {"attributes.score": 95}),
    "term_too_long": (lambda a, _: a["loan"]["term_months"] > 60, lambda _: {"loan.term_months": 12}),
    "lump_sum_too_late": (lambda a, _: a["loan"]["term_months"] > 36, lambda _: {"loan.term_months": 12}),
    "amount_above_maximum": (lambda a, _: D(a["loan"]["amount"]) > 10**5, smaller),
    "shape_not_offered": (
        lambda a, _: a["loan"].keys() & {"every", "repayment", "balloon", "first_due"},
        lambda _: dict.fromkeys(["loan.every", "loan.repayment", "loan.balloon", "loan.first_due"]),
    ),
    "rate_too_low": (
        lambda _, d: d["pricing"]["annual_rate"] < 0.063 + d["risk"].get("loss_rate", 0),
        lambda _: {"loan.quoted_rate": 0.3},
    ),
    "market_default_risk": (exceeds("risk", "pd", 0.02), lambda _: {"business.market.equity_volatility": 0.05}),
    "negative_operating_cash_flow": (lambda _, d: D(d["business"]["cash_flow"]["operating"]) <= 0, None),
    "low_liquidity": (lambda _, d: d["business"]["ratios"]["current_ratio"] < 2.5, None),
    "low_interest_cover": (
        lambda _, d: d["product"] == "corporate" or d["business"]["ratios"]["times_interest_earned"] < 2,
        None,
    ),
    "low_profitability": (lambda _, d: d["business"]["ratios"]["return_on_assets"] < 0.1, None),
    "low_asset_turnover": (lambda _, d: d["business"]["ratios"]["asset_turnover"] < 1.2, None),
    **{
        f"weak_{aspect}": (
            lambda a, _, aspect=aspect: a["business"]["assessment"][aspect] < 3,
            lambda _, aspect=aspect: {f"business.assessment.{aspect}": 5},
        )
        for aspect in ("character", "capacity", "capital", "collateral", "conditions")
    },
}


@PRODUCTS
def test_each_reason_is_true_and_fixing_it_alone_helps(product):
    fixed = 0
    for application, decision in seeded(product):
        for reason in decision["reasons"]:
            assert not re.search(r"\w[._\[]\w", reason["message"]), "a field's path is no message"
            if "limit" in reason and "value" in reason and reason["value"] == reason["limit"]:
                assert reason["feature"] in ("tds", "gds", "disposable_income", "lowest_credit_score")
            is_true, fix = REASONS.get(reason["code"], (None, None))
            assert is_true is None or is_true(application, decision), (reason, application)
            if fix:
                after = decided(changed(application, fix(application)))
                assert reason["code"] not in [other["code"] for other in after["reasons"]], (reason, application)
                if reason["code"] not in ("term_too_long", "lump_sum_too_late", "rate_too_low", "shape_not_offered"):
                    assert RANK[after["outcome"]] >= RANK[decision["outcome"]], (reason, application)
                fixed += 1
    assert fixed > 5


@PRODUCTS
def test_offers_add_up_and_counter_offers_hold(product):
    for application, decision in seeded(product):
        for offer in filter(None, (decision.get("offer"), decision.get("counter_offer"))):
            if offer["repayment"] != "equal_principal" and "first_payment" not in offer:
                paid = (offer["payments"] - 1) * D(offer["payment"]) + D(offer["last_payment"])
                assert D(offer["total_repayable"]) == paid + D(offer.get("upfront_fee", 0))
        if offer := decision.get("counter_offer"):
            again = decided(
                changed(application, {"loan.amount": offer["amount"], "loan.term_months": offer["term_months"]})
            )
            assert (again["outcome"], again["offer"]) == ("approve", offer)
            assert 2 * D(offer["amount"]) >= D(application["loan"]["amount"])
