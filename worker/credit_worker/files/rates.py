"""Reads the history of one base rate, from a publisher's download or a user's own file."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import dropwhile
from pathlib import Path
from typing import Literal, NamedTuple

from credit_worker.files.conventions import CellError
from credit_worker.files.numbers import number_readings
from credit_worker.files.options import DETECT, FileError, ReadOptions
from credit_worker.files.rate_columns import Series, choose_series, date_column
from credit_worker.files.table import Table, read_table
from credit_worker.files.words import folded, is_missing

Unit = Literal["percent", "fraction"]

_LOWEST_FRACTION = Decimal("-0.05")
_PUBLISHERS_COLUMNS = {"observationdate", "timeperiod", "maturitylevel", "realtimestart"}
_is_fred_series = re.compile(
    r"SOFR\w*|EFFR|DFF|FEDFUNDS|[DM]PRIME|DGS\d\w*|DTB\d\w*|TB\dMS|ECB[A-Z]+|IUDSOIA"
).fullmatch
_says_percent = re.compile(r"%|per ?cent|pct|prozent|pourcent", re.IGNORECASE).search
_says_fraction = re.compile(r"fraction|decimal\b", re.IGNORECASE).search
_says_basis_points = re.compile(r"(?<![a-z])(bps?|basis.points)(?![a-z])", re.IGNORECASE).search


@dataclass(frozen=True)
class RateSeries:
    column: str
    unit: Unit
    """As the file had it."""
    observations: list[tuple[date, Decimal]]
    """Oldest first, as fractions."""

    @property
    def latest(self) -> tuple[date, Decimal]:
        return self.observations[-1]


class _Quote(NamedTuple):
    line: int
    cell: str
    day: date
    value: Decimal

    @property
    def has_percent_sign(self) -> bool:
        return "%" in self.cell or "\uff05" in self.cell


def read_rate_series(
    path: Path,
    *,
    column: str | None = None,
    unit: Unit | None = None,
    name: str | None = None,
    options: ReadOptions = DETECT,
) -> RateSeries:
    """`column`, or failing that `name`, chooses among several series."""
    table = read_table(path, options)
    dates_at = date_column(table)
    series = choose_series(table, dates_at, column, name)
    quotes = _quotes(table, dates_at, series)
    unit = unit or _unit(table, table.columns[series.at], quotes)
    by_day: dict[date, tuple[Decimal, _Quote]] = {}
    for quote in quotes:
        rate = quote.value.scaleb(-2) if unit == "percent" and not quote.has_percent_sign else quote.value
        if abs(rate) > 1:
            raise table.grid.error(
                quote.line, f"{quote.cell!r} would be {rate:%} a year; check it, --unit and --decimal"
            )
        earlier_rate, earlier = by_day.setdefault(quote.day, (rate, quote))
        if earlier_rate != rate:
            other = f"{earlier.cell!r} on {table.grid.line_word} {earlier.line}"
            raise table.grid.error(quote.line, f"{quote.day} has {quote.cell!r} here and {other}; keep one")
    return RateSeries(series.label, unit, sorted((day, rate) for day, (rate, _) in by_day.items()))


def _quotes(table: Table, dates_at: int, series: Series) -> list[_Quote]:
    """Rows without a value are holidays, and rows without a digit in the date, at the top, are more header."""
    quotes = []
    for line, cells, _ in dropwhile(lambda row: re.fullmatch(r"\D+", row.cells[dates_at]), series.rows):
        if not is_missing(cell := cells[series.at]):
            try:
                day = table.as_date.read(cells[dates_at], dates_at)
                quotes.append(_Quote(line, cell, day, _number(table, cell, series.at)))
            except CellError as error:
                raise table.grid.error(line, str(error)) from None
    if not quotes:
        raise FileError(f"{table.grid.name}: {series.label!r} has no values; choose another series with --column")
    return quotes


def _number(table: Table, cell: str, at: int) -> Decimal:
    """No rate runs into the thousands, so the mark in 3,245 or 3.245 is the decimal one."""
    readings = number_readings(cell)
    if readings and not table.as_number.stated:
        return min(readings.values(), key=abs)
    return table.as_number.read(cell, at)


def _unit(table: Table, header: str, quotes: list[_Quote]) -> Unit:
    if _says_basis_points(header):
        raise FileError(f"{table.grid.name}: {header!r} is in basis points; divide it by 100 to give percent")
    if _says_fraction(header):
        return "fraction"
    published = _PUBLISHERS_COLUMNS.intersection(map(folded, table.columns)) or (
        table.columns[0] == "DATE" and _is_fred_series(header)
    )
    units = " ".join(table.rows[0].cells[at] for at, column in enumerate(table.columns) if "unit" in column.lower())
    if published or _says_percent(f"{header} {table.grid.title} {units}"):
        return "percent"
    if any(quote.has_percent_sign or not _LOWEST_FRACTION <= quote.value < 1 for quote in quotes):
        return "percent"
    last = max(quotes, key=lambda quote: quote.day)
    choices = f"{last.value}% (--unit percent) or {last.value:%} (--unit fraction)"
    raise table.grid.error(last.line, f"{last.cell!r} can be {choices}; say which")
