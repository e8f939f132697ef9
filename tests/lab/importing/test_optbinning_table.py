from pathlib import Path

import pandas
import pytest
from optbinning import BinningProcess, Scorecard
from sklearn.linear_model import LogisticRegression

from credit_worker import CreditError
from tests.trained import imported, loans, worker_pds

NAMES = ["amount", "score", "job"]


def scorecard(frame, special=None, digits=8, **more):
    options = {"score": {"special_codes": special}}
    process = BinningProcess(NAMES, categorical_variables=["job"], binning_fit_params=options)
    scale = {"pdo": 40, "odds": 20, "scorecard_points": 500}
    card = Scorecard(process, LogisticRegression(), "pdo_odds", scale, **more)
    return card.fit(frame[NAMES], frame.bad, metric_missing="empirical", metric_special="empirical", show_digits=digits)


@pytest.mark.parametrize(
    ("kind", "special", "flag", "style"),
    [("object", [999], "score=999", "summary"), ("str", {"no file": 999, "x": -1}, "score:no file=999", "detailed")],
)
def test_the_workers_pd_is_the_librarys(lab, kind, special, flag, style):
    frame = loans().astype({"job": kind})
    frame.loc[frame.index % 9 == 0, "score"] = 999
    card = scorecard(frame, special)
    card.table(style).to_csv("table.csv")
    flags = "--special", flag, "--special", "score:x=-1", "--keep-missing", "score,job", "--scale", "500:20:40"
    imported(lab, "table.csv", *flags[: 2 if kind == "object" else 4], *flags[4:], frame=frame)
    assert worker_pds(lab, NAMES) == pytest.approx(card.predict_proba(frame[NAMES])[:, 1], abs=1e-8)


def test_a_wrong_scale_and_rounded_bounds_are_warned_of_and_a_scale_can_be_fitted(lab):
    frame = loans().astype({"job": "str"})
    scorecard(frame, digits=1).table().to_csv("table.csv", index=False, sep=";", decimal=",")
    flags = "table.csv", "--target", "bad", "--keep-missing", "score,job"
    assert {"scale", "calibration", "file"} <= {warning["kind"] for warning in imported(lab, *flags)["warnings"]}
    assert imported(lab, *flags, "--scale", "fit")["mean_pd"] == pytest.approx(frame.bad.mean(), abs=1e-4)
    Path("new.yaml").unlink()
    with pytest.raises(CreditError, match=r"is not written\. The model ranks backwards"):
        imported(lab, *flags, "--scale", "500:20:-40")
    assert not Path("new.yaml").exists()


def test_check_refuses_other_pds_than_the_librarys_and_gives_any_scale(lab):
    frame = loans().astype({"job": "str"})
    frame.loc[frame.index % 9 == 0, "score"] = -9
    card = scorecard(frame, [-9], reverse_scorecard=True, intercept_based=True)
    frame["theirs"] = card.predict_proba(frame[NAMES])[:, 1]
    card.table().to_csv("summary.csv")
    card.table("detailed").to_csv("detailed.csv")
    flags = "--check", "theirs", "--keep-missing", "score,job", "--scale", "fit"
    with pytest.raises(CreditError, match="bin `Special` of `score`"):
        imported(lab, "detailed.csv", *flags, frame=frame)
    with pytest.raises(CreditError, match=r"not written\. The PD differs from --check"):
        imported(lab, "summary.csv", *flags, frame=frame)
    assert "--special score=-9" in str(imported(lab, "summary.csv", frame=frame)["warnings"])
    assert imported(lab, "summary.csv", *flags, "--special", "score=-9", frame=frame)["warnings"] == []
    assert worker_pds(lab, NAMES) == pytest.approx(frame.theirs, abs=1e-7)


def test_the_shared_table_is_calibrated_to_hmeq(lab, shared_data):
    frame = pandas.read_csv(shared_data / "hmeq.csv")
    flags = "--target", "BAD", "--keep-missing", ",".join(frame.columns[2:])
    figures = imported(lab, shared_data / "optbinning_hmeq_table.csv", *flags, frame=frame)["on_data"]
    assert (figures["unscored"], figures["overall"]["verdict"], figures["auc"] > 0.9) == (0, "consistent", True)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ('amount,"(-inf, 5.0)",1\namount,"[5.0, inf)",2\n', "lacks its bins or its row `Missing`"),
        ('amount,"(-inf, 5.0)",1\namount,"[6.0, inf)",2\namount,Missing,0\n', "gap between"),
        ("job,['a' ... 'z'],1\njob,Missing,0\n", "cut short"),
        ("job,['a'],\njob,Missing,0\n", "line 2: lacks"),
    ],
)
def test_a_broken_table_is_refused(lab, rows, message):
    with pytest.raises(CreditError, match=message):
        imported(lab, lab.write("table.csv", f"Variable,Bin,Points\n{rows}"))
