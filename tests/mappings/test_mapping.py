import json

import pytest

from credit_contracts.application import Application
from credit_worker.files import FileError, open_table, read_table
from credit_worker.mappings.rows import read_mapped_applications

BASE = "product: consumer\nloan.currency: USD\nloan.term_months: 36\nloan.amount: {column: amount}\n"
INCOME = "applicants.0.incomes.0.type: salary\napplicants.0.incomes.0.per: year\n"


@pytest.fixture
def mapped(saved):
    def records(mapping, table="Amount;pay;dti;job\n1.000;50000;10,5;10+ Years\n2000,5;;3;n/a\n"):
        source = read_table(saved(table) if isinstance(table, str) else table)
        found = read_mapped_applications(source, saved(mapping, "map.yaml"))
        return [record.error or json.loads(record.value) for record in found]

    return records


def test_constants_columns_products_and_translations(mapped):
    first, second = mapped(
        BASE
        + INCOME
        + """\
applicants.0.incomes.0.amount: {column: pay}
applicants[0].job_years: {column: job, values: {10+ years: 10.125}}
applicants.0.bank_products: [savings, loan]
household.debt_payments_monthly: {columns: [pay, dti], scale: 1/1200}
"""
    )
    known = {"bank_products": ["savings", "loan"]}
    incomes = [{"type": "salary", "per": "year", "amount": "50000"}]
    assert first == {
        "application_id": "2",
        "product": "consumer",
        "loan": {"currency": "USD", "term_months": 36, "amount": "1000"},
        "applicants": [{"incomes": incomes, "job_years": 10.125, **known}],
        "household": {"debt_payments_monthly": "437.50"},
    }
    assert second["applicants"] == [known]
    assert "household" not in second


def test_a_value_that_is_not_listed(mapped):
    rule = BASE + "applicants.0.job_years: {column: job, values: {n/a: 0}%s}"
    unlisted, listed = mapped(rule % "")
    assert "line 2: job: '10+ Years' is not a number" in unlisted
    assert listed["applicants"] == [{"job_years": 0}]
    assert "applicants" not in mapped(rule % ", otherwise: null")[0]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("loan.purpos: car", "did you mean 'loan.purpose'"),
        ("household: {members: 2}", "not the full path"),
        ("applicants.0.age: {colum: pay}", "unknown key 'colum'"),
        ("applicants.0.age: {column: pai}", "no column 'pai'"),
        ("applicants.0.age: {scale: 2}", "either `column` or `columns`"),
        ("applicants.0.age: {column: pay, scale: half}", "scale 'half'"),
        ("applicants.0.age: old", "'old' must be a plain number"),
        ("loan.purpose: {column: pay, scale: 2}", "not a number"),
        ("product: mortgage", "given twice"),
        ("Loan Amount: 5", "same field as line 4"),
        ("a: b: c", "not valid YAML"),
    ],
)
def test_a_faulty_mapping_is_refused_with_its_line(mapped, extra, message):
    with pytest.raises(FileError, match=f"map.yaml, line 5: .*{message}"):
        mapped(BASE + extra)


def test_the_fields_that_every_application_needs(mapped):
    with pytest.raises(FileError, match=r"needs loan\.amount, loan\.currency, loan\.term_months"):
        mapped("product: consumer")


def test_credit_data(mapped, shared_data):
    rules = """\
applicants.0.incomes.0.amount: {column: Income, scale: 12}
applicants.0.residence: {column: Home, values: {owner: own, rent: rent}, otherwise: null}
"""
    applications = list(map(Application.model_validate, mapped(BASE + INCOME + rules, shared_data / "credit_data.csv")))
    assert len(applications) == 4454
    assert sum(not one.applicants or one.applicants[0].incomes is None for one in applications) == 381
    assert applications[0].applicants[0].incomes[0].amount == 129 * 12


@pytest.mark.slow
def test_lendingclub(mapped, shared_data):
    years = ", ".join(f"{count} years: {count}" for count in range(2, 10))
    rules = f"""\
applicants.0.incomes.0.amount: {{column: annual_inc}}
applicants.0.job_years: {{column: emp_length, values: {{< 1 year: 0.5, 1 year: 1, {years}, 10+ years: 10}}}}
household.debt_payments_monthly: {{columns: [annual_inc, dti], scale: 1/1200}}
"""
    found = mapped(
        BASE.replace("n: amount", "n: funded_amnt") + INCOME + rules, shared_data / "lendingclub_2007_2011.csv"
    )
    assert len(found) == 42_535
    assert found[0]["household"] == {"debt_payments_monthly": "451.11"}  # 38,556 x 14.04% / 12
    assert (
        sum(Application.model_validate(one).applicants[0].job_years == 10 for one in found if "applicants" in one)
        == 9369
    )


@pytest.mark.parametrize(
    "lines", [("a,b", "1,1", "2,2,2", "3,3", '4,"'), ('{"a": 1}', '{"a": "x"}', '{"b": 0, "a": 3}')]
)
def test_a_table_is_mapped_as_it_is_read_and_a_faulty_row_costs_only_itself(saved, lines):
    mapping = saved("product: p\nloan.amount: {column: a}\nloan.currency: EUR\nloan.term_months: 12\n", "map.yaml")
    if lines[0] == "a,b":
        lines = (*lines[:-1], *["5,5"] * 100, lines[-1])
    with open_table(saved("\n".join([*lines, ""]))) as table:
        records = read_mapped_applications(table, mapping)
        assert [bool(next(records).error) for _ in range(3)] == [False, True, False]


def test_a_sum_of_columns_is_unknown_if_one_is(tmp_path):
    (tmp_path / "t.csv").write_text("card,car\n0,5000.5\n100,\n")
    rules = "product: household\nloan.currency: EUR\nloan.amount: 5\nloan.term_months: 1\n"
    (tmp_path / "m.yaml").write_text(rules + "household.debt_payments_monthly: {sum: [card, car]}")
    records = read_mapped_applications(read_table(tmp_path / "t.csv"), tmp_path / "m.yaml")
    assert [json.loads(record.value).get("household") for record in records] == [
        {"debt_payments_monthly": "5000.50"},
        None,
    ]
