import pytest

from credit_worker import CreditError
from credit_worker.lab.portfolio.provisioning import load_matrix

EXPECTED = ["--pd", "pd", "--lgd", "0.5", "--loan-rate", "0.1"]
CLASSES = ["--grade", "grade", "--days-past-due", "days", "--legal-action", "court"]


@pytest.fixture
def command(lab):
    file = lab.table(
        balance=["1000.10", 3000, 2000, "3999.90"],
        pd=[0.1, 0.02, 0.6, ""],
        grade=["A", "B", "A", "C"],
        client=["x", "x", "y", ""],
        days=[16, 0, 0, ""],
        court=["no", "no", "yes", "no"],
    )
    return ["portfolio", file, "--exposure", "balance"]


def test_expected_loss_and_return_leave_out_what_is_unrated(lab, command):
    result = lab(*command, *EXPECTED)
    # Losses: 50.005 + 30 + 600. Interest from the loans that do not default: 90.009 + 294 + 80.
    assert (result["exposure"], result["expected_loss"], result["expected_return"]) == ("10000.00", "680.01", "-216.00")
    assert result["loss_rate"] == pytest.approx(680.005 / 6000.1)
    assert result["unrated"] == {"count": 1, "exposure": "3999.90"}
    assert "expected_return" not in lab(*command, *EXPECTED[:4])
    assert lab(*command, *EXPECTED, "--currency", "JPY")["expected_loss"] == "680"


def test_scenarios_cap_the_pd_and_give_the_spread(lab, command):
    result = lab(*command, *EXPECTED, "--scenario", "calm=0.8:1", "--scenario", "slump=0.2:2:1.5")
    # In the slump, losses are 150.015 + 90 + 1500 and interest 80.008 + 288 + 0.
    assert [row["expected_return"] for row in result["scenarios"]] == ["-216.00", "-1372.01"]
    weighted = result["weighted"]
    assert (weighted["expected_loss"], weighted["expected_return"]) == ("892.01", "-447.20")
    assert weighted["return_spread"] == "462.40"  # sqrt(0.8 x 0.2) x the difference


def test_concentration(lab, command):
    found = lab(*command, "--grade", "grade", "--borrower", "client", "--top", 1)["concentration"]
    assert found["grade"]["herfindahl"] == pytest.approx(0.30001**2 + 0.3**2 + 0.39999**2)
    assert found["borrower"]["herfindahl"] == pytest.approx((4000.1**2 + 2000**2) / 6000.1**2)
    assert [(row["name"], row["exposure"]) for row in found["borrower"]["largest"]] == [
        ("x", "4000.10"),
        ("(missing)", "3999.90"),
    ]


def test_provisions(lab, command):
    result = lab(*command, *CLASSES)["provisioning"]
    assert [row["provision"] for row in result["classes"]] == ["0.00", "200.01", "0.00", "0.00", "2000.00"]
    assert (result["provision"], result["unclassified"]) == ("2200.01", {"count": 1, "exposure": "3999.90"})


def test_each_threshold_of_the_default_matrix():
    classes = [load_matrix(None).classify("A", days, False) for days in (0, 15, 16, 30, 31, 60, 61, 90, 91, 999)]
    assert classes[::2] == classes[1::2] == ["standard", "watch", "substandard", "doubtful", "loss"]


def test_a_matrix_of_ones_own(lab, command):
    text = "rates: {fine: 0.01}\ndays_past_due_from: [0]\nlegal_action: fine\ngrades: {A: [fine], B: [fine], C: [fine]}"
    flags = [*CLASSES, "--provisioning", lab.write("matrix.yaml", text)]
    assert lab(*command, *flags)["provisioning"]["provision"] == "60.00"
    for old, new, message in (
        ("C:", "D:", "loans.csv:5: grade `C` is not in the matrix"),
        ("B: [fine]", "B: [fin]", "`fin` is not under `rates`"),
        ("[0]", "[0, 30]", "needs 2 classes"),
        ("[0]", "[1]", "must start at 0"),
    ):
        lab.write("matrix.yaml", text.replace(old, new))
        with pytest.raises(CreditError, match=message):
            lab(*command, *flags)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--exposure", "pd"], "loans.csv:5: `pd` is missing"),
        (["--pd", "pd"], "both --pd and --lgd"),
        (["--pd", "pd", "--lgd", "45"], "must be a fraction"),
        ([*EXPECTED, "--scenario", "slump=0.5:2"], "sum to 0.5"),
        ([*EXPECTED, "--scenario", "slump=1:twice"], "write NAME=WEIGHT"),
        (["--days-past-due", "days"], "both --grade"),
    ],
)
def test_unusable_input(lab, command, flags, message):
    with pytest.raises(CreditError, match=message):
        lab(*command, *flags)


def test_a_loan_may_return_something_in_default(lab, command):
    # Repaid at 10%: 90.009 + 294 + 80. In default at 2%: 2.0002 + 1.2 + 24.
    gain = ["--pd", "pd", "--loan-rate", "0.1", "--return-in-default", "0.02"]
    result = lab(*command, *gain, "--scenario", "slump=1:1:3")
    assert (result["expected_return"], result["expected_loss"]) == ("491.21", "0.00")
    assert result["weighted"]["expected_return"] == "491.21"
    assert lab(*command, *gain, "--lgd", "0.5")["expected_loss"] == "680.01"
    assert lab(*command, *gain[:-1], "-0.5") | {"run": None} == lab(*command, *EXPECTED) | {"run": None}
