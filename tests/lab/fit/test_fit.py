from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas
import pytest
import statsmodels.api as sm
from scipy import stats

from credit_worker import CreditError, load_policy
from credit_worker.authoring.load import SHIPPED
from credit_worker.lab import validation
from credit_worker.lab.fit.logit import goodness_of_fit
from credit_worker.lab.frontier import frontier


def reference(frame, bad):
    return sm.Logit(bad.astype(float), frame.astype(float).assign(intercept=1.0)).fit(disp=False, maxiter=100)


def assert_same(result, expected):
    assert result["rows"] == expected.nobs
    for key, figures in (("coefficients", expected.params), ("std_errors", expected.bse)):
        assert result[key] == pytest.approx(figures.to_dict(), rel=1e-6)
    assert result["p_values"] == pytest.approx(expected.pvalues.to_dict(), rel=1e-4)
    ours = [result[key] for key in ("mcfadden_r2", "log_likelihood", "likelihood_ratio", "aic", "bic")]
    assert ours == pytest.approx([expected.prsquared, expected.llf, expected.llr, expected.aic, expected.bic])


@pytest.fixture
def sample():
    random = np.random.default_rng(1)
    x, y = random.normal(size=(2, 300)).round(4)
    return {"x": x, "y": y, "bad": (random.random(300) < 1 / (1 + np.exp(1 - x))).astype(int)}


def test_the_papers_fit_statistics():
    figures = goodness_of_fit(-100.8397, parameters=5, bad=39, loans=503)
    assert figures["null_log_likelihood"] == pytest.approx(-137.1715, abs=5e-5)
    assert figures["mcfadden_r2"] == pytest.approx(0.264864, abs=1e-6)
    counts = [401, 63, 14, 25]
    pd, bad = np.repeat([0.1, 0.11, 0.1, 0.11], counts), np.repeat([False, False, True, True], counts)
    table = validation.classification(pd, bad, 0.1)
    assert list(table.values()) == [0.1, *counts, pytest.approx(0.8469, abs=5e-5)]


@pytest.mark.parametrize(
    ("pti", "ltv", "history", "elsewhere", "pd"),
    [
        ("0.40", 0.75, 1, 1, 0.099184),
        ("0.30", 0.90, 1, 1, 0.079737),
        ("0.50", 0.50, 1, 1, 0.101493),
        ("0.50", 0.90, 1, 0, 0.085751),
        ("0.30", 0.50, 2, 1, 0.097699),
        ("0.40", 0.70, 2, 0, 0.093099),
        ("0.15", 0.40, 3, 1, 0.099835),
        ("0.25", 0.60, 3, 0, 0.095144),
    ],
)
def test_the_papers_frontier(pti, ltv, history, elsewhere, pd):
    model = load_policy(SHIPPED / "household.yaml").document.risk.logit
    held = {"credit_history": history, "salary_at_lender": elsewhere}
    limit, beyond = frontier(model, pd, held, steps=[Decimal(pti), Decimal(1)])
    assert limit["max_ltv"] == pytest.approx(ltv, abs=1e-5)
    assert beyond["max_ltv"] is None


def test_polish_firms_with_extreme_ratios_and_rows_sorted_by_class(lab, shared_data):
    file = shared_data / "polish_firms.csv"
    frame = pandas.read_csv(file, na_values="?").dropna()
    bad = frame.pop("class")
    result = lab("fit", file, "--target", "class", "--features", ",".join(frame))
    assert_same(result, reference(frame, bad))
    assert result["dropped"]["rows"] == 19
    assert sum(band["bad"] for band in result["holdout"]["calibration"]) == round(0.3 * bad.sum())


def test_boston_with_categories_and_a_frontier(lab, shared_data):
    file = shared_data / "boston_hmda_aer.csv"
    frame = pandas.read_csv(file)
    flags = ["--categorical", "chist", "--frontier", "pirat,lvrat", "--hold", "phist=no", "--hold", "chist=2"]
    result = lab("fit", file, "--target", "deny=yes", "--features", "pirat,lvrat,chist,phist", *flags)
    inputs = pandas.get_dummies(frame[["pirat", "lvrat", "chist", "phist"]], None, "=", False, ["chist", "phist"])
    expected = reference(inputs.drop(columns=["chist=1", "phist=no"]), frame.deny == "yes")
    assert_same(result, expected)
    for limit in result["frontier"]["limits"]:
        z = expected.params[["intercept", "chist=2", "pirat", "lvrat"]] @ [1, 1, limit["pti"], limit["max_ltv"]]
        assert 1 / (1 + np.exp(-z)) == pytest.approx(0.1)


def test_hmeq_drops_missing_values_and_says_what_that_costs(lab, shared_data):
    file = shared_data / "hmeq.csv"
    frame = pandas.read_csv(file)[["BAD", "LOAN", "DEBTINC"]].dropna()
    result = lab("fit", file, "--target", "BAD", "--features", "LOAN,DEBTINC")
    assert_same(result, reference(frame[["LOAN", "DEBTINC"]], frame.BAD))
    assert result["dropped"] == {"rows": 1267, "bad_rate": pytest.approx(0.62, abs=0.005), "missing": {"DEBTINC": 1267}}


@pytest.mark.slow
def test_the_worker_scores_hmeq_as_the_fit_does_missing_values_included(lab, shared_data):
    file, features = shared_data / "hmeq.csv", ["DEBTINC", "JOB", "CLAGE"]
    flags = ["--keep-missing", "DEBTINC,JOB", "--policy", lab.policy(), "--out", "new.yaml", "--horizon-years", 2]
    result = lab("fit", file, "--target", "BAD", "--features", ",".join(features), *flags, "--scored", "scored.csv")
    frame = pandas.read_csv(file).dropna(subset="CLAGE")
    inputs = pandas.get_dummies(frame[features], prefix_sep="=").drop(columns="JOB=Other").fillna(0)
    expected = reference(inputs.assign(no_ratio=frame.DEBTINC.isna(), no_job=frame.JOB.isna()), frame.BAD)

    decisions = lab.decided(file, "new.yaml", *features)
    pds = [decision.get("risk", {}).get("pd") for decision in decisions]
    assert pds == [float(row["fitted_pd"]) if row["fitted_pd"] else None for row in lab.rows("scored.csv")]
    assert [pd for pd in pds if pd is not None] == pytest.approx(expected.predict(), abs=1e-8)
    assert {d["outcome"] for d, pd in zip(decisions, pds, strict=True) if pd is None} == {"refer"}
    assert decisions[0]["provenance"]["policy_version"] == result["policy_version"]


@pytest.mark.parametrize(
    "levels", [("TRUE", "FALSE"), ("1.0", "2.0"), ("007", "no"), ("a: b #c", "{x}"), ("=1+1", "é\n'\"")]
)
def test_any_spelling_of_a_category_reaches_the_worker(lab, sample, levels):
    name = "Kind <é>"
    file = lab.table(bad=sample["bad"], **{name: [levels[int(x > 0)] for x in sample["x"]]})
    flags = ["--categorical", name, "--policy", lab.policy(), "--out", "new.yaml", "--horizon-years", 1]
    lab("fit", file, "--target", "bad", "--features", name, *flags)
    rates = [sample["bad"][(sample["x"] > 0) == (x > 0)].mean() for x in sample["x"]]
    assert [decision["risk"]["pd"] for decision in lab.decided(file, "new.yaml", name)] == pytest.approx(rates)


def test_a_refit_keeps_the_rest_of_a_policy_and_its_reasons(lab, sample):
    file = lab.table(**sample)
    flags = ["--as", "x=pti", "--policy", SHIPPED / "household.yaml", "--out", "new.yaml", "--horizon-years", 4]
    lab("fit", file, "--target", "bad", "--features", "x,y", *flags)
    old, new = (SHIPPED / "household.yaml").read_text(), Path("new.yaml").read_text()
    assert new.startswith(old[: old.index("  logit:")])
    assert old[old.index("  refer_over:") :] in new
    assert [term.reason for term in load_policy("new.yaml").document.risk.logit.terms] == ["pti_too_high", "adverse_y"]


def test_a_policy_written_to_another_folder_still_finds_its_files(lab, sample):
    Path("t.csv").write_text("age,result\n-,1\n")
    Path("out").mkdir()
    flags = ["--policy", lab.policy("tables:\n  t: {file: t.csv}\n"), "--out", "out/new.yaml", "--horizon-years", 1]
    lab("fit", lab.table(**sample), "--target", "bad", "--features", "x", *flags)
    assert load_policy("out/new.yaml").document.tables["t"].rules == [["-", "1"]]


@pytest.mark.parametrize(
    "more", ["risk: {lgd: 0.5}\n", "returns: &none {}\nrisk: *none\n", "notice: |\n  Two\n  lines\n"]
)
def test_blocks_go_into_a_policy_of_any_layout(lab, sample, more):
    flags = ["--policy", lab.policy(more), "--out", "new.yaml", "--horizon-years", 1]
    result = lab("fit", lab.table(**sample), "--target", "bad", "--features", "x", *flags)
    (term,) = load_policy("new.yaml").document.risk.logit.terms
    assert float(term.coefficient) == pytest.approx(result["coefficients"]["x"])


def test_a_policy_that_the_worker_would_refuse_is_not_written(lab, sample):
    policy = lab.policy()
    before = Path(policy).read_text()
    flags = ["--as", "x=ptii", "--policy", policy, "--out", policy, "--horizon-years", 1]
    with pytest.raises(CreditError, match="unknown feature `ptii`"):
        lab("fit", lab.table(**sample), "--target", "bad", "--features", "x", *flags)
    assert Path(policy).read_text() == before


def test_the_holdout_is_seeded_and_leaves_the_coefficients_alone(lab, sample):
    command = ["fit", lab.table(**sample), "--target", "bad", "--features", "x,y"]
    first, other = lab(*command), lab(*command, "--seed", 1)
    assert first == lab(*command)
    assert first["holdout"]["auc"] != other["holdout"]["auc"]
    assert first["coefficients"] == other["coefficients"] == lab(*command, "--holdout", 0)["coefficients"]
    held = validation.held_out(sample["bad"] == 1, 0.3, 0)
    inputs = pandas.DataFrame(sample)[["x", "y"]]
    pd = reference(inputs[~held], sample["bad"][~held]).predict(inputs[held].assign(intercept=1.0))
    assert first["holdout"]["brier"] == pytest.approx(((pd - sample["bad"][held]) ** 2).mean())


def test_a_failed_holdout_is_reported_beside_the_fit(lab):
    file = lab.table(x=[1, 2, 3, 4, 5], bad=[0, 0, 1, 0, 0])
    assert "Not measured: too few loans" in lab.text("fit", file, "--target", "bad", "--features", "x")


def test_auc_and_ks_agree_with_scipy_when_scores_tie(sample):
    pd, bad = sample["x"].round(0), sample["bad"] == 1
    figures = validation.ranking(pd, bad)
    assert figures["auc"] == pytest.approx(stats.mannwhitneyu(pd[bad], pd[~bad]).statistic / bad.sum() / (~bad).sum())
    assert figures["ks"] == pytest.approx(stats.ks_2samp(pd[bad], pd[~bad]).statistic)


@pytest.mark.parametrize(
    ("z", "message"),
    [
        (lambda x, y, bad: bad * 100 + y, "separation: `z` can"),
        (lambda x, y, bad: bad * (y > 1), "separation: `z` can"),
        (lambda x, y, bad: (bad - 0.5) / 10 - x, "separation: `x`, `z` can"),
        (
            lambda x, y, bad: np.where(bad & (y > 1), "rare", "usual"),
            r"separation: all \d+ loans with `z=rare` are bad",
        ),
        (lambda x, y, bad: 2 * x + 5, "collinearity: one of `x`, `z` follows"),
        (lambda x, y, bad: 0 * x, "collinearity: `z` is the same"),
        (lambda x, y, bad: ["12O", *y[1:]], "line 2: z: '12O' is not a number"),
        (lambda x, y, bad: [f"id{n}" for n in range(300)], "300 categories"),
        (lambda x, y, bad: [""] * 300, "no row is usable"),
    ],
)
def test_data_without_an_answer_is_refused_by_name(lab, sample, z, message):
    with pytest.raises(CreditError, match=message):
        lab("fit", lab.table(**sample, z=z(**sample)), "--target", "bad", "--features", "x,y,z")


def test_one_wild_value_is_not_taken_for_separation(lab, sample):
    expected = reference(
        pandas.DataFrame(sample)[["x"]].drop(worst := sample["bad"].argmax()), np.delete(sample["bad"], worst)
    )
    sample["x"][worst] = 1e9
    result = lab("fit", lab.table(**sample), "--target", "bad", "--features", "x")
    assert result["coefficients"] == pytest.approx(expected.params.to_dict())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--target", "y"], "say which is meant"),
        (["--target", "bad=2"], "no row has bad=2"),
        (["--target", "bad", "--where", "bad=1"], "are bad; a fit needs both"),
        (["--target", "bad", "--where", "y>99"], "no row meets"),
        (["--target", "bad", "--keep-missing", "y"], "not among --features"),
        (["--target", "bad", "--out", "p.yaml"], "--horizon-years"),
        (["--target", "bad", "--scored", "loans.csv"], "already an input"),
        (["--target", "bad", "--report", "nowhere/fit.html"], "folder does not exist"),
    ],
)
def test_unusable_flags(lab, sample, flags, message):
    with pytest.raises(CreditError, match=message):
        lab("fit", lab.table(**sample), "--features", "x", *flags)
