from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from credit_worker.files import FileError, ReadOptions, read_table
from credit_worker.files.dates import date_readings
from credit_worker.files.numbers import number_readings


@pytest.fixture
def column(saved):
    def table(*cells, **options):
        return read_table(saved("id;x\n" + "".join(f"row;{cell}\n" for cell in cells)), ReadOptions(**options))

    return table


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.50", "1234.5"),
        ("1.234,50", "1234.5"),
        ("1\xa0234,5", "1234.5"),
        ("1'234.5", "1234.5"),
        ("1.234.567", "1234567"),
        ("12,34,567", "1234567"),
        ("0,125", "0.125"),
        ("$1,234.50", "1234.5"),
        ("-€ 12,5", "-12.5"),
        ("12,5 EUR", "12.5"),
        ("\u22120.5", "-0.5"),
        ("(12.50)", "-12.5"),
        ("12.5-", "-12.5"),
        ("5%", "0.05"),
        ("3,25 %", "0.0325"),
        ("1.5E-03", "0.0015"),
        (".5", "0.5"),
        ("\uff11\uff12\uff0e\uff15", "12.5"),
    ],
)
def test_number_spellings(column, cell, value):
    assert column(cell).numbers("x") == [Decimal(value)]


@pytest.mark.parametrize("cell", ["about 5", "inf", "1,2,3", "1.2.3", "12 34", "--5", "5k", "1_000", "10²", "none"])
def test_other_text_is_not_a_number(column, cell):
    table = column("1", cell)
    assert not table.is_numeric("x")
    with pytest.raises(FileError, match=rf"data.csv, line 3: x: '{cell}' is not a number"):
        table.numbers("x")


def test_missing_is_never_zero_and_none_is_a_value(column):
    assert column("", "?", ".", "NA", "n/a", "#N/A", "NULL", "NaN", "-", "0").numbers("x") == [None] * 9 + [0]
    assert column("none", "NONE", "NA").text("x") == ["none", "NONE", None]


def test_an_unsettled_decimal_mark_names_the_flag(column):
    with pytest.raises(FileError, match=r"line 3: x: '1.234' can be 1.234 \(--decimal '.'\) or 1234"):
        column("7", "1.234").numbers("x")
    assert column("1.234", decimal=",").numbers("x") == [1234]
    with pytest.raises(FileError, match="does not fit --decimal"):
        column("1.5", decimal=",").numbers("x")


def test_the_column_then_the_file_settles_the_decimal_mark(column, saved):
    assert column("1.234", "2,5").numbers("x") == [1234, Decimal("2.5")]
    assert read_table(saved("a;b\n1.234;2,5\n")).numbers("a") == [1234]
    assert read_table(saved("a,b\n1.234,2\n")).numbers("a") == [Decimal("1.234")]
    with pytest.raises(FileError, match="--decimal"):
        column("1.234", "2,5", "2.5").numbers("x")


@given(st.decimals(-(10**12), 10**12, places=2), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_amounts_have_one_reading(amount, marks):
    assert list(number_readings(f"{amount:,.2f}".translate(str.maketrans(",.", marks))).values()) == [amount]


@given(
    st.dates(date(1970, 1, 1), date(2068, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%a, %d %b %Y 10:00 GMT"]),
)
def test_dates_that_need_no_order(day, spelling):
    assert date_readings(day.strftime(spelling)) == {"dmy": day, "mdy": day}


@pytest.mark.parametrize(
    "cell", ["01.03.2024", "1. März 2024", "1st March 2024", "2024Mar", "Mar-24", "2024-03", "2024年3月1日", "45352"]
)
def test_date_spellings(column, cell):
    assert column(cell).dates("x") == [date(2024, 3, 1)]


def test_day_and_month_order(column):
    assert column("01/02/2024", "13/02/2024").dates("x")[0] == date(2024, 2, 1)
    assert column("01/02/2024", "2/13/2024").dates("x")[0] == date(2024, 1, 2)
    assert column("01/02/2024", date_order="mdy").dates("x") == [date(2024, 1, 2)]
    with pytest.raises(FileError, match=r"line 2: x: '01/02/2024' can be .*--date-order"):
        column("01/02/2024").dates("x")
    with pytest.raises(FileError, match="'2024-02-30' is not a date"):
        column("2024-02-30").dates("x")
