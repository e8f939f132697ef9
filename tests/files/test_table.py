import gzip
from datetime import date
from decimal import Decimal

import pytest

from credit_worker.files import FileError, ReadOptions, read_table

CLEAN = "town,loan_amount,day\nZürich,1200.5,2024-01-31\nSão Paulo,,2024-02-01\n"
HEADER, BODY = CLEAN.split("\n", 1)


def assert_clean(table):
    assert len(table) == 2
    assert table.text("town") == ["Zürich", "São Paulo"]
    assert table.numbers("loan_amount") == [Decimal("1200.5"), None]
    assert table.dates("day") == [date(2024, 1, 31), date(2024, 2, 1)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(saved, encoding):
    assert_clean(read_table(saved(CLEAN, encoding=encoding)))


@pytest.mark.parametrize(
    ("encoding", "text"),
    [("cp1251", "Москва"), ("cp1250", "Łódź"), ("cp1250", "Wrocław"), ("gb18030", "北京市"), ("cp850", "Zürich")],
)
def test_another_code_page_is_read_right_or_asked_for(saved, encoding, text):
    path = saved(f"town,n\n{text},1\n", encoding=encoding)
    assert read_table(path, ReadOptions(encoding=encoding)).text("town") == [text]
    try:
        assert read_table(path).text("town") == [text]
    except FileError as error:
        assert "line 2" in str(error) and "--encoding" in str(error)


def test_a_guessed_code_page_is_announced(saved, caplog):
    read_table(saved(CLEAN, encoding="cp1252"))
    assert "reading it as cp1252" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("ü", "u\u0308").replace(" ", "\xa0"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Loans, by town\nExported:,2024-03-01\n\n" + CLEAN,
        "Loan book,Retail,Draft\n\n" + CLEAN,
        f"{HEADER}\n,EUR,\n,,\n{BODY}\n\n",
        CLEAN + "Total,1200.5,\n\nSource: the ledger\n",
        CLEAN + HEADER,
        " TOWN ,Loan Amount,Day\n" + BODY,
        '[{"town": "Zürich", "loan_amount": 1200.5, "day": "2024-01-31"}, {"town": "São Paulo", "day": "2024-02-01"}]',
    ],
)
def test_layouts(saved, text):
    assert_clean(read_table(saved(text)))


def test_lines_count_titles_blank_rows_and_broken_cells(saved):
    table = read_table(saved('Report\n\na,b\n"x\ny",1\n\nz,2\n'))
    assert [table.line(0), table.line(1)] == [4, 7]


def test_tables_of_one_column_or_of_words_keep_every_row(saved):
    assert read_table(saved("score\n1,5\n2,5\n")).numbers("score") == [Decimal("1.5"), Decimal("2.5")]
    assert read_table(saved("a,b\nx,y\n\nz,w\n")).text("a") == ["x", "z"]
    assert read_table(saved("a,b\nTotal,1\nx,2\n")).text("a") == ["Total", "x"]


def test_commas_in_prose_are_not_the_separator(saved):
    assert read_table(saved("note;n\nred, green, blue, grey;1\nup, down, left;2\n")).numbers("n") == [1, 2]


def test_workbook(workbook):
    rows = [
        [],
        ["Loans"],
        [],
        HEADER.split(","),
        ["Zürich", 1200.5, date(2024, 1, 31)],
        ["São Paulo", None, "1 Feb 24"],
    ]
    table = read_table(workbook(Notes=[["by", "us"], ["for", "you"]], Loans=rows))
    assert_clean(table)
    assert table.line(0) == 5


def test_several_sheets_need_a_choice(workbook):
    path = workbook(North=[["a", "b"], [1.234, 2]], South=[["a", "b"], [3, 4]])
    with pytest.raises(FileError, match=r"'North', 'South'.*--sheet"):
        read_table(path)
    assert read_table(path, ReadOptions(sheet="north")).numbers("a") == [Decimal("1.234")]
    with pytest.raises(FileError, match="no sheet 'East'"):
        read_table(path, ReadOptions(sheet="East"))


def test_unknown_and_repeated_columns(saved):
    table = read_table(saved("income,age,age\n1,2,3\n"))
    assert table.has("Income") and not table.has("debt")
    with pytest.raises(FileError, match=r"did you mean 'income'.*'income', 'age'"):
        table.numbers("incme")
    with pytest.raises(FileError, match="2 columns are called 'age'"):
        table.numbers("age")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"a,b\n", "no rows"),
        (gzip.compress(CLEAN.encode(), mtime=0), "is not JSON, CSV or a workbook"),
        (b"PK\x03\x04 and no more", "not a readable workbook"),
        (CLEAN.encode("utf-16")[:-1], "cut off"),
        (b"a,b,c\n1,2,3\n4,5", "line 3: is cut off"),
        (b'a,b\n1,"x\n2,y\n', "line 2: a quote opens"),
        (b"a,b\n1,2\n3,4,5\n", "line 3: has a value beyond"),
        (b'[{"a": 1},\n {"a": ', "line 2: not valid JSON"),
        (b'{"a": 1, "a": 2}', "'a' is given twice"),
    ],
)
def test_damaged_files_are_named(saved, content, message):
    with pytest.raises(FileError, match=f"data.csv.*{message}"):
        read_table(saved(content))


def test_a_wrong_path_or_flag_is_named(tmp_path, saved):
    with pytest.raises(FileError, match=r"absent\.csv: No such file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(FileError, match="Is a directory"):
        read_table(tmp_path)
    for flag in ("encoding", "separator", "decimal"):
        with pytest.raises(FileError, match=f"--{flag}"):
            read_table(saved(CLEAN), ReadOptions(**{flag: "wrong"}))


@pytest.mark.parametrize(
    ("name", "rows", "column", "missing"),
    [
        ("credit_data.csv", 4454, "income", 381),
        ("hmeq.csv", 5960, "debtinc", 1267),
        ("polish_firms.csv", 5910, "class", 0),
    ],
)
def test_public_tables(shared_data, name, rows, column, missing):
    table = read_table(shared_data / name)
    assert (len(table), table.numbers(column).count(None)) == (rows, missing)
