"""How often a loan is paid, and the calendar that its dates follow."""

import calendar
from datetime import date, timedelta
from typing import Literal

Every = Literal["week", "fortnight", "month", "quarter"]
Repayment = Literal["annuity", "equal_principal", "interest_only", "bullet"]

PER_YEAR: dict[Every, int] = {"week": 52, "fortnight": 26, "month": 12, "quarter": 4}
DAYS: dict[Every, int] = {"week": 7, "fortnight": 14, "month": 30, "quarter": 90}
"""A period's length, as Regulation Z counts it."""


def months_after(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def periods_after(day: date, periods: int, every: Every) -> date:
    """A loan due on the 31st returns to it after a short month."""
    if every in ("week", "fortnight"):
        return day + timedelta(days=periods * DAYS[every])
    return months_after(day, periods * 12 // PER_YEAR[every])


def months_and_days(start: date, end: date) -> tuple[int, int]:
    """The whole months counted back from `end`, and the days that are left over."""
    months = (end.year - start.year) * 12 + end.month - start.month
    if months_after(start, months) == end:
        return months, 0
    months -= months_after(end, -months) < start
    return months, (months_after(end, -months) - start).days
