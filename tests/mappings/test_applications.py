import io
import json
import os
import tracemalloc
from datetime import datetime
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from credit_contracts.application import Application
from credit_worker.files import FileError, ReadOptions
from credit_worker.mappings.applications import read_applications

GOOD = '{"application_id": "A", "loan": {"amount": 0.10000000000000000001, "amount": NaN}}'
APPLICATION = {
    "application_id": "007",
    "product": "small_business",
    "submitted_at": "2026-01-31T21:30:00Z",
    "loan": {"amount": "12500.5", "currency": "EUR", "term_months": 36, "quoted_rate": 0.045},
    "applicants": [
        {
            "incomes": [{"type": "salary", "amount": "2500", "per": "month"}],
            "bank_products": ["current_account", "debit_card"],
            "salary_at_lender": True,
            "credit_history": "none",
        },
        {"bank_products": []},
    ],
    "attributes": {"score": 71.5},
    "metadata": {"branch": "012"},
}
HEADER = (
    "application_id,product,submitted_at,loan.amount,loan.currency,loan.term_months,loan.quoted_rate,"
    "applicants.0.incomes.0.type,applicants.0.incomes.0.amount,applicants[0].incomes[0].per,applicants.0.bank_products,"
    "applicants.0.salary_at_lender,applicants.0.credit_history,applicants.1.bank_products,applicants.1.age,"
    "attributes.score,metadata.branch"
)
ROW = (
    "007,small_business,2026-01-31T21:30:00Z,12500.5,EUR,36,0.045,salary,2500,month,current_account debit_card,"
    "true,none,[],,71.5,012"
)
TYPED_ROW = (
    "007;Small Business;31.01.2026 9:30 PM;12.500,5 €;eur;36,0;4,5%;SALARY;2.500;Month;Current account, Debit card;"
    "Yes;None;none;n/a;71,5;012"
)


def texts(path):
    return [(record.line, record.value.decode()) for record in read_applications(path)]


def objects(path, **options):
    return [record.error or json.loads(record.value) for record in read_applications(path, ReadOptions(**options))]


@pytest.mark.parametrize("layout", ["{0}\n\n{0}\n", "[{0},\n\n{0}]", "\ufeff{0}\r\n\r\n{0}"])
def test_json_is_handed_on_as_written(saved, layout):
    assert texts(saved(layout.format(GOOD))) == [(1, GOOD), (3, GOOD)]


@pytest.mark.parametrize("broken", ['{"a": {"b":', '{"a": "cut', "{", "not json", "[1, 2", "[1]", '{"a": 1}}', "null"])
@pytest.mark.parametrize("at", [0, 1, 2])
def test_a_broken_line_spares_its_neighbours(saved, broken, at):
    lines = [GOOD, GOOD]
    lines.insert(at, broken)
    assert texts(saved("\n".join(lines), "in.txt")) == list(enumerate(lines, 1))


def test_bytes_that_are_not_text_spoil_one_line(saved):
    lines = [GOOD.encode(), b'{"a": "\xff\x81"}', GOOD.encode()]
    assert [record.value for record in read_applications(saved(b"\n".join(lines)))] == lines


def test_a_broken_pretty_object_is_one_record(saved):
    pretty = json.dumps(APPLICATION, indent=2)
    cut = pretty[: pretty.index('"attributes"')].rstrip()
    assert [text for _, text in texts(saved(f"{cut}\n{pretty}"))] == [cut, pretty]


_TEXT = st.text('{}[]",:\\ \né', max_size=5)
_VALUES = st.recursive(
    _TEXT | st.integers(), lambda inner: st.lists(inner) | st.dictionaries(_TEXT, inner), max_leaves=6
)


@given(
    st.lists(st.dictionaries(_TEXT, _VALUES, max_size=3), min_size=1, max_size=4),
    st.sampled_from([None, 2, "\t"]),
    st.sampled_from(["\n", "", "array"]),
)
@pytest.mark.slow
def test_any_objects_come_back_one_by_one(tmp_path, records, indent, joint):
    path = tmp_path / "in.json"
    parts = [json.dumps(record, indent=indent) for record in records]
    path.write_text(json.dumps(records, indent=indent) if joint == "array" else joint.join(parts))
    assert objects(path) == records


def test_a_cut_off_array_gives_its_records_and_then_the_fault(saved):
    records = read_applications(saved(f"[{GOOD},\n {GOOD}"))
    assert [next(records).line, next(records).line] == [1, 2]
    with pytest.raises(FileError, match="line 2: the array is never closed"):
        next(records)


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\n{ROW}\n",
        f"Applications\n\n{HEADER.upper().replace(',', ';')}\n{TYPED_ROW}\n",
        f"{HEADER.replace('.', ' ').replace('_', ' ').title()}\n{ROW}",
    ],
)
def test_cells_take_the_type_of_their_field(saved, text):
    assert objects(saved(text)) == [APPLICATION]
    assert Application.model_validate(APPLICATION).loan.term_months == 36


def test_workbook_cells(workbook):
    row = ROW.split(",")
    row[2:7] = datetime.fromisoformat("2026-01-31T21:30"), 12500.5, "EUR", 36, 0.045
    row[11] = True
    assert objects(workbook(Sheet=[HEADER.split(","), row])) == [APPLICATION]


def test_a_bad_row_spares_its_neighbours(saved):
    path = saved("application_id;loan.amount\nA;1.000\nB;lots\nC;5;6\nD;7\n")
    ambiguous, word, long, good = objects(path)
    assert "line 2: loan.amount: '1.000'" in ambiguous and "--decimal" in ambiguous
    assert "line 3: loan.amount: 'lots' is not a number" in word
    assert "line 4: has a value beyond" in long
    assert good == {"application_id": "D", "loan": {"amount": "7"}}
    assert objects(path, decimal=",")[0]["loan"] == {"amount": "1000"}


def test_a_late_row_settles_the_decimal_mark_and_an_id_does_not(saved):
    rows = "1.1;1.000\n" * 500 + "1.2;2,5\n"
    assert objects(saved(f"application_id;loan.amount\n{rows}"))[0]["loan"] == {"amount": "1000"}


def test_unknown_headers_and_words_are_left_for_validation(saved):
    path = saved("application_id,household.debts,applicants.1.residence\nNA,900,tent\n")
    assert objects(path) == [
        {"application_id": "NA", "household.debts": "900", "applicants": [{}, {"residence": "tent"}]}
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [("Status,Amount\ngood,1\n", "--mapping"), ("loan.amount,Loan Amount\n1,2\n", "same field"), (HEADER, "no applic")],
)
def test_tables_that_are_not_applications(saved, text, message):
    with pytest.raises(FileError, match=message):
        objects(saved(text))


@pytest.mark.parametrize("text", [f"{HEADER}\n{ROW}", json.dumps(APPLICATION), json.dumps([APPLICATION])])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_standard_input(monkeypatch, text, encoding):
    monkeypatch.setattr("sys.stdin", stdin := io.TextIOWrapper(io.BytesIO(text.encode(encoding))))
    assert objects(Path("-")) == [APPLICATION]
    assert not stdin.closed


def test_piped_json_lines_arrive_before_the_pipe_closes(monkeypatch):
    reading, writing = os.pipe()
    with os.fdopen(reading) as stdin, os.fdopen(writing, "w") as producer:
        monkeypatch.setattr("sys.stdin", stdin)
        print(GOOD, file=producer, flush=True)
        assert next(read_applications(Path("-"))).value == GOOD.encode()


@pytest.mark.parametrize(
    ("start", "record", "end"),
    [("", '{"a": "%s"}\n', ""), ("[", '{"a": "%s"},', "]"), ("application_id,metadata.a\n", "A,%s\n", "")],
)
def test_memory_stays_far_below_the_size_of_the_file(saved, start, record, end):
    path = saved(start + record % ("x" * 5000) * 6000 + end)
    tracemalloc.start()
    count = sum(1 for _ in read_applications(path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 6000
    assert peak < path.stat().st_size / 3
