from datetime import date
from decimal import Decimal

import pytest

from credit_worker.files import FileError, read_rate_series

EXPECTED = [(date(2026, 1, 14), Decimal("0.03245")), (date(2026, 1, 15), Decimal("0.03125"))]


@pytest.mark.parametrize(
    ("name", "column", "day", "rate"),
    [
        ("datahub_euribor-3m-monthly.csv", None, "2026-05-04", "0.022"),
        ("ecb_portal_euribor3m_monthly.csv", None, "2026-01-31", "0.020277"),
        ("ecb_portal_key_rates_daily.csv", "deposit", "2023-10-16", "0.04"),
        ("ecb_portal_key_rates_daily.csv", "MRR", "2023-10-16", "0.045"),
        ("fred_SOFR_new_header.csv", None, "2026-08-17", "0.0366"),
        ("fred_SOFR_old_header.csv", None, "2024-08-29", "0.0533"),
        ("nyfed_sofr.json", None, "2026-08-05", "0.0364"),
        ("nyfed_sofr.json", "percentile99", "2026-08-05", "0.0373"),
    ],
)
def test_publishers_files(shared_data, name, column, day, rate):
    series = read_rate_series(shared_data / "rates" / name, column=column)
    assert (series.unit, series.latest) == ("percent", (date.fromisoformat(day), Decimal(rate)))


@pytest.mark.parametrize(
    "text",
    [
        "date,rate\n2026-01-15,3.125\n2026-01-14,3.245\n2026-01-14,3.2450\n2026-01-16,.\n",
        "Quelle;Bank\n\nDatum;Zins\n14.01.2026;3,245\n15.01.2026;3,125\nStand: heute\n",
        "Source,ECB\nday,value\n14 Jan 2026,3.245%\n15 Jan 2026,3.125\n",
        "2026-01-14\t3.245\n2026-01-15\t3.125\n",
        "20260114,3.245\n20260115,3.125\n",
        ",date,rate,volume\n0,1/14/2026,3.245,900\n1,1/15/2026,3.125,800\n",
        "date,rate (fraction)\n2026-01-14,0.03245\n2026-01-15,0.03125\n",
        "date,EUR3M,EUR6M\n2026-01-14,3.245,4\n2026-01-15,3.125,4\n",
        "date,tenor,rate\n2026-01-14,EUR6M,4\n2026-01-14,EUR3M,3.245\n2026-01-15,EUR3M,3.125\n",
        '{"2026-01-14": 3.245, "2026-01-15": 3.125}',
        '{"data": [["2026-01-14", 3.245], ["2026-01-15", 3.125]]}',
        '{"date": "2026-01-14", "value": "3.245"}\n{"date": "2026-01-15", "value": "3.125"}',
    ],
)
def test_users_files(saved, text):
    assert read_rate_series(saved(text), name="eur_3m").observations == EXPECTED


def test_workbook(workbook):
    path = workbook(Rates=[["Date", "Rate"], [date(2026, 1, 14), 3.245], [date(2026, 1, 15), 3.125]])
    assert read_rate_series(path).observations == EXPECTED


@pytest.mark.parametrize(
    "header", ["observation_date,X", "DATE,SOFR", "date,rate (%)", "In percent\ndate,rate", "a,b\n,%"]
)
def test_small_values_in_a_file_marked_as_percent(saved, header):
    assert read_rate_series(saved(f"{header}\n2021-06-01,0.05\n")).latest[1] == Decimal("0.0005")


def test_small_values_without_a_mark_need_the_unit(saved):
    path = saved("date,SOFR\n2026-01-14,0.0364\n")
    with pytest.raises(FileError, match=r"line 2: '0.0364' can be 0.0364% \(--unit percent\) or 3.64%"):
        read_rate_series(path)
    assert read_rate_series(path, unit="fraction").latest[1] == Decimal("0.0364")
    assert read_rate_series(path, unit="percent").latest[1] == Decimal("0.000364")


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("date,1M,11M\n2026-01-14,2,3\n", {"name": "EURIBOR"}, "holds 2 series; give --column.*\n  1M\n  11M"),
        ("date,fixed rate,floating\n2026-01-14,2,3\n", {"name": "FIX"}, "holds 2 series"),
        ("date,fixed rate,floating\n2026-01-14,2,3\n", {"name": "RATE"}, "holds 2 series"),
        ("date,a1,a2\n2026-01-14,2,3\n", {"column": "a"}, "matches 2 series"),
        ("date,rate\n2026-01-14,2\n", {"column": "sofr"}, "matches 0 series"),
        ("date,rate\n2026-01-14,2\n2026-01-14,3\n", {}, "line 3: 2026-01-14 has '3' here and '2' on line 2"),
        ("date,rate\n2026-01-14,2\n2026-01-15,2x\n", {}, "line 3: '2x' is not a number"),
        ("date,rate\n2026-01-14,2\n2026-01-45,2\n", {}, "line 3: '2026-01-45' is not a date"),
        ("date,rate\n2026-01-14,3.64\n", {"unit": "fraction"}, "would be 364%"),
        ("date,rate (bp)\n2026-01-14,36\n", {}, "basis points"),
        ("name,rate\nx,2\n", {}, "holds dates"),
        ("date,rate\n2026-01-14,\n", {}, "holds rates"),
    ],
)
def test_what_cannot_be_settled_is_named(saved, text, flags, message):
    with pytest.raises(FileError, match=message):
        read_rate_series(saved(text), **flags)
