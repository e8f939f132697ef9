import json
from decimal import Decimal as D

import pytest
from typer.testing import CliRunner

from credit_worker import CreditError
from credit_worker.cli.main import app


def run(line):
    done = CliRunner().invoke(app, ["schedule", *line.split()], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def schedule(line):
    result = json.loads(run(f"{line} --json"))
    rows = result["instalments"]
    assert (D(rows[-1]["balance"]), len(rows), rows[-1]["payment"]) == (0, result["payments"], result["last_payment"])
    assert all(D(row["payment"]) == D(row["interest"]) + D(row["principal"]) for row in rows)
    return result


@pytest.mark.parametrize(
    ("line", "payment"),
    [
        ("--amount 1200 --rate 0.12 --months 7 --repayment bullet --every quarter", "1284.00"),
        ("--amount 30000 --rate 0.06 --months 48 --balloon 10000", "519.70"),
        ("--amount 20000 --rate 0.08 --payments 78 --every fortnight", "288.80"),
        ("--amount 20000 --rate 0.08 --months 36 --every fortnight", "288.80"),
        ("--amount 100000 --financed-fee 2000 --rate 0.06 --months 120", "1132.41"),
        ("--amount 1000 --rate 0.05 --months 360 --compounding yearly", "5.30"),
        ("--amount 12000 --rate 0.06 --months 12 --repayment equal_principal", "1060.00"),
        ("--amount 12000 --rate 0.06 --months 12 --repayment interest_only --every quarter", "180.00"),
        ("--amount 300 --rate 2.9127 --high-rates --months 1", "372.82"),
        ("--amount 100 --rate 0.05 --months 2 --currency CLF", "50.3127"),
    ],
)
def test_payment_keys(line, payment):
    assert schedule(line)["payment"] == payment


@pytest.mark.parametrize(
    ("line", "apr"),
    [
        ("--amount 6000 --payment 200 --payments 36 --advanced-on 1978-02-10 --first-due 1978-04-01", 0.1182),
        ("--amount 200 --payment 9.50 --last-payment 30 --payments 20 --every fortnight "
         "--advanced-on 1978-04-03 --first-due 1978-04-11", 0.1222),
        ("--amount 5000 --payment 230 --months 24", 0.0969),
        ("--amount 5000 --payment 230 --last-payment 280 --months 24", 0.1050),
        ("--amount 100 --payment 115 --repayment bullet --months 1 --advanced-on 2026-01-01 --first-due 2026-01-15",
         3.9107),
    ],
)  # fmt: skip
def test_the_us_apr_of_given_payments(line, apr):
    result = schedule(line)
    assert round(result["apr_us"], 4) == round(result["annual_rate"], 4) == apr


def test_due_dates_follow_from_the_advance():
    line = "--amount 900 --rate 0.1 --months 9 --every quarter --advanced-on 2025-11-30"
    rows = schedule(line)["instalments"]
    assert schedule(f"{line} --first-due 2026-02-28")["instalments"] == rows
    assert [row["due"] for row in rows] == ["2026-02-28", "2026-05-30", "2026-08-30"]


def test_the_summary_says_what_will_be_paid():
    assert "360 payments of 30.00 EUR a month, the last 1030.00" in run("--amount 1000 --rate 0.36 --months 360")
    assert "274 payments of 30.01" in run("--amount 1000 --rate 0.36 --months 360 --rounding up")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--months 12", "either --rate or --payment"),
        ("--rate 0.1", "either --months or --payments"),
        ("--rate 0.1 --months 12 --payments 12", "either --months or --payments"),
        ("--rate 2.9127 --months 1", "if 291.27% a year is meant, add --high-rates"),
        ("--rate 291 --months 1 --high-rates", "write 2.91 for 291%"),
        ("--rate 0.1 --months 10 --every quarter", "multiple of 3"),
        ("--rate 0.1 --months 12 --balloon 1001", "--balloon: must not be above"),
        ("--rate 0.1 --months 12 --currency JPN", "did you mean `JPY`"),
        ("--rate 0.1 --months 12 --last-payment 5", "goes with --payment"),
        ("--rate 0.1 --payments 99999 --every week", "at most 2600"),
        ("--rate 0.1 --months 12 --advanced-on 2026-02-01 --first-due 2026-01-01", "--first-due: must be after"),
        ("--rate 4 --high-rates --months 600 --repayment bullet", "millionfold"),
        ("--payment 90 --months 12 --compounding yearly", "goes with --rate"),
        ("--payment 1 --months 12", "too little"),
        ("--payment 100000 --months 12", "above 2000%"),
    ],
)
def test_mistakes_are_named(line, message):
    with pytest.raises(CreditError, match=message):
        run(f"--amount 1000 {line}")
