import re
from math import exp

import pandas
import pytest

from credit_worker import CreditError
from tests.trained import imported, worker_pds

DATA = pandas.DataFrame({"x": [1, 5, 7.5, None, 20, 99], "kind": ["a", "b c", "d", "a", None, "a"]})
FIELDS = """<DataDictionary><DataField name="x" dataType="double"><Value value="99" property="missing"/></DataField>
<DataField name="kind" dataType="string"/>
<DataField name="y" dataType="string"><Value value="lost"/><Value value="paid"/></DataField></DataDictionary>"""
SCHEMA = """<MiningSchema><MiningField name="x" missingValueReplacement="4"/><MiningField name="kind"/>
<MiningField name="y" usageType="target"/></MiningSchema>"""
REGRESSION = f"""<RegressionModel functionName="classification" normalizationMethod="logit">{SCHEMA}
<LocalTransformations><DerivedField name="scaled"><Apply function="/"><Apply function="-"><FieldRef field="x"/>
<Constant>3</Constant></Apply><Constant>2</Constant></Apply></DerivedField></LocalTransformations>
<RegressionTable intercept="1.5" targetCategory="paid"><NumericPredictor name="scaled" coefficient="-0.4"/>
<CategoricalPredictor name="kind" value="b c" coefficient="-0.7"/></RegressionTable>
<RegressionTable intercept="0" targetCategory="lost"/></RegressionModel>"""
GENERAL = f"""<GeneralRegressionModel modelType="generalizedLinear" linkFunction="logit" functionName="classification">
{SCHEMA}<FactorList><Predictor name="kind"/></FactorList><PPMatrix>
<PPCell value="1" predictorName="x" parameterName="p1"/>
<PPCell value="b c" predictorName="kind" parameterName="p2"/></PPMatrix><ParamMatrix>
<PCell targetCategory="lost" parameterName="p0" beta="-2.1"/>
<PCell targetCategory="lost" parameterName="p1" beta="0.2"/>
<PCell targetCategory="lost" parameterName="p2" beta="0.7"/></ParamMatrix></GeneralRegressionModel>"""
BINS = """<Discretize field="x">
<DiscretizeBin binValue="-1"><Interval closure="openClosed" rightMargin="5"/></DiscretizeBin>
<DiscretizeBin binValue="2"><Interval closure="openOpen" leftMargin="5"/></DiscretizeBin></Discretize>"""
CARD = """<Scorecard initialScore="500"><Characteristics><Characteristic reasonCode="R1">
<Attribute partialScore="7"><SimplePredicate field="x" operator="isMissing"/></Attribute>
<Attribute partialScore="60"><SimplePredicate field="x" operator="lessOrEqual" value="5"/></Attribute>
<Attribute partialScore="30"><SimplePredicate field="x" operator="lessThan" value="7"/></Attribute>
<Attribute partialScore="0" reasonCode="R-2"><SimplePredicate field="x" operator="greaterThan" value="8"/></Attribute>
</Characteristic><Characteristic><Attribute partialScore="-20"><SimpleSetPredicate field="kind" booleanOperator="isIn">
<Array type="string">"b c" e</Array></SimpleSetPredicate></Attribute><Attribute partialScore="10"><True/></Attribute>
</Characteristic></Characteristics></Scorecard>"""


def run(lab, model, *flags, **options):
    file = lab.write("model.pmml", f'<PMML xmlns="http://www.dmg.org/PMML-4_4" version="4.4">{FIELDS}{model}</PMML>')
    return imported(lab, file, *flags, frame=DATA, **options)


def logistic(*log_odds):
    return pytest.approx([None if z is None else 1 / (1 + exp(-z)) for z in log_odds], abs=1e-9)


@pytest.mark.parametrize("model", [REGRESSION, REGRESSION.replace('"logit"', '"softmax"'), GENERAL])
def test_a_logistic_regression_in_each_spelling(lab, model):
    with pytest.raises(CreditError, match=r"--bad \w+ or --bad"):
        run(lab, model)
    run(lab, model, "--bad", "lost", "--keep-missing", "x")
    assert worker_pds(lab, DATA) == logistic(-1.9, -0.4, -0.6, -1.3, None, -1.3)


def test_an_indicator_of_a_missing_value_counts(lab):
    derived = '<DerivedField name="blank"><Apply function="isMissing"><FieldRef field="x"/></Apply></DerivedField>'
    model = REGRESSION.replace(' missingValueReplacement="4"', "")
    model = model.replace('<FieldRef field="x"/>', '<FieldRef field="x" mapMissingTo="4"/>')
    model = model.replace("<LocalTransformations>", f"<LocalTransformations>{derived}")
    model = model.replace("<NumericP", '<CategoricalPredictor name="blank" value="true" coefficient="-2"/><NumericP')
    run(lab, model, "--bad", "lost", "--keep-missing", "x")
    assert worker_pds(lab, DATA) == logistic(-1.9, -0.4, -0.6, 0.7, None, 0.7)


@pytest.mark.parametrize("declared", ["double", "boolean"])
def test_true_and_false_are_one_and_zero(lab, declared):
    fields = FIELDS.replace('"double"><Value value="99" property="missing"/>', f'"{declared}">')
    file = lab.write("model.pmml", f"<PMML>{fields}{GENERAL.replace('missingValueReplacement', 'note')}</PMML>")
    imported(lab, file, "--bad", "lost", frame=pandas.DataFrame({"x": [True, False], "kind": "a"}))
    assert worker_pds(lab, DATA) == logistic(-1.9, -2.1)


def test_a_regression_on_bins_becomes_a_scorecard(lab):
    run(lab, re.sub("<Apply.*</Apply>", BINS, REGRESSION, flags=re.DOTALL), "--bad", "lost", "--keep-missing", "x,kind")
    assert worker_pds(lab, DATA) == logistic(-1.9, -1.2, -0.7, -1.9, -0.7, -1.9)


def test_a_scorecard_with_a_gap_a_catch_all_and_its_own_reason_codes(lab):
    policy = "risk: {reject_over: 0.2}\nreasons: {r_2: {message: Far too many.}}\n"
    result = run(lab, CARD, "--keep-missing", "x,kind", "--scale", "510:1:10", policy=policy)
    decisions = lab.decided("loans.csv", "new.yaml", *DATA)
    assert [decision["risk"].get("score") for decision in decisions] == [570, 540, None, 517, 510, 517]
    assert [decisions[row]["reasons"][0]["code"] for row in (2, 3, 4, 5)] == [
        "outside_model",
        "not_stated",
        "r_2",
        "not_available",
    ]
    assert (decisions[4]["risk"]["pd"], result["notes"][-1].endswith(": r1.")) == (0.5, True)


def test_a_catch_all_keeps_its_reason_code(lab):
    model = CARD.replace('partialScore="10"', 'partialScore="-90" reasonCode="other"')
    run(lab, model, "--scale", "510:1:10", policy="risk: {reject_over: 0.2}\nreasons: {other: {message: Unusual.}}\n")
    assert lab.decided("loans.csv", "new.yaml", *DATA)[0]["reasons"][0]["code"] == "other"


def test_kogitos_scorecard(lab, shared_data):
    frame = pandas.DataFrame(
        {"age": [23, 44], "occupation": ["SKYDIVER", "TEACHER"], "residenceState": "AP", "validLicense": True}
    )
    result = imported(lab, shared_data / "pmml" / "kogito_scorecard.pmml", frame=frame)
    assert [decision["risk"].get("score") for decision in lab.decided("loans.csv", "new.yaml", *frame)] == [
        21.345,
        None,
    ]
    assert "no scale" in result["warnings"][0]["message"]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("<TreeModel/>", "<TreeModel> .* is not supported"),
        (CARD + CARD, "not PMML with one model"),
        (CARD[:-20], "not valid XML"),
        (CARD.replace('"x" operator="lessThan"', '"kind" operator="equal"'), "combines `kind` and `x`"),
        (CARD.replace('partialScore="60"', ""), "lacks or misspells 'partialScore'"),
        (CARD.replace('partialScore="60"', 'partialScore="many"'), "damaged"),
        (CARD.replace('value="5"', 'value="five"'), "`five` is not a number"),
        (REGRESSION.replace('"logit"', '"probit"'), "not logistic"),
        (REGRESSION.replace('function="/"', 'function="pow"'), "the function `pow`"),
        (REGRESSION.replace("<Constant>2</Constant>", '<FieldRef field="x"/>'), "neither a straight line nor bands"),
        (REGRESSION.replace('<FieldRef field="x"/>', '<FieldRef field="scaled"/>'), "depends on itself"),
        (REGRESSION.replace('name="scaled" c', 'name="scaled" exponent="2" c'), "a power"),
        (REGRESSION.replace('name="x" m', 'name="x" outliers="asExtremeValues" m'), "outliers in `x`"),
    ],
    ids=lambda value: value[-30:],
)
def test_what_cannot_be_read_is_refused_with_its_place(lab, model, message):
    with pytest.raises(CreditError, match=rf"model.pmml:\d+:\d+: .*{message}"):
        run(lab, model, "--bad", "lost")
