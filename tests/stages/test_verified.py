"""Verified facts in the place of stated ones."""

from decimal import localcontext
from textwrap import dedent

import pytest

from credit_worker.authoring.load import SHIPPED, load_policy
from credit_worker.feel.unknown import Unknown
from credit_worker.finance.money import ARITHMETIC
from credit_worker.policy.builder import GIVEN
from credit_worker.policy.plan import in_order
from credit_worker.policy.rates import Rates
from credit_worker.policy.routine import routine
from credit_worker.stages.engine import Engine
from credit_worker.stages.intake import accept
from credit_worker.stages.sources import consult
from tests.helpers import changed, engine, sample
from tests.own_policy import application, own
from tests.sourced import AT, as_fetched, decided, explained, found, verdict

UNAVAILABLE = ("refer", "data_unavailable")
INCOME = "{list_of: {record: {type: text, amount: money, per: text}}}"
# Each field with a type for the source, and two values.
FIELDS = {
    "applicants.incomes": (INCOME, [], [{"type": "pension", "amount": "2500.50", "per": "month"}]),
    "applicants.job_years": ("number", 0, 12.5),
    "applicants.bank_products": ("{list_of: text}", [], ["current_account", "loan"]),
    "applicants.salary_at_lender": ("boolean", True, False),
    "applicants.credit_history": ("text", "none", "in_arrears"),
    "applicants.age": ("number", 17, 80),
    "applicants.date_of_birth": ("date", "2009-07-01", "1950-01-01"),
    "applicants.residence": ("text", "rent", "own"),
    "applicants.residence_years": ("number", 0, 9),
    "applicants.credit_cards": ("number", 0, 9),
    "applicants.credit_score": ("number", 400, 840),
    "household.members": ("number", 1, 9),
    "household.debt_payments_monthly": ("money", "20.50", 2000),
    "household.debt_payments_refinanced": ("money", 0, 10),
    "household.property_tax_annual": ("money", 0, 9000),
    "household.housing_costs_monthly": ("money", 0, 900),
    "collateral.value": ("money", 1000, 900000),
    "collateral.liquidity": ("text", "low", "good"),
    "business.industry": ("text", "retail", "other"),
    "business.existing_client": ("boolean", True, False),
    "business.assessment.character": ("number", 1, 5),
    "business.market.equity_value": ("money", 1000, 900000),
    "business.statements": ("{list_of: {record: {year: number, cash: money}}}", [], [{"year": 2025, "cash": 5}]),
}
WHOLE_APPLICANTS = "application.applicants"  # known even where a part is not; the formula `parts` reads those
EVERY_READER = """
income: {factors: {other: 1}}
affordability:
  disposable: {living_cost: 100, debt_ratio: 0.5}
  debt_service: {tds_under: 0.5, property_tax: owners}
  housing_costs: tenants
formulas:
  each: '[applicants.age, applicants.credit_score, applicants.incomes.amount, applicants.bank_products]'
  parts: '[applicants[1].age, get value(applicants[2], "credit_score"), count(applicants[1].incomes)]'
  others: '[household.members, collateral.value, business.statements.cash, business.market.equity_value]'
"""


def verifying(field):
    return f"sources: {{s: {{fields: {{x: {FIELDS[field][0]}}}}}}}\nverified: {{{field}: sources.s.x}}\n"


def stating(given, field, value):
    if not field.startswith("applicants."):
        return changed(given, {field: value})
    name, everyone = field.removeprefix("applicants."), range(len(given.get("applicants") or [None]))
    changes = {f"applicants.{at}.{name}": value for at in everyone}
    given = {"applicants": [{}]} | given
    return changed(given, changes | {f"applicants.{at}.age": None for at in everyone if name == "date_of_birth"})


def every_feature(policy, given, data):
    case = Engine([policy], Rates()).open(accept(given), AT, data and as_fetched(data))
    wanted = policy.own.builder.public().keys() - {"sources.s", "sources.s.status", "sources.s.x", WHOLE_APPLICANTS}
    with localcontext(ARITHMETIC):
        if policy.sources:
            consult(case)
        case.run(routine(list(in_order(policy.features, wanted, GIVEN).values()), ()))
    return {name: case.facts[name] for name in wanted}


def known_leaves(name, value):
    if type(value) is list and name in ("each", "parts", "others"):
        return {(name, at): item for at, item in enumerate(value) if type(item) is not Unknown}
    return {} if type(value) is Unknown else {name: value}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return own(tmp_path_factory.mktemp("plain"), EVERY_READER)


@pytest.mark.parametrize("field", FIELDS)
def test_every_feature_follows_the_verified_value_and_none_outlives_an_unknown_one(tmp_path, plain, field):
    policy = own(tmp_path, verifying(field) + EVERY_READER)
    full = application({"household.property_tax_annual": 1200, "applicants.0.residence": "rent"})
    nobody = {key: value for key, value in full.items() if key != "applicants"}
    for given in (full, changed(full, {"household.housing_costs_monthly": 5}), nobody):
        unverified = every_feature(policy, given, {"s": {"status": "frozen"}})
        for value in FIELDS[field][1:]:
            expected = every_feature(plain, stating(given, field, value), None)
            assert every_feature(policy, given, {"s": found(x=value)}) == expected
            for name, unknown in unverified.items():
                assert known_leaves(name, unknown).items() <= known_leaves(name, expected[name]).items(), name
                if type(unknown) is Unknown and type(expected[name]) is not Unknown:
                    assert unknown.undecided, name
                    assert "data_unavailable" in dict(unknown.causes), name


@pytest.mark.parametrize(
    ("product", "field"),
    [
        ("household", "applicants.incomes"),
        ("mortgage", "household.debt_payments_monthly"),
        ("mortgage", "collateral.value"),
        ("consumer", "applicants.credit_history"),
        ("commercial", "business.assessment.character"),
    ],
)
def test_a_shipped_policy_decides_as_if_the_verified_value_had_been_stated(tmp_path, product, field):
    (tmp_path / "p.yaml").write_text((SHIPPED / f"{product}.yaml").read_text() + verifying(field))
    shipped = engine()
    verified = Engine([load_policy(tmp_path / "p.yaml")], shipped.rates)
    for value in FIELDS[field][1:]:
        decisions = (
            verified.assess(accept(sample(product)), AT, {"s": {"x": value}}),
            shipped.assess(accept(stating(sample(product), field, value)), AT),
        )
        one, other = (
            {k: v for k, v in d.items() if k not in ("decision_id", "provenance", "sources")} for d in decisions
        )
        assert one == other


def policy_of(folder, text):
    return own(folder, "sources: {s: {fields: {x: number, y: number}}}\n" + dedent(text))


def test_inside_verified_a_field_is_the_stated_one(tmp_path):
    text = """
        verified: {household.debt_payments_monthly: 'max(household.debt_payments_monthly, sources.s.x)'}
        formulas: {debts: 'get or else(household.debt_payments_monthly, 0)'}
        rules: [{feature: debts, up_to: 400, otherwise: reject, reason: weak_rating, if_missing: approve}]
        outputs: [debts]
    """
    policy = policy_of(tmp_path, text)
    assert [decided(policy, {"s": found(x=x)})["outputs"]["debts"] for x in (100, 500)] == ["300.00", "500.00"]
    assert verdict(policy, {"s": found()}) == UNAVAILABLE
    assert verdict(policy, {"s": found(x=1)}, {"household": None}) == ("refer", "incomplete_application")
    assert verdict(policy, {"s": found()}, {"household": None})[1:] == ("incomplete_application", "data_unavailable")


def test_a_missing_stated_fact_inside_verified_is_not_waived(tmp_path):
    text = """
        verified: {household.members: 'max(household.members, sources.s.x)'}
        rules: [{feature: members, up_to: 4, otherwise: reject, reason: weak_rating, if_missing: approve}]
    """
    assert verdict(policy_of(tmp_path, text), {"s": found(x=9)}, {"household": None})[0] == "refer"


def test_a_score_with_a_fraction_is_rounded_down_and_is_the_providers(tmp_path):
    text = """
        verified: {applicants.credit_score: 'median(sources.s.x, sources.s.y)'}
        rules: [{feature: credit_score, from: 741, otherwise: reject, reason: weak_rating}]
    """
    decision = decided(policy_of(tmp_path, text), {"s": found(x=738, y=743) | {"provider": "P"}})
    assert (decision["outcome"], decision["bureau"]["score"], decision["bureau"]["provider"]) == ("reject", 740, "P")


@pytest.mark.parametrize(
    ("verified", "stated"),
    [
        ("household.debt_payments_monthly: sources.s.x", {"household.debt_payments_refinanced": 200}),
        ("household.debt_payments_refinanced: sources.s.y", {}),
        ("household.debt_payments_monthly: sources.s.x, household.debt_payments_refinanced: sources.s.y", {}),
        ("household.debt_payments_monthly: sources.s.x / 0", {}),
        ("household.debt_payments_monthly: null", {}),
        ("household.debt_payments_monthly: 10 ** 20", {}),
    ],
)
def test_a_contradiction_or_no_result_refers(tmp_path, verified, stated):
    rule = (
        "{feature: pti, up_to: 1, otherwise: reject, reason: weak_rating, if_missing: approve, if_undefined: approve}"
    )
    policy = policy_of(tmp_path, f"verified: {{{verified}}}\nrules: [{rule}]")
    assert verdict(policy, {"s": found(x=100, y=400)}, stated) == UNAVAILABLE


def test_a_date_of_birth_in_the_future_gives_no_age(tmp_path):
    rule = "rules: [{feature: age, up_to: 70, otherwise: reject, reason: weak_rating}]"
    policy = own(tmp_path, verifying("applicants.date_of_birth") + rule)
    assert verdict(policy, {"s": found(x="2026-07-01")}) == UNAVAILABLE


def test_attributes_are_verified_by_their_types(tmp_path):
    text = """
        attributes: {level: {from: 0, up_to: 5}, job: {record: {years: number, pay: money}}}
        applicant_attributes: {rank: {one_of: [1, 2]}, other: text}
        verified:
          attributes.level: sources.s.x
          attributes.undeclared: sources.s.x / 4
          attributes.job: {years: sources.s.x, pay: sources.s.y}
          applicants.attributes.rank: sources.s.x
        formulas: {ranks: applicants.attributes.rank, other: 'applicants[1].attributes.other'}
        rules: [{feature: attributes.job.pay, from: 0, otherwise: reject, reason: weak_rating, if_missing: approve}]
        outputs: [attributes.level, attributes.undeclared, attributes.job.years, ranks, other]
    """
    policy = policy_of(tmp_path, text)
    stated = {"attributes": {"level": 1, "job.years": 7, "job.pay": 9}, "applicants.0.attributes": {"other": "o"}}
    decision, trace = explained(policy, {"s": found(x=2)}, stated)
    assert list(decision["outputs"].values()) == [2, 0.5, 2, [2, 2], "o"]
    assert decision["reasons"][0]["code"] == "data_unavailable"
    job = next(each for each in trace.verified if each.field == "attributes.job")
    assert (job.stated, job.verified) == ({"pay": "9", "years": 7}, {"pay": None, "years": 2})
    outside = decided(policy, {"s": found(x=6, y=1)}, stated)
    assert outside["outputs"] == {"attributes.undeclared": 1.5, "attributes.job.years": 6, "other": "o"}


BUREAUS = """
sources:
  first: {for_each: applicant, fields: {score: number, factors: {list_of: text}}}
  second: {for_each: applicant, fields: {score: number}}
outputs: [lowest_credit_score]
verified:
  applicants.credit_score: min(applicant.credit_score, applicant.sources.first.score, applicant.sources.second.score)
"""
STATED_BUREAU = {"provider": "Stated", "scored_on": "2020-01-01", "key_factors": ["Stated factor"]}


def disclosed(policy, first, second):
    def results(provider, score):
        return [found(score=each, factors=list("abcdef")) | told | {"provider": provider} for each in (850, score)]

    told = {"time": "2026-06-29T23:30:00Z"}
    data = {"first": results("First", first), "second": results("Second", second)}
    section = decided(policy, data, {"applicants.1.bureau": STATED_BUREAU})["bureau"]
    assert (section.pop("applicant"), section.pop("range")) == (1, (300, 850))
    return section


def test_the_disclosure_names_where_the_score_came_from(tmp_path):
    policy = own(tmp_path, BUREAUS + "time_zone: Europe/Dublin")
    assert disclosed(policy, 650, 600) == {"score": 600, "provider": "Second", "scored_on": "2026-06-30"}
    assert disclosed(policy, 700, 700) == {"score": 680, **STATED_BUREAU}


def test_key_factors_can_be_verified(tmp_path):
    policy = own(tmp_path, BUREAUS + "  applicants.bureau.key_factors: applicant.sources.first.factors")
    assert disclosed(policy, 600, 650)["key_factors"] == list("abcde")


def test_a_field_of_a_source_does_not_disclose_the_stated_score(tmp_path):
    text = "sources: {s: {fields: {credit_score: number}}}\nformulas: {x: sources.s.credit_score}\noutputs: [x]"
    assert "bureau" not in decided(own(tmp_path, text), {"s": found(credit_score=500)})
