"""Sources' results in the commands and functions that ask no source."""

import json

import pytest
import yaml

from credit_worker import CreditError, decide, explain, load_policy
from credit_worker.authoring.cases import cases_file, run_cases
from credit_worker.authoring.load import SHIPPED, load_policies
from tests.cli.runner import run
from tests.helpers import RATES, changed, household, json_lines
from tests.verified_consumer import APPLICATION, NATIONAL_ID, POLICY, results


@pytest.fixture
def decided(tmp_path):
    def command(applications, data, *flags, name="data.json"):
        (tmp_path / "a.jsonl").write_text("\n".join(map(json.dumps, applications)))
        if data is not None:
            (tmp_path / name).write_bytes(data if type(data) is bytes else json.dumps(data, indent=1).encode())
            flags = *flags, "--data", tmp_path / name
        return run("decide", tmp_path / "a.jsonl", "--rate", "SOFR=0.04", "--rate", "EURIBOR3M=0.02", *flags)

    return command


def outcomes(done):
    return [each.get("outcome") or each["error"]["message"] for each in json_lines(done.stdout)]


def test_python_decides_and_explains_on_given_results():
    assert decide(APPLICATION, rates=RATES, data=results(45)).outcome == "approve"
    assert decide(APPLICATION, rates=RATES).reasons[0].code == "data_unavailable"
    found = explain(APPLICATION, rates=RATES, data=results())
    debts = found.trace.verified[-1]
    assert (found.decision.outcome, debts.stated, debts.verified) == ("reject", "45", "1000.5")
    with pytest.raises(CreditError, match=r"data\.burea: .*`bureau`"):
        decide(APPLICATION, data={"burea": []})


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("data.json", json.dumps(results()).encode("utf-16")),
        ("data.yaml", yaml.safe_dump(results()).encode()),
        ("data.yml", yaml.safe_dump(results(), default_flow_style=True).encode()),
        ("data", yaml.safe_dump(results()).encode("utf-8-sig")),
    ],
)
def test_a_file_gives_the_results(decided, name, content):
    done = decided([APPLICATION], content, name=name)
    assert (done.stdout.split()[0], done.stderr) == ("reject", "")
    assert "source bureau for applicants[0]: found, Example Bureau, 2026-06-30T09:30:00Z" in done.stdout


def test_the_trace_has_stated_beside_verified_and_no_identity(decided):
    shown = decided([APPLICATION], results(), "--explain").stdout
    assert "household.debt_payments_monthly: stated 45, verified 1000.5\n" in shown
    frozen = decided([APPLICATION], results(status="frozen"), "--explain").stdout
    assert "applicants[0].credit_score: stated 780, unknown: data_unavailable" in frozen
    assert NATIONAL_ID not in shown + decided([APPLICATION], results(), "--explain", "--json").stdout


def test_a_trace_changes_nothing_in_the_decision(decided):
    flags = "--json", "--at", "2026-07-01"
    (plain,), (traced,) = (
        json_lines(decided([APPLICATION], results(), *flags, *more).stdout) for more in ((), ("--explain",))
    )
    assert traced == plain | {"trace": traced["trace"]}


def test_results_that_several_applications_share_are_noted_once(decided):
    joint = changed(APPLICATION, applicants=APPLICATION["applicants"] * 2)
    done = decided([APPLICATION, household(), APPLICATION, joint], results(), "--json")
    *first, last = outcomes(done)
    assert first == ["reject", "approve", "reject"]
    assert "data.json: data.bureau: is asked for each applicant, so give a list of 2" in last
    assert done.stderr.count("every application here gets the same ones") == 1


def test_results_that_are_lacking_or_unused_are_noted(decided):
    done = decided([APPLICATION] * 2, None, "--json")
    assert (outcomes(done), done.stderr.count("no result of `history`, `bureau`; give it with --data")) == (
        ["refer"] * 2,
        1,
    )
    assert "data.json was not used" in decided([household()], results()).stderr


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (b'{"a": 1}\n{"b": 2}', "must hold one object"),
        (b'{"a": }', "not valid JSON"),
        ('{"a": "Кредитное бюро"}'.encode("cp1251"), "save it as UTF-8"),
        (b"{}" + b" " * 5_000_000, "is over"),
    ],
    ids=["two", "broken", "code page", "large"],
)
def test_a_file_that_is_not_one_applications_results_is_refused(decided, content, problem):
    with pytest.raises(CreditError, match=problem):
        decided([APPLICATION], content)


def test_the_shipped_policy_passes_its_cases_and_is_not_among_those_that_init_activates(tmp_path):
    run("policy", "export", "consumer_verified", tmp_path)
    found = run_cases(load_policy(tmp_path / POLICY.name), cases_file(tmp_path / POLICY.name))
    assert (found.failures, found.untested, found.warnings) == ([], [], [])
    assert not any(policy.sources for policy in load_policies().values())


def test_a_case_with_a_result_that_does_not_fit_is_refused_with_its_line(tmp_path):
    cases = cases_file(POLICY).read_text().replace("data.bureau.0.score: 540", "data.bureau.0.score: low")
    (tmp_path / "cases.yaml").write_text(cases)
    with pytest.raises(CreditError, match=r"cases\.yaml:\d+.*data\.bureau\[0\]\.score: must be a number"):
        run_cases(load_policy(POLICY), tmp_path / "cases.yaml")


def test_eval_takes_results_with_each_line():
    lines = [APPLICATION | {"data": results()}, APPLICATION, {"data": {"bureau": 5}}]
    done = run("policy", "eval", POLICY, "--given", "-", "--json", stdin="\n".join(map(json.dumps, lines)))
    given, without, wrong = json_lines(done.stdout)
    assert (given["most_inquiries"], without["most_inquiries"]) == (1, None)
    assert wrong["error"]["message"].startswith("data.bureau: ")
    assert "no source is asked" in done.stderr


def test_diff_and_backtest_say_that_no_source_was_asked(lab):
    file = lab.write("a.jsonl", json.dumps(APPLICATION))
    done = run("policy", "diff", SHIPPED / "consumer.yaml", POLICY, "--applications", file)
    assert "No data source was asked (`history`, `bureau`)" in done.stderr
    mapping = lab.write(
        "m.yaml", "product: consumer_verified\nloan.amount: 900\nloan.currency: USD\nloan.term_months: 12"
    )
    result = lab("backtest", lab.table(a=[1], b=[2]), "--policy", POLICY, "--mapping", mapping, "--jobs", 1)
    assert "No data source was asked" in str(result["warnings"][0])


def test_a_fault_in_the_results_is_not_the_applications(decided):
    (line,) = json_lines(decided([APPLICATION], {"burea": []}, "--json").stdout)
    assert line["error"]["code"] == "invalid_data"


def test_what_a_connector_read_serves_as_a_result():
    read = results(45)
    read["bureau"][0]["why_null"] = {"scored_on": "absent"}
    assert decide(APPLICATION, rates=RATES, data=read).outcome == "approve"


@pytest.mark.parametrize("function", [decide, explain])
def test_a_time_must_be_a_datetime(function):
    with pytest.raises(CreditError, match=r"must be a datetime.*not a str"):
        function(APPLICATION, at="2026-06-30T12:00:00Z")


def test_errors_quote_no_cell_of_a_table_with_identities(tmp_path):
    good = {"application_id": "a", "product": "consumer", "loan.amount": "900", "loan.currency": "USD"}
    good |= {"loan.term_months": "12", "applicants.0.identity.name": "N"}
    others = ("age", "date_of_birth", "residence", "salary_at_lender", "bank_products", "credit_score")
    good |= {f"applicants.0.{name}": "" for name in others}
    columns = [name for name in good if name not in ("application_id", "applicants.0.identity.name")]
    rows = [good, *((good | {name: cell}).values() for name in columns for cell in ("Zzy", "98765432198765432198%"))]
    (tmp_path / "a.csv").write_text("\n".join(map(",".join, rows)))
    done = run("decide", tmp_path / "a.csv", "--json")
    assert ["error" in line for line in json_lines(done.stdout)] == [True] * 2 * len(columns)
    assert "applicants.0.age: the cell is not a number" in done.stdout
    assert ("zzy" in done.stdout.lower(), "98765" in done.stdout) == (False, False)
