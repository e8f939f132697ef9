import json
import subprocess
from decimal import Decimal

import pytest

from credit_worker import CreditError
from testbed.worker_process import COMMAND
from tests.cli.runner import run
from tests.helpers import SAMPLES_FILE, cli, edited_policy, household, json_lines


def test_decide_gives_one_line_per_input_in_order():
    lines = [
        json.dumps(household()),
        "{broken",
        json.dumps(household(product="yacht")),
        json.dumps(household(revision=2)),
    ]
    done = cli("decide", "-", "--json", "--rate", "EURIBOR3M=0.01", stdin="\n".join(lines))
    first, broken, unknown, last = json_lines(done.stdout)
    assert (done.returncode, done.stderr) == (1, "")
    assert (first["offer"]["annual_rate"], last["revision"]) == (0.03, 2)
    assert (broken["error"]["code"], broken["error"]["line"]) == ("invalid_json", 2)
    assert unknown["error"]["field"] == "product"


def test_decide_says_when_it_uses_a_sample_rate():
    stdin = json.dumps(household())
    done = run("decide", "-", stdin=stdin)
    assert (done.exit_code, done.stdout.split()[0], "sample EURIBOR3M" in done.stderr) == (0, "approve", True)
    assert "rate_unavailable" in run("decide", "-", "--no-sample-rates", stdin=stdin).stdout


def test_decide_reads_a_spreadsheets_csv_under_an_own_policy(tmp_path):
    file = tmp_path / "loans.csv"
    header = "Application_ID;Product;Loan.Amount;Loan.Currency;Loan.Term_Months;attributes.score"
    file.write_text(f"{header}\n007;Tiny;30.000,50;cny;12;75\n", "utf-16")
    policy = edited_policy(tmp_path, ("product: microfinance", "product: tiny"), product="microfinance")
    (decision,) = json_lines(run("decide", file, "--policy", policy, "--json").stdout)
    assert (decision["application_id"], decision["offer"]["amount"]) == ("007", "30000.50")


def test_a_senders_text_cannot_control_the_terminal():
    shown = run("decide", "-", stdin=json.dumps(household(**{"\x1b[2J[bold]x": 1}))).stdout
    assert "\\x1b[2J[bold]x: unknown field" in shown


@pytest.mark.parametrize(
    ("arguments", "env", "words"),
    [
        (("decide", "absent.json"), {}, "absent.json"),
        (("decide", SAMPLES_FILE, "--rate", "EURIBOR3M=2"), {}, "write 0.02 for 2%"),
        (("decide", SAMPLES_FILE, "--rate", "0.02"), {}, "NAME=RATE"),
        (("decide", SAMPLES_FILE, "--rate", "EURIBOR3M=nan"), {}, "finite"),
        (("schedule", "--amount", "1000", "--rate", "6", "--months", "12"), {}, "--rate: rates are fractions"),
        (("schedule", "--amount", "1000", "--rate", "0.06", "--months", "0"), {}, "--months"),
        (("policy", "export", "yacht"), {}, "no shipped policy"),
        (("run",), {"CREDIT_HTTP_PORT": "http"}, "CREDIT_HTTP_PORT"),
        (("run",), {"CREDIT_KAFKA_BOOTSTRAP": "kafka://broker"}, "no scheme"),
        (("run",), {"CREDIT_TOPIC_DLQ": "credit.applications"}, "a name of its own"),
    ],
)
def test_bad_input_is_named_without_a_traceback(arguments, env, words):
    done = cli(*arguments, **env)
    assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (1, True, False), done.stderr


def test_schedule():
    done = run("schedule", "--amount", 200000, "--rate", 0.06, "--months", 360, "--first-due", "2027-01-31", "--json")
    schedule = json.loads(done.stdout)
    rows = schedule["instalments"]
    assert (schedule["monthly_payment"], schedule["last_payment"], rows[-1]["balance"]) == (
        "1199.10",
        "1200.14",
        "0.00",
    )
    assert [row["due"] for row in rows[:3]] == ["2027-01-31", "2027-02-28", "2027-03-31"]
    assert sum(Decimal(row["payment"]) for row in rows) == Decimal(schedule["total_repayable"])
    assert (
        "APRC 6.4344%"
        in run("schedule", "--amount", 200000, "--rate", 0.06, "--months", 240, "--upfront-fee", 4000).stdout
    )


def test_export_check_test_and_diff(tmp_path):
    assert run("policy", "export", "household", tmp_path).exit_code == 0
    with pytest.raises(CreditError, match="exists already"):
        run("policy", "export", "household", tmp_path)
    assert run("policy", "test", tmp_path).exit_code == 0
    (tmp_path / "old").mkdir()
    old = (tmp_path / "household.yaml").rename(tmp_path / "old" / "household.yaml")
    new = edited_policy(tmp_path, ("living_cost: 300", "living_cost: 350"))
    assert run("policy", "check", new).exit_code == 0
    tested = run("policy", "test", new)
    assert (tested.exit_code, "disposable_income is 1800.00, expected 1900" in tested.stdout) == (1, True)
    assert "affordability.disposable.living_cost 300 350" in " ".join(run("policy", "diff", old, new).stdout.split())
    assert run("policy", "check", edited_policy(tmp_path, ("apr: eu", "apr: uk"))).exit_code == 1


def test_rates_import_reads_a_publishers_file_without_servers(shared_data):
    done = run("rates", "import", shared_data / "rates" / "nyfed_sofr.json", "--name", "SOFR", "--dry-run", "--json")
    assert {"rate": 0.0364, "date": "2026-08-05", "stored": False}.items() <= json.loads(done.stdout).items()


def test_the_worker_does_not_import_the_lab():
    code = "import sys, credit_worker.cli.main, credit_worker.stream.worker; print(*sys.modules)"
    modules = subprocess.run([COMMAND[0], "-c", code], capture_output=True, text=True).stdout.split()
    assert "faust" in modules
    assert {"numpy", "credit_worker.lab"}.isdisjoint(modules)


def test_an_extra_column_is_refused_with_a_remedy_that_works(tmp_path):
    file, head = (
        tmp_path / "a.csv",
        "application_id,product,loan.amount,loan.currency,loan.term_months,attributes.score",
    )
    file.write_text(f"{head},Remarks\nA1,microfinance,30000,CNY,12,75,call back\n")
    assert "name it `metadata.Remarks`" in run("decide", file).stdout
    file.write_text(file.read_text().replace("Remarks", "metadata.Remarks"))
    assert json.loads(run("decide", file, "--json").stdout)["metadata"] == {"Remarks": "call back"}
