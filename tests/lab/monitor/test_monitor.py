from math import isfinite, log

import pytest
from hypothesis import given
from hypothesis import strategies as st

from credit_worker import CreditError
from credit_worker.lab.monitor.stability import psi_parts


def test_psi_by_its_formula(lab):
    before = lab.table("before.csv", grade=["A"] * 50 + ["AA"] * 50)
    now = lab.table("now.csv", grade=["A"] * 70 + ["AA"] * 30)
    (found,) = lab("monitor", before, now, "--grade", "grade")["stability"]
    assert found["psi"] == pytest.approx(0.2 * log(0.7 / 0.5) - 0.2 * log(0.3 / 0.5))
    assert (found["verdict"], [band["band"] for band in found["bands"]]) == ("some_shift", ["AA", "A"])


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 500)), max_size=8))
def test_psi_is_finite_and_symmetric_with_empty_bands(bands):
    before, now = zip((1, 1), *bands, strict=True)
    assert all(isfinite(part) and part >= 0 for part in psi_parts(before, now))
    assert psi_parts(before, now) == pytest.approx(psi_parts(now, before))
    assert sum(psi_parts(before, before)) == 0


def test_numbers_are_banded_by_the_baseline_and_missing_ones_apart(lab):
    before = lab.table("before.csv", income=range(100), arrears=[0] * 98 + [1, 2])
    now = lab.table("now.csv", income=[*range(50), *[""] * 50], arrears=[0] * 50 + [1] * 50)
    income, arrears = lab("monitor", before, now, "--features", "income,arrears")["stability"]
    assert [band["baseline_share"] for band in income["bands"]] == [0.1] * 10 + [0]
    assert [band["current_share"] for band in income["bands"]] == [0.1] * 5 + [0] * 5 + [0.5]
    assert arrears["psi"] == pytest.approx(0.48 * log(0.5 / 0.02) - 0.48 * log(0.5 / 0.98))


def test_calibration_by_grade_with_an_empty_grade(lab):
    before = lab.table("before.csv", grade=["A", "B", "C"])
    now = lab.table("now.csv", grade=["A"] * 100 + ["C"] * 101, pd=[0.02] * 201, bad=[0] * 100 + [0, 1] * 50 + [""])
    command = ["monitor", before, now, "--grade", "grade", "--pd", "pd", "--target", "bad"]
    calibration = lab(*command)["calibration"]
    a, b, c = calibration["grades"]
    assert (a["verdict"], a["low"], a["high"]) == ("consistent", 0, pytest.approx(1 - 0.025**0.01))
    assert (b["count"], b["bad_rate"], b["verdict"]) == (0, None, None)
    assert (c["bad_rate"], c["verdict"], calibration["dropped"]) == (0.5, "pd_too_low", 1)
    assert lab(*command, "--current-where", "grade=A")["calibration"]["auc"] is None


def test_a_pd_in_percent_is_refused(lab):
    file = lab.table(grade=["A", "B"], pd=[0.5, 5], bad=[0, 1])
    with pytest.raises(CreditError, match=r"loans\.csv:3: `pd` is 5; it must be a fraction"):
        lab("monitor", file, file, "--grade", "grade", "--pd", "pd", "--target", "bad")


@pytest.mark.parametrize(
    ("before", "now"), [([0], [3]), ([5], [4]), ([0, 1], [2]), (range(10), [9, 99, 99]), ([""], [1])]
)
def test_values_that_leave_the_baselines_range_are_a_large_shift(lab, before, now):
    files = (lab.table(f"{name}.csv", x=[*x] * 30, id=range(30 * len(x))) for name, x in (("a", before), ("b", now)))
    assert lab("monitor", *files, "--features", "x")["stability"][0]["verdict"] == "large_shift"


def test_a_floats_last_digits_make_no_threshold_and_no_shift(lab):
    before, now = lab.table("a.csv", x=[n * 0.1 for n in range(10)]), lab.table("b.csv", x=[n / 10 for n in range(10)])
    (found,) = lab("monitor", before, now, "--features", "x")["stability"]
    assert (found["psi"], found["bands"][3]["band"]) == (0, "0.3 to under 0.4")


def test_month_by_month_without_grades(lab):
    before = lab.table("before.csv", x=[1, 2] * 50)
    days = ["2026-02-01"] * 100 + ["31.01.2026"] * 100 + [""]
    now = lab.table(
        "now.csv",
        x=[2] * 100 + [1, 2] * 50 + [1],
        day=days,
        pd=[0.4, 0.6] * 100 + [""],
        bad=[1] * 100 + [0, 1] * 50 + [0],
    )
    flags = (
        "--features",
        "x",
        "--date",
        "day",
        "--pd",
        "pd",
        "--target",
        "bad",
        "--policy",
        lab.policy(),
        "--report",
        "r.html",
    )
    result = lab("monitor", before, now, *flags)
    january, february, undated = result["months"]
    assert (january["month"], january["psi"], january["calibration"]["auc"]) == ("2026-01", {"x": 0}, 1)
    assert (february["psi"]["x"] > 0.25, february["calibration"]["verdict"]) == (True, "pd_too_low")
    assert (undated["month"], undated["rows"], result["calibration"]["by"]) == ("(missing)", 1, "pd_decile")
    assert list(result["run"]["policy_versions"]) == ["policy"]


def test_a_code_that_spreads_is_a_shift_and_pds_that_only_match_on_average_are_warned_of(lab):
    before = lab.table("before.csv", score=[*range(500, 800)] * 2 + [9999])
    now = lab.table("now.csv", score=[*range(500, 770), *[9999] * 30], pd=[0.1, 0.9] * 150, bad=[1, 0] * 150)
    result = lab("monitor", before, now, "--features", "score", "--pd", "pd", "--target", "bad")
    assert [warning["kind"] for warning in result["warnings"]] == ["shift", "backwards", "bands"]
    assert result["stability"][0]["bands"][-1]["band"] == "(code 9999)"
