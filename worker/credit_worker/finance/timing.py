"""When a loan's payments fall due, measured as appendix J of Regulation Z and the EU's APRC measure it."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from credit_contracts.application import Loan
from credit_contracts.periods import DAYS, PER_YEAR, Every, Repayment, months_after, months_and_days, periods_after
from credit_worker.finance.money import ZERO


class Timing(NamedTuple):
    """Payments are one period apart. The first is due `whole` periods plus an `odd` fraction after the advance."""

    payments: int
    per_year: Fraction | int
    whole: int = 1
    odd: Fraction | int = 0
    first_years: Fraction | None = None
    """The time to the first payment as the EU counts it, where that is not one period."""


class LoanShape(NamedTuple):
    """How a loan is repaid, whatever its amount, term and rate."""

    every: Every = "month"
    repayment: Repayment = "annuity"
    balloon: Decimal = ZERO
    advanced_on: date | None = None
    first_due: date | None = None

    @property
    def has_lump_sum(self) -> bool:
        return bool(self.balloon) or self.repayment in ("interest_only", "bullet")

    @property
    def fixes_the_term(self) -> bool:
        return self.repayment == "bullet" and self.first_due is not None

    @property
    def extra_days(self) -> int:
        """How much longer than the others the first period is."""
        if self.advanced_on is None or self.first_due is None or self.repayment == "bullet":
            return 0
        return (self.first_due - periods_after(self.advanced_on, 1, self.every)).days

    def due(self, number: int, months: int) -> date | None:
        """The day of payment `number`, from 1, if the loan has a date."""
        start, first = self.advanced_on, self.first_due
        if self.repayment == "bullet":
            return first or (start and months_after(start, months))
        if start and first in (None, periods_after(start, 1, self.every)):
            return periods_after(start, number, self.every)
        return first and periods_after(first, number - 1, self.every)

    def timing(self, months: int) -> Timing:
        """The number of payments is rounded to the one that best fills the term."""
        start, due = self.advanced_on, self.first_due
        if self.repayment == "bullet":
            return _single_payment(start, due) if start and due else _after_years(Fraction(months, 12))
        per_year, length = PER_YEAR[self.every], DAYS[self.every]
        payments = max((months * per_year + 6) // 12, 1)
        if not (start and due):
            return Timing(payments, per_year)
        if self.every in ("week", "fortnight"):
            days = (due - start).days
            years = Fraction(days // 7, 52) + _odd_days(start, days % 7)
        else:
            whole_months, days = months_and_days(start, due)
            days, years = 30 * whole_months + days, _in_months(start, due)
        return Timing(payments, per_year, days // length, Fraction(days % length, length), years)


PLAIN = LoanShape()


def shape_of(loan: Loan) -> LoanShape:
    if not (loan.every or loan.repayment or loan.balloon or loan.advanced_on or loan.first_due):
        return PLAIN
    every, repayment = loan.every or "month", loan.repayment or "annuity"
    return LoanShape(every, repayment, loan.balloon or ZERO, loan.advanced_on, loan.first_due)


def _after_years(years: Fraction) -> Timing:
    """The period of a single payment is its term, but at most a year."""
    return Timing(1, 1 / years) if years <= 1 else Timing(1, 1, int(years), years % 1, years)


def _single_payment(start: date, due: date) -> Timing:
    months, days = months_and_days(start, due)
    years = Fraction(months, 12)
    if days:
        years = months // 12 + Fraction((months_after(due, -12 * (months // 12)) - start).days, 365)
    return _after_years(years)._replace(first_years=_in_months(start, due))


def _in_months(start: date, due: date) -> Fraction:
    months, days = months_and_days(start, due)
    return Fraction(months, 12) + _odd_days(start, days)


def _odd_days(start: date, days: int) -> Fraction:
    """The days as a fraction of the year that ends on the last of them."""
    end = date.fromordinal(start.toordinal() + days)
    return Fraction(days, (end - months_after(end, -12)).days)
