from collections import Counter
from decimal import Decimal
from fractions import Fraction
from itertools import combinations, pairwise
from math import ceil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from credit_worker import CreditError, load_policy
from credit_worker.authoring.load import SHIPPED
from credit_worker.lab.bands import threshold_between
from credit_worker.lab.grades import partition
from credit_worker.lab.grades.ranking import Ranking
from credit_worker.lab.losses import Loss

COLUMNS = ["--score", "score", "--owed", "owed", "--receivable", "due"]
PAPER = [0.114, 0.959, 1.598, 2.875, 4.276, 4.919, 6.641, 10.981, 14.797]


def brute_force(loans, grades, min_loans):
    scores, distances = sorted({score for score, _, _ in loans}, reverse=True), []
    for cuts in combinations(range(1, len(scores)), grades - 1):
        runs = [[loan for loan in loans if loan[0] in scores[a:b]] for a, b in pairwise([0, *cuts, len(scores)])]
        rates = [Fraction(sum(loan[1] for loan in run), sum(loan[2] for loan in run)) for run in runs]
        if all(a < b for a, b in pairwise([0, *rates])) and rates[-1] <= 1 and min(map(len, runs)) >= min_loans:
            distances.append(sum((b - a) ** 2 for a, b in pairwise(rates)))
    return min(distances, default=None)


def book(count):
    random = np.random.default_rng(2)
    score = random.normal(600, 50, count).round(3)
    due = random.integers(1000, 9000, count)
    return {"score": score, "due": due, "owed": due * (random.random(count) < 1 / (1 + np.exp((score - 520) / 40)))}


@settings(max_examples=300)
@given(st.randoms(use_true_random=True), st.integers(2, 5), st.sampled_from(["0", "0.1", "0.2"]))
def test_the_optimum_is_that_of_brute_force(random, grades, share):
    scores = [random.randint(0, 10) for _ in range(random.randint(4, 18))]
    loans = [(score, random.randint(0, 12 - score), random.choice([9, 12, 30])) for score in scores]
    ranking = Ranking(list(map(Decimal, scores)), [Loss(Decimal(o) / 10, Decimal(r) / 10) for _, o, r in loans])
    best = brute_force(loans, grades, ceil(Fraction(share) * len(loans)))
    if best is None:
        with pytest.raises(CreditError, match="no partition exists"):
            ranking.by_loss(grades, Decimal(share))
        return
    result = ranking.by_loss(grades, Decimal(share))
    rates = [grade["loss_rate"] for grade in result["grades"]]
    assert result["exact"]
    assert sum((b - a) ** 2 for a, b in pairwise(rates)) == pytest.approx(float(best), rel=1e-9)


def test_equal_loss_rates_do_not_count_as_rising(lab):
    file = lab.table(score=[2, 1, 1], owed=["0.3", "0.1", "0.2"], due=[2, 1, 1])
    with pytest.raises(CreditError, match="no partition exists"):
        lab("grades", file, *COLUMNS, "--grades", 2)


def test_the_grid_search_comes_close_to_the_optimum_and_says_that_it_is_not_exact(lab, monkeypatch):
    command = ["grades", lab.table(**book(700)), *COLUMNS, "--grades", 5, "--min-share", "0.1"]
    exact = lab(*command)
    monkeypatch.setattr(partition, "MAX_CANDIDATES", 100)
    rough = lab(*command)
    assert (exact["exact"], rough["exact"]) == (True, False)
    assert exact["distance"] <= rough["distance"] <= 1.05 * exact["distance"]


@given(st.lists(st.decimals(-1000, 1000, places=9), min_size=2, max_size=2, unique=True))
def test_a_threshold_separates_its_neighbours(pair):
    assert min(pair) < threshold_between(*sorted(pair)) <= max(pair)


def test_the_papers_zones(lab):
    file = lab.table(score=range(95, 5, -10), owed=[f"{loss:.4f}" for loss in PAPER], due=[100] * 9)
    result = lab("grades", file, *COLUMNS, "--policy", SHIPPED / "microfinance.yaml", "--loan-rate", "0.105285")
    zones = result["break_even"]
    assert (zones["target_loss_rate"], zones["break_even_loss_rate"]) == (0.0425, 0.0496)
    assert [grade["zone"] for grade in zones["grades"]] == ["approve"] * 4 + ["refer"] * 2 + ["reject"] * 3
    assert [grade["grade"] for grade in result["grades"]] == ["AAA", "AA", "A", "BBB", "BB", "B", "CCC", "CC", "C"]


@pytest.mark.parametrize("reverse", [[], ["--lower-is-better"]])
def test_the_worker_gives_each_loan_the_same_grade_and_zone(lab, reverse):
    loans = book(1000)
    file = lab.table(**loans | {"score": loans["score"].round() * (-1 if reverse else 1)})
    costs = "reserve_ratio: 0, reserve_rate: 0, operating_expenses: 0"
    target = "target: {roe: 0.5, core_capital_ratio: 0.1, risk_weight: 1}"
    policy = lab.policy(f"returns: {{cost_of_funds: 0.01, break_even: {{{costs}, {target}}}}}\n")
    flags = ["--grades", 5, "--min-share", "0.15", "--years", 3, "--loan-rate", "0.1", "--policy", policy]
    result = lab("grades", file, *COLUMNS, *reverse, *flags, "--out", "new.yaml")
    decisions = lab.decided(file, "new.yaml", "score")
    for grade, zone in zip(result["grades"], result["break_even"]["grades"], strict=True):
        rows = [index for index, decision in enumerate(decisions) if decision["risk"]["grade"] == grade["grade"]]
        assert len(rows) == grade["count"] >= 150
        assert Decimal(grade["owed"]) == int(loans["owed"][rows].sum())
        assert decisions[rows[0]]["risk"]["loss_rate"] == pytest.approx(grade["loss_rate"], abs=1e-9)
        assert {decisions[row]["outcome"] for row in rows} == {zone["zone"]}
    assert {decision["outcome"] for decision in decisions} == {"approve", "refer", "reject"}


def test_quantile_bands_become_a_criterion_that_the_worker_scores(lab):
    file = lab.table(score=[*range(100), "n/a"])
    flags = ["--quantiles", "--grades", 5, "--policy", lab.policy(), "--out", "new.yaml"]
    result = lab("grades", file, "--score", "score", *flags)
    assert (result["dropped"], [grade["from"] for grade in result["grades"]]) == (1, ["80", "60", "40", "20", None])
    points = [decision.get("rating", {}).get("score") for decision in lab.decided(file, "new.yaml", "score")]
    assert points == [*(score // 20 + 1 for score in range(100)), None]


def test_quantile_bands_move_the_bounds_of_a_criterion_and_keep_its_points(lab):
    file = lab.table(tds=[f"0.{n:02}" for n in range(50)])
    command = ["grades", file, "--score", "tds", "--feature", "tds", "--quantiles", "--out", "new.yaml"]
    lab(*command, "--grades", 5, "--policy", SHIPPED / "consumer.yaml")
    bands = load_policy("new.yaml").document.rating.scorecard.criteria[1].bands
    assert [(str(band.under), band.value) for band in bands] == [
        ("0.1", 75), ("0.2", 55), ("0.3", 30), ("0.4", 15), ("None", 0),
    ]  # fmt: skip
    with pytest.raises(CreditError, match="has 5 valid bands"):
        lab(*command, "--grades", 4, "--policy", SHIPPED / "consumer.yaml")


def test_lendingclubs_own_grades_lose_what_is_known_of_them(lab, shared_data):
    rows = lab.rows(shared_data / "lendingclub_2007_2011.csv")
    columns = {name: [row[name] for row in rows] for name in ("installment", "term", "total_pymnt", "loan_status")}
    file = lab.table(score=[ord(row["grade"]) for row in rows], **columns)
    losses = ["--receivable", "installment*term", "--paid", "total_pymnt", "--target", "loan_status=*Charged Off"]
    grades = lab("grades", file, "--score", "score", "--lower-is-better", "--grades", 7, *losses)["grades"]
    assert [round(100 * grade["loss_rate"], 2) for grade in grades] == [2.68, 6.43, 9.79, 12.58, 15.04, 19.70, 20.10]
    assert {grade["grade"]: grade["count"] for grade in grades} == Counter(row["grade"] for row in rows)


@pytest.mark.parametrize(
    ("owed", "flags", "message"),
    [
        ([1, 2, -3], COLUMNS, "loans.csv:4: `owed` is -3"),
        ([1, 2, ""], COLUMNS, "the 2 usable rows have 2"),
        ([3, 2, 1], COLUMNS, "score's direction"),
        ([1, 2, 3], [*COLUMNS, "--min-share", "0.4"], "cannot each hold"),
        ([1, 2, 3], [*COLUMNS, "--loan-rate", "0.1"], "returns.break_even"),
        ([1, 2, 3], ["--score", "score"], "need --receivable"),
        ([1, 2, 3], ["--score", "score", "--receivable", "due", "--paid", "owed"], "--paid and --target"),
    ],
)
def test_unusable_input(lab, owed, flags, message):
    with pytest.raises(CreditError, match=message):
        lab("grades", lab.table(score=[3, 2, 1], owed=owed, due=[9, 9, 9]), "--grades", 3, *flags)
