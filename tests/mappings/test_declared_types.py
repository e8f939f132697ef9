"""Dates, lists and records in tables and in senders' events."""

import json
import re
from datetime import date

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from credit_worker import CreditError, InvalidApplication, decide
from credit_worker.files import read_table
from credit_worker.mappings.applications import read_applications
from credit_worker.mappings.declared import declared_by, types_of
from credit_worker.mappings.event_mapping import EventMapping
from credit_worker.mappings.rows import read_mapped_applications
from credit_worker.stages.intake import receive
from tests.helpers import cli, json_lines
from tests.mappings.test_event_mapping import mapped, refused
from tests.own_policy import own, written

POLICY = """
attributes:
  discharged_on: date
  flags: {list_of: text}
  kinds: {list_of: {one_of: [card, car loan]}}
  late: {list_of: number}
  branch: text
  savings: money
  job: {record: {years: number, permanent: boolean}}
  debts: {list_of: {record: {payment: money, opened_on: date}}}
applicant_attributes: {employer: text, moves: {list_of: date}}
formulas: {owed: sum(attributes.debts.payment), flagged: 'list contains(attributes.flags, "fraud")'}
rules: [{feature: flagged, is: false, otherwise: reject, reason: credit_record, if_missing: approve}]
outputs: [owed, attributes.job.years]
"""
LOAN = {"application_id": "1", "product": "own", "loan.amount": 1000, "loan.currency": "USD", "loan.term_months": 12}
WHO = ["applicants.*.customer_id", "applicants.*.identity"]
LOAN_RULES = "".join(f"{name}: {value}\n" for name, value in LOAN.items())


@pytest.fixture(scope="module")
def policy(tmp_path_factory):
    return own(tmp_path_factory.mktemp("policy"), POLICY)


@pytest.fixture
def read(tmp_path, policy):
    def record(cells):
        quoted = [[str(cell).replace('"', '""') for cell in row] for row in zip(*(LOAN | cells).items(), strict=True)]
        (tmp_path / "a.csv").write_text("".join('"' + '","'.join(row) + '"\n' for row in quoted))
        (only,) = read_applications(tmp_path / "a.csv", types=declared_by([policy]))
        return only.error or json.loads(receive(only.value).canonical)

    return record


@pytest.mark.parametrize(
    ("cells", "attributes"),
    [
        ({"attributes.discharged_on": "06/30/2026"}, {"discharged_on": "2026-06-30"}),
        ({"Attributes Discharged On": "20260630"}, {"discharged_on": "2026-06-30"}),
        ({"attributes.discharged_on": "1 Jan 1950 9:30"}, {"discharged_on": "1950-01-01"}),
        ({"attributes.flags": "{fraud}"}, {"flags": ["fraud"]}),
        ({"attributes.flags": '{pep,"Smith, J",NULL}'}, {"flags": ["pep", "Smith, J", None]}),
        ({"attributes.flags": "{}", "attributes.late": "{30,60}"}, {"flags": [], "late": [30, 60]}),
        ({"attributes.branch": "47.10", "attributes.other": "47.10"}, {"branch": "47.10", "other": 47.1}),
        ({"attributes.savings": "$1,250.50"}, {"savings": 1250.5}),
        ({"attributes.savings": "999999999999999.99"}, {"savings": "999999999999999.99"}),
        ({"attributes.flags": "pep; fraud"}, {"flags": ["pep", "fraud"]}),
        ({"attributes.flags": "[pep, fraud]"}, {"flags": ["pep", "fraud"]}),
        ({"attributes.flags": '["a;b", "7"]'}, {"flags": ["a;b", "7"]}),
        ({"attributes.flags": "Smith, J;"}, {"flags": ["Smith, J"]}),
        ({"attributes.flags": "7"}, {"flags": ["7"]}),
        ({"attributes.flags": "none", "attributes.debts": "[]"}, {"flags": [], "debts": []}),
        ({"attributes.flags": "", "attributes.debts.0.payment": "NA"}, None),
        ({"attributes.kinds": "Car Loan, card"}, {"kinds": ["car loan", "card"]}),
        ({"attributes.late": "30|?|60"}, {"late": [30, None, 60]}),
        ({"attributes.job.permanent": "yes", "attributes.job.grade": "B"}, {"job": {"permanent": True, "grade": "B"}}),
        (
            {"attributes.debts[0].payment": "10", "ATTRIBUTES_DEBTS_1_OPENED_ON": "31 Jan 2020"},
            {"debts": [{"payment": 10}, {"opened_on": "2020-01-31"}]},
        ),
        ({"attributes.debts": '[{"payment": 0.1}]'}, {"debts": [{"payment": 0.1}]}),
        ({"attributes.other.0.x": "1", "attributes.flags_seen": "2"}, {"other.0.x": 1, "flags_seen": 2}),
    ],
)
def test_a_cell_is_read_as_the_policy_declares(read, cells, attributes):
    assert read(cells).get("attributes") == attributes


def test_an_applicants_cells(read):
    cells = {"applicants.0.date_of_birth": "29.02.1980", "applicants.1.attributes.employer": "007"}
    assert read(cells | {"Applicants 1 Attributes Moves": "Jan 31, 2020; 2021-03-01"})["applicants"] == [
        {"date_of_birth": "1980-02-29"},
        {"attributes": {"employer": "007", "moves": ["2020-01-31", "2021-03-01"]}},
    ]


@pytest.mark.parametrize(
    ("cells", "problem"),
    [
        ({"attributes.discharged_on": "01/02/2026"}, "attributes.discharged_on: '01/02/2026' can be 2026-02-01"),
        ({"attributes.flags": "pep, fraud"}, "can be one item or several; put `;` between items"),
        ({"attributes.flags": "{pep;fraud}"}, "can be one item or several"),
        ({"attributes.flags": "{{pep},{fraud}}"}, "has an item in brackets"),
        ({"attributes.flags": "[fraud"}, "has an item in brackets"),
        ({"attributes.savings": "5%"}, "'5%' is a percentage"),
        ({"attributes.debts.0.payment": "5 %"}, "is a percentage"),
        ({"household.debt_payments_monthly": "45%"}, "is a percentage"),
        ({"attributes.late": "30,60"}, "can be one item or several"),
        ({"attributes.flags": ";"}, "write `none` for an empty list"),
        ({"attributes.debts": "100;200"}, "attributes.debts: is not valid JSON"),
        ({"attributes.debts": '[], "x": []'}, "attributes.debts: is not valid JSON"),
        ({"attributes.debts": "none", "attributes.debts.0.payment": "5"}, "both as a whole and in parts"),
    ],
)
def test_a_cell_that_is_ambiguous_or_wrong_is_named(read, cells, problem):
    assert problem in read(cells)


def test_each_row_of_a_workbook_follows_its_own_products_policy(tmp_path, workbook):
    header = [*LOAN, "attributes.flags", "attributes.discharged_on"]
    rows = [[n, name, 1000, "USD", 12, "pep;fraud", date(2020, 1, 31)] for n, name in enumerate(("own", "other"))]
    other = written(tmp_path, "product: other\noutputs: [attributes.flags]", "other.yaml")
    result = cli(
        "decide", workbook(Loans=[header, *rows]), "--policy", written(tmp_path, POLICY), "--policy", other, "--json"
    )
    typed, untyped = json_lines(result.stdout)
    assert (typed["outcome"], untyped["outputs"]) == ("reject", {"attributes.flags": "pep;fraud"})


def test_a_mapped_table(tmp_path):
    (tmp_path / "a.csv").write_text("Marks,Card,Car\npep|fraud,10,2050\n")
    rules = "attributes.flags: {column: marks}\nattributes.debts.0.payment: {column: card}\n"
    (tmp_path / "m.yaml").write_text(LOAN_RULES + rules + "attributes.debts.1.payment: {column: car, scale: 0.01}")
    files = tmp_path / "a.csv", "--mapping", tmp_path / "m.yaml", "--policy", written(tmp_path, POLICY)
    (decision,) = json_lines(cli("decide", *files, "--json").stdout)
    assert (decision["outcome"], decision["outputs"]) == ("reject", {"owed": "30.50"})


@pytest.fixture
def mapping(tmp_path):
    def load(rules="", events=""):
        (tmp_path / "m.yaml").write_text(f"events: {{type: t, {events}}}\n{LOAN_RULES}{rules}")
        return EventMapping.load(tmp_path / "m.yaml")

    return load


@pytest.mark.parametrize(
    ("rule", "value", "expected"),
    [
        ("attributes.x: {column: v}", [{"a": "1", "b": None}], [{"a": "1"}]),
        ("attributes.x: {column: v, as: date}", "31.01.2026", "2026-01-31"),
        ("attributes.x: {column: v, as: epoch_days}", 1, "1970-01-02"),
        ("attributes.x: {column: v, as: epoch_days}", "1970-01-02", "1970-01-02"),
        ("attributes.x: {column: v, as: money, scale: 0.01}", 99999999999999999, "999999999999999.99"),
        ("attributes.x: {column: v, as: list}", "pep;7", ["pep", "7"]),
        ("attributes.x: {column: v, as: list, values: {F: fraud}}", ["F", 7], ["fraud", "7"]),
        ("attributes.x: {column: v, as: list, values: {F: fraud, P: pep}}", "P;f;x", ["pep", "fraud", "x"]),
        ("attributes.x: {column: v, as: list, values: {F: fraud}, otherwise: other}", "P|F", ["other", "fraud"]),
        ("attributes.x: {column: v, as: list, values: {F: fraud}}", '["F", null]', ["fraud", None]),
        ("attributes.x: {column: v, as: list, values: {F: fraud}, otherwise: other}", "none", []),
        ("attributes.x: {column: v, as: list, values: {B: [pep, fraud], OK: []}}", ["B", "OK"], ["pep", "fraud"]),
        ("attributes.x: {column: v, as: list, values: {NA: null}}", ["NA"], [None]),
        ("attributes.x: {column: v, as: list, values: {NA: null}}", "NA", None),
        ("attributes.x: {column: v, as: list, values: {P: pep}, otherwise: null}", ["P", "F"], ["pep", None]),
        ("attributes.x: {column: v, as: list, values: {P: pep}, otherwise: null}", "P;F", ["pep", None]),
        ("attributes.x: {column: v, as: list}", ["", "NA", "a;b"], [None, "NA", "a;b"]),
        ("attributes.x.*: {column: v.*, values: {NA: null}}", ["NA", "pep", ""], [None, "pep", None]),
        ("attributes.x: {column: v, as: epoch_milliseconds}", 1719705600000, "2024-06-30"),
        ("attributes.x: {column: v, as: epoch_milliseconds}", -86_400_000, "1969-12-31"),
        ("attributes.x.*: {column: v.*.code, as: text}", [{"code": "7"}], ["7"]),
        ("attributes.x.*.payment: {column: v.*.due}", [{"due": "1.50"}, {}], [{"payment": 1.5}, {}]),
        ("attributes.x.*.payment: {column: v.*.due}", [], []),
        ("attributes.x.*.payment: {column: v.*.due}", None, None),
    ],
)
def test_an_events_value(mapping, rule, value, expected):
    assert mapped(mapping(rule), {"v": value}).get("attributes", {}).get("x") == expected


def test_a_count_since_1970_may_arrive_as_a_date(mapping):
    timed = mapping("submitted_at: {column: v, as: epoch_milliseconds}")
    assert mapped(timed, {"v": 1769851800120}) == mapped(timed, {"v": "2026-01-31T09:30:00.120"})


def test_an_events_applicants(mapping):
    rules = "applicants.*.date_of_birth: {column: p.*.born}\napplicants.*.attributes.cards.*.amount: {column: p.*.c.*}"
    assert mapped(mapping(rules), {"p": [{"born": "1980-02-29", "c": [5]}]})["applicants"] == [
        {"date_of_birth": "1980-02-29", "attributes": {"cards": [{"amount": 5}]}}
    ]
    whole = mapping("applicants.*.attributes: {column: p.*.more}")
    assert mapped(whole, {"p": [{"more": {"a": [1]}}, {}]})["applicants"] == [{"attributes": {"a": [1]}}, {}]
    second = mapping("applicants.1.attributes.cards: {column: c}\napplicants.1.age: {column: age}")
    assert mapped(second, {"c": [5]})["applicants"] == [{}, {"attributes": {"cards": [5]}}]
    with pytest.raises(CreditError, match=r"write `applicants\.\*\.attributes: \{column: NAME\}`"):
        mapping("applicants.*.attributes.*: {column: p.*.more.*}")


def test_an_event_with_a_wrong_date_is_refused_without_its_value(mapping):
    error = refused(mapping("attributes.x: {column: v, as: date}"), {"v": "01/02/1980"})
    assert str(error) == (
        "v: must be a date from 1911 on, with its day and its whole year, that has one reading, such as 2026-01-31"
    )


def test_a_mapping_that_ignores_other_fields_goes_on_ignoring_later_ones(mapping):
    event = {"applicants": [{"age": 45, "dateOfBirth": "1980-02-29", "attributes": {"myList": ["NA"]}}]}
    assert mapped(mapping(events="by_name: true, others: ignore"), event)["applicants"] == [{"age": 45}]
    assert mapped(mapping(events="by_name: true"), event)["applicants"] == [
        {"age": 45, "date_of_birth": "1980-02-29", "attributes": {"myList": ["NA"]}}
    ]


@pytest.mark.parametrize(
    ("rules", "events", "dropped"),
    [
        ("", "by_name: true, others: ignore", ["applicants.*.date_of_birth", "applicants.*.attributes", *WHO]),
        (
            "",
            "by_name: a, others: ignore, ignore: a.applicants.*.attributes",
            ["a.applicants.*.date_of_birth", *(f"a.{path}" for path in WHO)],
        ),
        ("applicants.0.date_of_birth: {column: b}", "by_name: true, others: ignore", ["applicants.*.attributes", *WHO]),
        ("", "by_name: true, others: ignore, ignore: applicants", []),
        ("", "by_name: true", []),
        ("", "others: ignore", []),
    ],
)
def test_a_mapping_warns_of_the_fields_that_by_name_drops(mapping, rules, events, dropped):
    assert [text.partition("drops ")[2].partition(";")[0] for text in mapping(rules, events).warnings()] == dropped


def test_the_rules_that_the_warnings_give_read_those_fields(mapping):
    events = "by_name: true, others: ignore"
    own = mapping("\n".join(text.split("`")[5] for text in mapping(events=events).warnings()), events)
    event = {"applicants": [{"age": 14, "dateOfBirth": "2012-01-01", "attributes": {"a": 1}}]}
    assert mapped(own, event)["applicants"] == [{"age": 14, "date_of_birth": "2012-01-01", "attributes": {"a": 1}}]
    assert own.warnings() == []


def test_dotted_names_stay_in_the_application_and_the_policy_joins_a_record(mapping, policy):
    application = mapped(mapping("attributes.job.years: {column: y}\nattributes.debts: {column: d}"), {"y": 3, "d": []})
    assert application["attributes"] == {"job.years": 3, "debts": []}
    assert decide(application, policy=policy).outputs == {"owed": "0.00", "attributes.job.years": 3}
    application["attributes"]["job"] = {}
    with pytest.raises(InvalidApplication, match="both as a whole and in parts"):
        decide(application, policy=policy)


@pytest.mark.parametrize(
    ("rule", "value"),
    [
        ("attributes.flags: {column: v, values: {F: fraud, P: pep}}", "P;F"),
        ("attributes.flags: {column: v, values: {F: fraud, P: pep}, as: list}", "{P,F}"),
        ("attributes.flags: {column: v, values: {F: fraud}, otherwise: pep}", "x|f"),
    ],
)
def test_values_translate_each_item_of_a_cell(saved, policy, rule, value):
    table = read_table(saved(f'id,v\n1,"{value}"\n'))
    (record,) = read_mapped_applications(table, saved(LOAN_RULES + rule, "m.yaml"), declared_by([policy]))
    assert json.loads(record.value)["attributes"] == {"flags": ["pep", "fraud"]}


def test_two_spellings_of_one_entry_in_a_mapping_are_refused(saved, policy):
    rules = saved(LOAN_RULES + "attributes.debts.0.payment: 900\nattributes.debts[0].payment: 1", "m.yaml")
    with pytest.raises(CreditError, match="line 7: maps the same field as line 6"):
        list(read_mapped_applications(read_table(saved("a,b\n1,2\n")), rules, declared_by([policy])))


@pytest.mark.parametrize("column", ["attributes.discharged_on", "applicants.0.date_of_birth"])
@pytest.mark.parametrize(
    "cell", ["10124", "45000", "2024", "Dec 2008", "2008-12", "200812", "2008M12", "24/06/13", "1905-07-16", "1/1/1900"]
)
def test_a_doubtful_date_is_refused(read, column, cell):
    assert re.search(f"{column}: '{cell}' is (not a date in full|before 1911)", read({column: cell}))


def test_the_loans_own_dates_take_any_spelling(read):
    loan = read({"loan.advanced_on": "45000", "loan.first_due": "May 2023"})["loan"]
    assert (loan["advanced_on"], loan["first_due"]) == ("2023-03-15", "2023-05-01")


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
def test_a_workbooks_date_must_be_a_real_date(tmp_path, policy, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append([*LOAN, "attributes.discharged_on"])
    for value in (date(2024, 6, 30), 2024, 44011):
        book.active.append([*LOAN.values(), value])
    book.active["F3"].number_format = "yyyy-mm-dd"
    book.save(tmp_path / "a.xlsx")
    real, year, day_number = read_applications(tmp_path / "a.xlsx", types=declared_by([policy]))
    assert json.loads(real.value)["attributes"] == {"discharged_on": "2024-06-30"}
    assert "is before 1911" in year.error
    assert "is not a date in full" in day_number.error


@pytest.mark.parametrize("field", ["attributes.x", "applicants.0.date_of_birth"])
@pytest.mark.parametrize(
    ("unit", "count"),
    [("milliseconds", 1719705600), ("milliseconds", 20240630), ("seconds", 20240630), ("seconds", 19904), ("days", 0)],
)
def test_a_count_since_1970_in_another_unit_is_refused(mapping, field, unit, count):
    error = refused(mapping(f"{field}: {{column: v, as: epoch_{unit}}}"), {"v": count})
    assert str(error) == f"v: must be a time in epoch_{unit}"


@pytest.mark.parametrize("text", ["5%", "$5", " 5 EUR"])
def test_declared_money_in_an_event_takes_no_unit(mapping, policy, text):
    own = mapping(
        "attributes.savings: {column: a}\nattributes.debts.*.payment: {column: b.*}\nattributes.n: {column: c}"
    )
    own.check_money({"a": "5", "b": ["5.00"], "c": text}, lambda: types_of(policy))
    for event, field in (({"a": text}, "a"), ({"b": [1, text]}, "b.1")):
        with pytest.raises(InvalidApplication, match=f"^{field}: must be a plain amount of money"):
            own.check_money(event, lambda: types_of(policy))


def test_decide_refuses_money_with_a_unit_and_the_commands_warn_of_dropped_fields(tmp_path, saved, mapping):
    mapping("attributes.savings: {column: a}", "by_name: true, others: ignore")
    saved("cases: [{name: any, expect: {product: own}}]", "m.cases.yaml")
    events, file = saved('{"a": "5"}\n{"a": "5%"}\n', "a.jsonl"), tmp_path / "m.yaml"
    decided = cli("decide", events, "--mapping", file, "--policy", written(tmp_path, POLICY), "--json")
    assert [result.get("error", {}).get("field") for result in json_lines(decided.stdout)] == [None, "a"]
    for result in (decided, cli("mapping", "test", file)):
        assert f"warning: {file}: with `others: ignore`, `by_name` drops applicants.*.date_of_birth" in result.stderr
