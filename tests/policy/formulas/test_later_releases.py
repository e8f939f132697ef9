"""A policy's own names win over the features, functions and fields that a later release adds."""

import operator
from datetime import UTC, datetime
from decimal import Decimal

import pytest
import yaml
from pydantic import create_model

from credit_contracts.application import Applicant, Application
from credit_worker import Policy, explain, load_policy
from credit_worker.authoring.load import SHIPPED, policy_files
from credit_worker.feel.functions import FUNCTIONS
from credit_worker.feel.types import NUMBER, one_of
from credit_worker.policy.blocks import pricing
from credit_worker.policy.blocks.business import Statements
from credit_worker.policy.features import CATALOGUE
from credit_worker.policy.features.released_names import is_reserved_feature
from credit_worker.policy.formulas import application as fields
from credit_worker.policy.graph import Check, Feature
from credit_worker.store.catalog.versions import Versions
from tests.helpers import RATES, codes, sample
from tests.own_policy import application, decided, own, refusal, written

NOW = datetime.now(UTC)
MODEL = """
<definitions xmlns="https://www.omg.org/spec/DMN/20191111/MODEL/" name="m" namespace="m">
  <inputData id="i" name="exposure"><variable name="exposure" typeRef="number"/></inputData>
  <decision id="d" name="headroom">
    <informationRequirement><requiredInput href="#i"/></informationRequirement>
    <literalExpression><text>exposure / 1000</text></literalExpression>
  </decision>
</definitions>
"""
PUBLISHED = """
    formulas:
      spare: monthly_income - 5000
      years: term_months / 12
      history: {count: 2, change: 0.01}
      cutoff: 38
      status: '"New"'
      double: 'function(x) 2 * x'
      older: 'count(applicants[age > cutoff]) + double(spare) + history.count'
      people: applicants
    tables:
      tier:
        inputs: [spare]
        outputs: [level, outcome, reason]
        rules: [['< 2000', 1, refer, pti_too_high], ['>= 2000', 2, approve, '-']]
      band: {file: band.csv, inputs: [status]}
    include: [{file: m.dmn, inputs: {exposure: loan_amount}}, {file: m.dmn, as: bank, inputs: {exposure: spare}}]
    loan: {max_amount: 5000000, max_term_months: 480, min_amount: {feature: spare}}
    pricing: {fixed_rate: 0.05, margin: {feature: history.change}, apr: us, fees: {upfront: 100, financed: true}}
    rating:
      scorecard:
        criteria:
          - {name: a, feature: years, baseline: 1, reason: age, bands: [{under: 20, value: 5}, {from: 20, value: 1}]}
    risk:
      logit:
        intercept: -3
        horizon_years: 1
        terms: [{feature: tier.level, coefficient: 1, baseline: 0, reason: age}]
      refer_over: 0.1
      loss_grades: {feature: cutoff, grades: [{under: 9, grade: A, loss_rate: 0}, {from: 9, grade: B, loss_rate: 0.1}]}
    rules:
      - {feature: headroom, up_to: {feature: cutoff}, when: [{feature: years, over: 5}], otherwise: refer, reason: age}
    offer:
      conditions: [{text: Show payslips., when: [{feature: spare, under: 2000}]}]
    outputs: [spare, older, people, history.count, tier.level, headroom, bank.headroom]
"""
NAMES = "status spare years history history.count history.change cutoff tier tier.level headroom bank.headroom"


@pytest.fixture
def assert_unchanged(tmp_path):
    """Publishes the policy. Call it after changing the release."""
    (tmp_path / "m.dmn").write_text(MODEL.strip())
    (tmp_path / "band.csv").write_text("Status,band\nNew,1\n")
    path = written(tmp_path, PUBLISHED)
    published = load_policy(path)
    before = explain(application(), policy=published, at=NOW)
    assert before.decision.outputs["older"] == 2003

    def check():
        stored = Versions({f"policy:{published.version}": published.canonical}).runnable(published.version)
        for policy in (stored, Policy.from_stored(published.version, published.canonical), load_policy(path)):
            assert (policy.version, policy.canonical) == (published.version, published.canonical)
            assert explain(application(), policy=policy, at=NOW) == before

    return check


def add_to_block(monkeypatch, block, build):
    released = block.build
    monkeypatch.setattr(block, "build", lambda self, builder: (released(self, builder), build(builder)))


def test_new_features_in_the_catalogue(assert_unchanged, monkeypatch):
    for name in [*NAMES.split(), "exposure"]:
        monkeypatch.setitem(CATALOGUE, name, Feature(name, one_of(["new"]), ("loan_amount",), lambda _: "new"))
    monkeypatch.setattr(pricing, "_OF_THE_DEBT", (*pricing._OF_THE_DEBT, "spare"))
    assert_unchanged()


def test_new_features_of_a_block(assert_unchanged, monkeypatch):
    def build(builder):
        for name in NAMES.split():
            builder.constant(name, NUMBER, Decimal(-1))
            builder.reported.append(name)

    add_to_block(monkeypatch, pricing.Pricing, build)
    assert_unchanged()


def test_new_functions(assert_unchanged, monkeypatch):
    for name in ("double", "spare", "headroom"):
        monkeypatch.setitem(FUNCTIONS, name, FUNCTIONS["abs"])
    assert_unchanged()


@pytest.fixture
def new_fields(monkeypatch):
    def add():
        applicant = create_model("Later", __base__=Applicant, cutoff=(int, 0))
        later = create_model("Later", __base__=Application, applicants=(list[applicant], []), history=(applicant, None))
        monkeypatch.setattr(fields, "Application", later)
        monkeypatch.setattr(fields, "ROOTS", (*fields.ROOTS, "history"))
        monkeypatch.setattr(Applicant, "cutoff", 99, raising=False)
        fields.application_type.cache_clear()

    yield add
    fields.application_type.cache_clear()


def test_new_fields_of_the_application(assert_unchanged, new_fields, tmp_path):
    new_fields()
    assert_unchanged()
    reader = own(tmp_path, "formulas: {cutoff: max(applicants.cutoff)}\noutputs: [cutoff]")
    assert decided(reader).outputs == {"cutoff": 99}


@pytest.mark.parametrize("block", [pricing.Pricing, Statements])
def test_the_releases_own_features_and_checks_read_the_built_in(tmp_path, monkeypatch, block):
    """`Statements` is built after the formulas, where the policy leaves it out and reads a firm's figures."""

    def build(builder):
        builder.define("thrice", NUMBER, ("spare", "twice"), operator.add)
        builder.check(None, Check("spare", operator.lt, None, "reject", "weak_rating", limit_feature="thrice"))
        builder.reported.append("thrice")

    monkeypatch.setitem(CATALOGUE, "spare", Feature("spare", NUMBER, (), lambda: Decimal(7)))
    monkeypatch.setitem(CATALOGUE, "twice", Feature("twice", NUMBER, ("spare",), lambda spare: 2 * spare))
    add_to_block(monkeypatch, block, build)
    rule = "{feature: sales, over: {feature: spare}, otherwise: refer, reason: age}"
    policy = own(tmp_path, f"formulas: {{spare: 1000, sum: spare + twice}}\nrules: [{rule}]\noutputs: [sum]")
    explained = explain(application({"business": sample("corporate")["business"]}), policy=policy)
    assert (explained.trace.values["thrice"], explained.decision.outputs) == (21, {"sum": 1014})
    assert codes(explained.decision) == ["within_policy"]


@pytest.mark.parametrize("path", policy_files(SHIPPED), ids=lambda path: path.stem)
def test_no_code_mistakes_an_own_formula_for_a_built_in_feature(path):
    """Fails if a block or a stage looks an unreserved feature up in the facts by its plain name."""
    policy, text = load_policy(path), path.read_text()
    free = [name for name in policy.own.builder.public() if "." not in name and not is_reserved_feature(name)]
    taken = {name: 12345 for name in free if name not in text}
    document = yaml.safe_load(policy.canonical)
    document["formulas"] = document.get("formulas", {}) | taken
    document["outputs"] = [*document.get("outputs", []), *taken]
    document["loan"]["shorter_terms"] = policy.document.offers_shorter_terms
    crowded = Policy(type(policy.document).model_validate(document), policy.version)
    one, other = (explain(sample(policy.product), policy=p, rates=RATES, at=NOW).decision for p in (policy, crowded))
    assert other.outputs == (one.outputs or {}) | taken
    assert other.model_dump(exclude={"outputs"}) == one.model_dump(exclude={"outputs"})


@pytest.mark.parametrize("name", ["ltv", "annual_rate", "loan_amount", "applicants", "item"])
def test_a_reserved_name_is_refused(tmp_path, name):
    assert f"the name `{name}` is taken" in refusal(tmp_path, f"formulas: {{{name}: 1}}")


def test_a_released_feature_or_field_keeps_its_place(tmp_path):
    policy = own(
        tmp_path,
        """
        formulas:
          assessment: {other: 2}
          amount: 1
          large: 'count(applicants[1].incomes[amount > 100])'
          both: '[assessment.capital, assessment.other]'
        outputs: [both, large]
        """,
    )
    outputs = decided(policy, {"business.assessment.capital": 4}).outputs
    assert outputs == {"both": [4, 2], "large": 1}
