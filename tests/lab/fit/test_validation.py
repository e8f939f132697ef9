import hashlib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from credit_worker import CreditError
from credit_worker.lab import validation
from tests.helpers import cli
from tests.lab_runner import BARE_MAPPING


@pytest.fixture
def sample():
    random = np.random.default_rng(4)
    score = random.normal(650, 60, 2000).round()
    return score, (random.random(2000) < 1 / (1 + np.exp((score - 600) / 40))).astype(int)


def kinds(result):
    return {(warning["kind"], warning["column"]) for warning in result["warnings"]}


def writing(lab):
    return "--horizon-years", 1, "--policy", lab.policy("risk: {reject_over: 0.3}\n"), "--out", "p.yaml"


def test_the_interval_of_the_auc_is_as_wide_as_a_bootstraps(sample):
    pd, bad = -sample[0], sample[1] == 1
    figures, draws = validation.ranking(pd, bad), np.random.default_rng(0).integers(0, 2000, (400, 2000))
    ranks, bads = stats.rankdata(pd[draws], axis=1), bad[draws].sum(axis=1)
    aucs = ((ranks * bad[draws]).sum(axis=1) - bads * (bads + 1) / 2) / (bads * (2000 - bads))  # by Mann and Whitney
    low, high = np.quantile(aucs, [0.025, 0.975])
    assert (figures["auc_low"], figures["auc_high"]) == pytest.approx((low, high), abs=0.004)


def test_later_loans_are_kept_out_and_the_run_is_on_record(lab, sample):
    days = [f"{2024 + row // 1500}-03-01" for row in range(2000)]
    command = "fit", lab.table(score=sample[0], bad=sample[1], day=days), "--target", "bad", "--features", "score"
    result = lab(*command, "--out-of-time", "day>=2025-01-01", "--seed", 7, *writing(lab), "--report", "r.html")
    assert result["coefficients"] == lab(*command, "--where", "day<2025-01-01")["coefficients"]
    assert result["out_of_time"]["auc"] == pytest.approx(roc_auc_score(sample[1][1500:], -sample[0][1500:]))
    assert sum(band["count"] for band in result["features"][0]["bands"]) == 1500
    run, page = result["run"], Path("r.html").read_text()
    assert run["command"].startswith("credit-worker fit loans.csv --target bad --features score --out-of-time 'day>=")
    assert (run["seed"], run["filters"]) == (7, ["out of time: day>=2025-01-01"])
    for fact in (hashlib.sha256(Path("loans.csv").read_bytes()).hexdigest(), result["policy_version"], run["date"]):
        assert page.index("<h2>Summary") < page.index(fact)


@pytest.mark.parametrize("code", [9999, -999])
def test_a_code_that_reverses_a_coefficient_needs_force_to_be_written(lab, sample, code):
    score, bad = sample
    score[np.flatnonzero(bad == (code > 0))[:100]] = code * 10
    score[:10] = code * 10
    command = "fit", lab.table(score=score, bad=bad), "--target", "bad", "--features", "score", *writing(lab)
    with pytest.raises(CreditError, match=f"not written.*--special score={code * 10}"):
        lab(*command)
    assert not Path("p.yaml").exists()
    assert ("code", "score") in kinds(lab(*command, "--force"))
    for flags, reason in (
        ((), "outside_model"),
        (("--keep-missing", "score"), "not_available" if code > 0 else "within_policy"),
    ):
        result = lab(*command, "--special", f"score={code * 10}", *flags)
        assert (result["coefficients"]["score"] < 0, kinds(result)) == (True, set())
        coded = lab.table("coded.csv", score=score[:1], bad=bad[:1])
        assert lab.decided(coded, "p.yaml", "score")[0]["reasons"][0]["code"] == reason


def test_a_placeholder_score_reverses_the_ranking_until_it_is_declared(lab):
    command = (
        "fit",
        Path(__file__).parents[2] / "cases" / "lab" / "special.csv",
        "--target",
        "bad",
        "--features",
        "score",
    )
    assert kinds(lab(*command)) == {("backwards", None), ("code", "score")}
    assert lab(*command, "--special", "score=9999")["holdout"]["auc"] == pytest.approx(0.885, abs=0.001)


def test_signs_outliers_and_leaks_are_warned_of(lab, sample):
    score, bad = sample
    noise = np.random.default_rng(1).normal(size=(3, 2000))
    wild = np.where(np.arange(2000) == 5, 1e4, noise[0])
    file = lab.table(
        clean=score + 30 * noise[1], echo=score + 70 * noise[1], wild=wild, leak=3 * bad + noise[2], bad=bad
    )
    found = kinds(lab("fit", file, "--target", "bad", "--features", "clean,echo,wild,leak"))
    assert found == {("sign", "echo"), ("outliers", "wild"), ("leak", "leak")}


def test_a_family_of_codes_a_column_of_bad_loans_alone_and_suspect_samples_are_warned_of(lab, sample):
    score, bad = sample
    score[:120] = [9996, 9997, 9998, 9999] * 30
    file = lab.table(score=score, recovered=[n % 7 if b else "" for n, b in enumerate(bad)], bad=bad, good=1 - bad)
    command = "fit", file, "--method", "scorecard", "--holdout", 0, "--features"
    result = lab(*command, "score,recovered", "--target", "bad")
    assert ("leak", "recovered") in kinds(result)
    assert "--special score=9996,9997,9998,9999" in str(result["warnings"])
    assert ("target", None) in kinds(lab(*command, "score", "--target", "good"))
    assert ("few", None) in kinds(lab("fit", file, "--features", "score", "--target", "bad", "--where", "score<540"))


def test_rare_categories_are_pooled_where_they_would_stop_a_logit(lab):
    file = lab.table(home=["rent"] * 10 + ["own"] * 8 + ["boat"], bad=[1, 1] + [0] * 8 + [1, 0] * 4 + [0])
    lab("fit", file, "--target", "bad", "--features", "home", *writing(lab))
    assert lab.decided(file, "p.yaml", "home")[-1]["risk"]["pd"] == pytest.approx(2 / 11)


def test_spellings_and_the_region_na_are_warned_of_and_it_can_be_kept(lab):
    file = lab.table(region=["EU", "eu", "NA"] * 8, bad=[1, 1, 1, 0, 0, 1, 0, 0, 1] + [0] * 15)
    command = "fit", file, "--target", "bad", "--features", "region", "--holdout", 0
    assert {("spelling", "region"), ("missing_word", "region")} <= kinds(lab(*command))
    assert lab(*command, "--keep-text", "NA", *writing(lab), "--scored", "s.csv")["rows"] == 24
    assert lab.decided("s.csv", "p.yaml", "region")[2]["risk"]["pd"] == 0.375


@pytest.mark.parametrize("label", ["-1 to 0", "=A1", "''=A1", "+ve", "@home", "'quoted'"])
def test_our_own_files_read_back_unchanged(lab, label):
    file = lab.table(**{"@kind": [label, "other"] * 10}, bad=[1, 1, 0, 1] + [0] * 16)
    lab("fit", file, "--target", "bad", "--features=@kind", "--holdout", 0, *writing(lab), "--scored", "s.csv")
    assert not lab.rows("s.csv")[0]["'@kind"].startswith(("-", "=", "+", "@"))
    assert [decision["risk"]["pd"] for decision in lab.decided("s.csv", "p.yaml", "@kind")[:2]] == [0.1, 0.2]


def test_categories_that_look_like_numbers_are_warned_of_with_a_fix_that_works(lab):
    file = lab.table(trade=["47.10", "1E3"] * 10, bad=[1, 1, 0, 1] + [0] * 16)
    result = lab("fit", file, "--target", "bad", "--features", "trade", "--categorical", "trade", *writing(lab))
    assert "`{column: trade, as: text}`" in str(result["warnings"])
    lab.write("text.yaml", BARE_MAPPING + "attributes.trade: {column: trade, as: text}")
    lab("backtest", file, "--mapping", "text.yaml", "--policy", "p.yaml", "--out", "out.csv")
    assert [(row["trade"], row["policy_pd"]) for row in lab.rows("out.csv")[:2]] == [("47.10", "0.1"), ("1E3", "0.2")]


def test_being_blank_is_fitted_where_the_values_tell_nothing(lab):
    file = lab.table(v=[1.5] * 10 + [""] * 10, bad=[1] + [0] * 10 + [1] * 9)
    lab("fit", file, "--target", "bad", "--features", "v", "--keep-missing", "v", *writing(lab))
    decisions = lab.decided(lab.table(v=[1.5, 400, ""], id=[1, 2, 3]), "p.yaml", "v")
    assert [decision["risk"]["pd"] for decision in decisions] == [0.1, 0.1, 0.9]


@pytest.mark.slow
@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_a_terminal_in_ascii_gets_output(lab, flags):
    file = lab.table(x=[1, 2, 3, 4, 2, 5], status=["bad", "Zoë"] * 3)
    command = "fit", file, "--target", "status=bad", "--features", "x", "--where", "status!=é", "--report", "r.html"
    done = cli(*command, *flags, LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0")
    assert (done.returncode, ("Zoë" if flags else "Zo\\xeb") in done.stdout) == (0, True)
    assert "status!=é" in Path("r.html").read_text("utf-8")
