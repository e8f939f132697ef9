"""The shipped connectors, on their own cases and on vendors' sandbox responses."""

import re
from decimal import Decimal

import pytest

from credit_worker.authoring.cases import cases_file
from credit_worker.fetch.connectors.cases import run_connector_cases
from credit_worker.fetch.connectors.load import SHIPPED, connector_files, load_file
from tests.fetch.connectors.files import failure, response


@pytest.mark.parametrize("file", connector_files(SHIPPED), ids=lambda file: file.stem)
def test_its_cases_pass(file):
    results = run_connector_cases(load_file(file), cases_file(file))
    assert (results.failures, results.passed > 0) == ([], True)
    assert "has met no live provider" in file.read_text()


@pytest.fixture
def read(shared_data):
    def read(name):
        [file] = [file for file in connector_files(SHIPPED) if name.startswith(file.stem)]
        return load_file(file).read(response((shared_data / "reports" / name).read_bytes()))

    return read


def open_accounts(fields):
    return [account for account in fields["accounts"] if account["open"]]


def test_mismo_from_three_bureaus(read):
    fields = read("mismo34_three_bureaus.xml").fields
    assert (fields["score"], fields["scored_on"], fields["inquiries_6m"]) == (743, "2020-01-27", 5)
    assert (len(fields["accounts"]), len(open_accounts(fields)), len(fields["key_factors"])) == (14, 9, 4)
    assert sum(Decimal(account["payment"]) for account in open_accounts(fields)) == 543
    assert fields["alerts"] == []
    assert not re.search("TESTCASE|ACCT|000000001|CHASE", str(fields))


def test_mismo_with_a_bureau_that_has_no_record(read):
    fields = read("mismo34_no_hit_no_score.xml").fields
    assert (fields["score"], fields["bureaus_without_record"], fields["alerts"]) == (706, 1, [])
    assert sum(Decimal(account["payment"]) for account in open_accounts(fields)) == 1492


def test_mismo_without_a_report(read):
    assert read("mismo34_frozen.xml").status == "frozen"
    assert list(read("mismo34_pending.xml").values.values()) == ['"815859"']
    for name in ("mismo34_completed_but_failed.xml", "mismo34_login_failed.xml"):
        assert failure(read, name).cause == "provider_error"


def test_experian(read):
    fields = read("experian.json").fields
    assert (fields["score"], fields["scored_on"], fields["inquiries_6m"]) == (783, "2019-08-06", 0)
    assert (len(fields["accounts"]), fields["alerts"]) == (21, [])
    assert [account["payment"] for account in open_accounts(fields)] == [0, 956, None, None]
    assert sum(account["balance"] for account in open_accounts(fields) if account["payment"] is None) == 21_412


@pytest.mark.parametrize(
    ("name", "totals"),
    [("berlin_group_transactions.json", ("EUR", "599.68", 0)), ("uk_open_banking_transactions.json", ("GBP", 10, 100))],
)
def test_open_banking(read, name, totals):
    fields = read(name).fields
    assert (fields["currency"], fields["money_in"], fields["money_out"]) == totals
