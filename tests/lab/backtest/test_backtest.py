from pathlib import Path

import pytest

from credit_worker import CreditError
from credit_worker.authoring.load import SHIPPED


@pytest.fixture
def command(lab):
    """Lines 2 to 9: the policy approves a score from 500, the challenger from 600. Lines 8 and 9 are invalid."""
    file = lab.table(
        score=[700, 650, 550, 520, 400, "", "high", 700],
        amount=["100.10", "200.20", 300, 400, 500, 600, 700, "lots"],
        status=["paid", "paid", "lost", "", "lost", "paid", "paid", "paid"],
        due=[110, 220, 330, 440, 550, 660, 770, 880],
        paid=[101, 220, 30, 0, 50, 660, 770, 880],
        region=["north", "south", "south", "south", "north", "", "north", "north"],
    )
    mapping = Path(lab.mapping("score"))
    mapping.write_text(mapping.read_text().replace("1000", "{column: amount}"))
    rule = "rules: [{feature: attributes.score, from: LEAST, otherwise: reject, reason: repayment_profile}]"
    policy, challenger = (lab.policy(rule.replace("LEAST", least), f"{least}.yaml") for least in ("500", "600"))
    losses = ["--target", "status=lost", "--receivable", "due", "--paid", "paid"]
    return ["backtest", file, "--mapping", mapping, *losses, "--policy", policy, "--challenger", challenger]


def test_approvals_and_losses(lab, command):
    policies = lab(*command)["policies"]
    assert policies["policy"]["outcomes"]["approve"] == {
        "count": 4,
        "amount": "1000.30",
        "bad": 1,
        "bad_rate": pytest.approx(1 / 3),
        "outcome_unknown": 1,
        "receivable": "660.00",
        "owed": "300.00",
        "loss_rate": pytest.approx(300 / 660),
        "loss_unknown": 1,
    }
    assert policies["challenger"]["outcomes"]["approve"]["owed"] == "0.00"
    assert policies["challenger"]["approval_rate"] == pytest.approx(2 / 6)
    assert policies["challenger"]["first_reasons"] == {"repayment_profile": 3, "incomplete_application": 1}


def test_the_swap_set_and_approval_by_group(lab, command):
    result = lab(*command, "--group", "region")
    assert [(c["from"], c["to"], c["lines"], c["owed"]) for c in result["changes"]] == [
        ("approve", "reject", [4, 5], "300.00")
    ]
    missing, north, south = result["groups"]["region"]
    assert (missing["group"], missing["count"]) == ("(missing)", 1)
    assert north["policy"] == {"approval_rate": 0.5, "ratio": 0.5}
    assert south["challenger"] == pytest.approx({"approval_rate": 1 / 3, "ratio": 2 / 3})


def test_invalid_rows_are_counted_named_and_written(lab, command):
    result = lab(*command, "--out", "out.csv")
    assert (result["rows"], result["all"]["count"], [row["line"] for row in result["invalid"]]) == (8, 6, [8, 9])
    rows = lab.rows("out.csv")
    assert [row["challenger_outcome"] for row in rows] == ["approve"] * 2 + ["reject"] * 3 + ["refer", "", ""]
    assert rows[6]["invalid_because"] == "attributes.score: must be a number"
    assert "'lots' is not a number" in lab.text(*command)


def test_the_written_rows_hold_no_identity(lab):
    file = lab.table(score=[700], SSN=["009876543"], **{"applicants.0.identity.name": ["Doe"]}, region=["north"])
    mapping = Path(lab.mapping("score"))
    mapping.write_text(mapping.read_text() + "applicants.0.identity.national_id: {column: ssn}\n")
    lab("backtest", file, "--mapping", mapping, "--policy", lab.policy(), "--out", "out.csv")
    (row,) = lab.rows("out.csv")
    assert list(row.items())[:3] == [("score", "700"), ("region", "north"), ("policy_outcome", "approve")]


def test_one_policy_over_chosen_rows(lab, command):
    result = lab(*command[:-2], "--where", "region!=north", "--where", "due<=330")
    assert (list(result["policies"]), result["changes"], result["all"]["amount"]) == (["policy"], [], "500.20")


def test_what_cannot_be_compared(lab, command):
    with pytest.raises(CreditError, match="one product and currency"):
        lab(*command[:-1], SHIPPED / "consumer.yaml")
    with pytest.raises(CreditError, match=r"no policy for `trial`.* none of the 8 rows"):
        lab(*command[:-3], SHIPPED / "consumer.yaml")


def test_the_auc_and_the_curve_of_approvals_against_losses(lab, command):
    logit = (
        "{horizon_years: 1, terms: [{feature: attributes.score, coefficient: -0.004, baseline: 0, reason: arrears}]}"
    )
    policies = lab(*command[:-1], lab.policy(f"risk: {{logit: {logit}}}", "pd.yaml"), "--report", "r.html")["policies"]
    assert (policies["policy"]["auc"], policies["policy"]["curve"], policies["challenger"]["auc"]) == (None, [], 1)
    curve = [(point["approval_rate"] * 6, point["loss_rate"]) for point in policies["challenger"]["curve"]]
    assert curve == [(1, 0), (2, 0), (3, 300 / 660), (4, 300 / 660), (5, 800 / 1210)]


def test_parts_and_processes_change_no_result(lab, command, monkeypatch):
    """Each of these is settled by a row in another part: a decimal mark, a column of text, and the target's value."""
    lines = (
        Path("loans.csv").read_text().replace(",", ";").replace(".", ",").replace("880;880", "880,5;880").splitlines()
    )
    lab.write("loans.csv", "\n".join([lines[0], *["700;5;paid;1.200;1;1,5"] * 5, *lines[1:] * 3, ""]))
    command = [*command, "--group", "region", "--where", "score!=650", "--out", "out.csv"]
    whole, written = lab(*command), Path("out.csv").read_text()
    monkeypatch.setattr("credit_worker.lab.backtest.decided_loans._PART_ROWS", 2)
    for jobs in (1, 3):
        assert lab(*command, "--jobs", jobs) | {"run": None} == whole | {"run": None}
        assert Path("out.csv").read_text() == written
    assert written.splitlines()[1].startswith('700,5,paid,1200,1,"1,5",approve')


def test_a_fault_in_a_later_part_names_its_line_and_writes_nothing(lab, command, monkeypatch):
    monkeypatch.setattr("credit_worker.lab.backtest.decided_loans._PART_ROWS", 2)
    lab.write("loans.csv", Path("loans.csv").read_text().replace("880,880", "880,all"))
    with pytest.raises(CreditError, match="line 9: paid: 'all' is not a number"):
        lab(*command, "--jobs", 2, "--out", "out.csv")
    assert not list(Path().glob("*out.csv*"))
