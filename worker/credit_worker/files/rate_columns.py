"""Finds the dates and the wanted series in a table of rates."""

import re
from collections.abc import Callable, Sized
from itertools import pairwise
from typing import NamedTuple

from credit_worker.files.dates import date_or_serial_readings, date_readings
from credit_worker.files.grid import Row
from credit_worker.files.numbers import number_readings
from credit_worker.files.options import FileError
from credit_worker.files.table import Table
from credit_worker.files.words import folded, is_missing, listed

_says_date = re.compile(r"date|datum|fecha|data$|day|month$|period$|日期").search
_is_main_series = re.compile(r"percentrate|rate\(%\)|obsvalue").fullmatch
_is_generic = re.compile(r".?|rates?|base|fixed|level|value").fullmatch
_is_no_rate = re.compile(r"volume|percentile|^(id|no|nr|index|year|month|day|decimals|unitmult|unnamed.*)$").search


class Series(NamedTuple):
    label: str
    at: int
    rows: list[Row]


def date_column(table: Table) -> int:
    """Of several date columns, the one with the most distinct values is taken."""
    columns = range(len(table.columns))
    named = [at for at in columns if _says_date(folded(table.columns[at]))]
    found = [at for at in named if _mostly(table, at, date_or_serial_readings)]
    found = found or [at for at in columns if _mostly(table, at, date_readings)]
    if not found:
        raise FileError(
            f"{table.grid.name}: none of its columns, {listed(table.columns):.300}, holds dates; "
            "add a `date` column with values such as 2026-01-31"
        )
    return max(found, key=lambda at: len({row.cells[at] for row in table.rows}))


def choose_series(table: Table, dates_at: int, column: str | None, name: str | None) -> Series:
    numeric = _numeric_columns(table, dates_at)
    series = _likely_rates(numeric, dates_at)
    if len(series) == 1:
        series = _stacked(table, dates_at, series[0]) or series
    if column is not None:
        chosen = _matching(series, column) or _matching(numeric, column)
    else:
        chosen = _called(series, name or "") if len(series) > 1 else series
    if len(chosen) == 1:
        return chosen[0]
    if not series:
        raise FileError(f"{table.grid.name}: none of its columns, {listed(table.columns):.300}, holds rates; add one")
    problem = f"holds {len(series)} series" if column is None else f"--column {column!r} matches {len(chosen)} series"
    labels = "".join(f"\n  {one.label}" for one in chosen or series)
    raise FileError(f"{table.grid.name}: {problem}; give --column a part of just one name:{labels}")


def _numeric_columns(table: Table, dates_at: int) -> list[Series]:
    return [
        Series(label, at, table.rows)
        for at, label in enumerate(table.columns)
        if at != dates_at and _mostly(table, at, number_readings) and not _mostly(table, at, date_readings)
    ]


def _likely_rates(numeric: list[Series], dates_at: int) -> list[Series]:
    """A publisher's main series; or else all but volumes, ids and an unnamed first column of row numbers."""
    if main := [one for one in numeric if _is_main_series(folded(one.label))]:
        return main
    rates = [one for one in numeric if not _is_no_rate(folded(one.label))]
    return [one for one in rates if one.at > dates_at or folded(one.label) != "column1"]


def _mostly(table: Table, at: int, readings: Callable[[str], Sized]) -> bool:
    """One mistyped value does not hide a column; it is reported when the column is read."""
    cells = [row.cells[at] for row in table.rows if not is_missing(row.cells[at])][-200:]
    return bool(cells) and 2 * sum(bool(readings(cell)) for cell in cells) >= len(cells)


def _stacked(table: Table, dates_at: int, whole: Series) -> list[Series]:
    """Series that stand one under another, told apart by a column of names."""
    if not any(a == b != "" for a, b in pairwise(sorted(row.cells[dates_at] for row in table.rows))):
        return []
    for at in range(len(table.columns)):
        labels = dict.fromkeys(row.cells[at] for row in table.rows)
        distinct = len({(row.cells[at], row.cells[dates_at]) for row in table.rows}) == len(table)
        if distinct and all(label and not number_readings(label) and not date_readings(label) for label in labels):
            return [Series(label, whole.at, [row for row in table.rows if row.cells[at] == label]) for label in labels]
    return []


def _called(series: list[Series], name: str) -> list[Series]:
    """The rate's name was not given to choose a series, so only a whole name or word counts: X is not in "fixed"."""
    wanted = folded(name)
    whole = [one for one in series if folded(one.label) == wanted]
    if whole or _is_generic(wanted):
        return whole
    return [one for one in series if wanted in map(folded, re.findall(r"\w+", one.label))]


def _matching(series: list[Series], fragment: str) -> list[Series]:
    """A whole name beats a part of one, and 1M is no part of 11M."""
    wanted = folded(fragment)
    part = re.compile(("(?<![0-9])" if wanted[:1].isdigit() else "") + re.escape(wanted))
    whole = [one for one in series if folded(one.label) == wanted]
    return whole or [one for one in series if part.search(folded(one.label))]
