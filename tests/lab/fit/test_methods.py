from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas
import pytest

from benchmarks.fits import FILES, METHODS, aucs
from credit_worker import CreditError, load_policy
from credit_worker.authoring.load import SHIPPED
from tests.trained import FEATURES, loans, worker_pds

both = pytest.mark.parametrize("method", METHODS)


def fitted(lab, method, *flags, frame=None, features=FEATURES, policy=None):
    (loans() if frame is None else frame).to_csv("loans.csv", index=False)
    policy = policy or lab.policy("risk: {reject_over: 0.3}\n")
    files = "--policy", policy, "--out", "new.yaml", "--scored", "scored.csv"
    options = "--method", method, "--features", ",".join(features), "--holdout", 0, "--horizon-years", 1
    return lab("fit", "loans.csv", "--target", "bad", *options, *files, *flags)


@pytest.mark.slow
@both
@pytest.mark.parametrize("name", FILES)
def test_it_is_as_good_as_its_library(shared_data, tmp_path, name, method):
    step = 5 if name.startswith("lendingclub") else 1  # `make bench` uses all of its 42,535 loans
    ours, theirs = aucs(shared_data, name, method, 1, tmp_path, step)
    assert ours > theirs - 0.005


@pytest.mark.slow
@both
def test_the_worker_gives_the_fitted_pds_and_missing_values_and_codes_have_their_own(lab, method):
    frame = loans(3000)
    frame.loc[(frame.index % 7 == 0) & ((frame.bad == 0) | (frame.index % 5 == 0)), "score"] = 9999
    frame = frame.astype({"job": object})
    frame.loc[:3, "job"] = ["rare", "rare", "rarer", "rarest"]
    result = fitted(lab, method, "--special", "score=9999", frame=frame)
    frame["pd"] = worker_pds(lab)
    assert frame.pd.tolist() == [float(row["fitted_pd"]) for row in lab.rows("scored.csv")]
    for rows in (frame.score.isna(), frame.score == 9999, frame.pd < 0.1, frame.pd > 0.4):
        assert frame.pd[rows].mean() == pytest.approx(frame.bad[rows].mean(), abs=0.07)
    assert "are pooled: rare, rarer, rarest" in result["notes"][0]
    assert fitted(lab, method, "--special", "score=9999", frame=frame)["policy_version"] == result["policy_version"]


def test_a_scorecards_bands_are_monotone_and_its_figures_follow_their_formulas(lab):
    result, frame = fitted(lab, "scorecard"), loans()
    amount = result["features"][0]
    shares = np.array([[band["count"] - band["bad"], band["bad"]] for band in amount["bands"]]) / np.bincount(frame.bad)
    woe = np.log(shares[:, 0] / shares[:, 1])
    assert [band["woe"] for band in amount["bands"]] == pytest.approx(woe)
    assert amount["iv"] == pytest.approx((shares[:, 0] - shares[:, 1]) @ woe)
    by_amount, by_score = load_policy("new.yaml").document.risk.scorecard.characteristics[:2]
    assert all(a.value >= b.value for a, b in pairwise(by_amount.bands))
    assert all(a.value <= b.value for a, b in pairwise(by_score.bands))
    frame[:50].to_csv("some.csv", index=False)
    for decision in lab.decided("some.csv", "new.yaml", *FEATURES):
        risk = decision["risk"]
        assert risk["score"] == pytest.approx(sum(risk["points"].values()))
        assert (1 - risk["pd"]) / risk["pd"] == pytest.approx(50 * 2 ** ((risk["score"] - 600) / 20), rel=1e-5)


@both
def test_the_pd_moves_as_told_and_a_turn_can_be_allowed(lab, method):
    x = np.random.default_rng(2).uniform(-2, 3, 2000).round(2)
    frame = pandas.DataFrame({"x": x, "bad": (np.random.default_rng(3).random(2000) < 0.05 + x**2 / 15).astype(int)})
    result = fitted(lab, method, "--monotone", "x=up", frame=frame, features=["x"])
    assert (np.diff(np.array(worker_pds(lab, ["x"]))[np.argsort(x)]) >= 0).all()
    assert [warning["kind"] for warning in result["warnings"]] == ["turn"]
    assert fitted(lab, method, "--monotone", "x=none", frame=frame, features=["x"])["features"][0]["effect"] == "mixed"


@pytest.mark.parametrize("share_bad", [0.75, 1])
def test_a_scorecard_keeps_a_rare_flag_that_tells(lab, share_bad):
    frame = loans().assign(flag=0)
    frame.loc[:19, ["flag", "bad"]] = [[1, int(row < 20 * share_bad)] for row in range(20)]
    assert fitted(lab, "scorecard", frame=frame, features=["amount", "flag"])["features"][1]["effect"] == "rises"


def test_a_scorecard_finds_the_direction_that_optbinnings_own_guess_misses(lab, shared_data):
    flags = "--where", "issue_d>=2009-01-01", "--where", "issue_d<2009-09-01", "--target", "loan_status=*Charged Off"
    file = shared_data / "lendingclub_2007_2011.csv"
    (found,) = lab("fit", file, *flags, "--method", "scorecard", "--features", "revol_util", "--holdout", 0)["features"]
    assert (found["effect"], found["iv"] > 0.08) == ("rises", True)


def test_a_direction_against_the_data_is_warned_of(lab):
    assert "--monotone says that the PD rises with `score`" in str(fitted(lab, "scorecard", "--monotone", "score=up"))


@pytest.mark.slow
def test_trees_are_held_to_an_evident_direction_and_fixing_the_first_reason_helps(lab):
    assert fitted(lab, "boosted")["monotone"] == {"amount": "up", "score": "down", "enquiries": "up"}
    frame, decisions = loans().astype(object), lab.decided("loans.csv", "new.yaml", *FEATURES)
    rejected = {row: d for row, d in enumerate(decisions) if d["outcome"] == "reject"}
    best = {"amount": 1000, "score": 800, "job": "clerk", "enquiries": 0, "owner": True}
    for row, decision in rejected.items():
        name = decision["reasons"][0]["feature"].removeprefix("attributes.")
        frame.loc[row, name] = best[name]
    frame.to_csv("fixed.csv", index=False)
    after = worker_pds(lab, file="fixed.csv")
    assert len(rejected) > 200
    assert all(after[row] < decision["risk"]["pd"] for row, decision in rejected.items())


def test_a_new_model_replaces_the_old_and_keeps_only_the_reasons_that_are_still_true(lab):
    frame = loans(500).assign(amount=lambda f: f.amount / 1e5, score=lambda f: f.score / 1e3)
    flags = "--as", "amount=pti", "--as", "score=ltv"
    fitted(lab, "boosted", *flags, frame=frame, features=["amount", "score"], policy=SHIPPED / "household.yaml")
    risk = load_policy("new.yaml").document.risk
    assert (risk.logit, [given.reason for given in risk.trees.inputs]) == (None, ["pti_too_high", "adverse_ltv"])
    assert "reject_over: 0.20  # our default" in Path("new.yaml").read_text()


@pytest.mark.parametrize(
    ("method", "flags", "message"),
    [
        ("logit", ["--monotone", "amount=up"], "with --method scorecard or boosted"),
        ("scorecard", ["--monotone", "job=up"], "is for numbers"),
        ("scorecard", ["--special", "job=1"], "is for numbers"),
        ("scorecard", ["--special", "score=none"], "write COLUMN=NUMBER"),
        ("scorecard", ["--frontier", "amount,score"], "for --method logit"),
        ("boosted", ["--special", "amount=7"], "never holds that code"),
        ("boosted", ["--where", "amount<1200"], "boosting needs 10 bad"),
        ("boosted", ["--out-of-time", "amount<0"], "no loan meets"),
        ("boosted", ["--as", "amount=amout"], "unknown feature"),
    ],
)
def test_unusable_flags_leave_no_file(lab, method, flags, message):
    with pytest.raises(CreditError, match=message):
        fitted(lab, method, *flags, frame=loans(300))
    assert not list(Path().glob("new*"))
