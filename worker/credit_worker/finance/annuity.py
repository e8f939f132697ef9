"""Level monthly payments, the loan that a payment carries, and the schedule that repays it."""

import calendar
from collections.abc import Iterator
from datetime import date
from decimal import ROUND_DOWN, ROUND_HALF_UP, ROUND_UP, Context, Decimal, localcontext
from fractions import Fraction
from functools import lru_cache
from itertools import repeat
from typing import Literal, NamedTuple

from credit_worker.finance.money import to_unit

Compounding = Literal["monthly", "half_yearly"]
Rounding = Literal["half_up", "up"]

_ROUNDING = {"half_up": ROUND_HALF_UP, "up": ROUND_UP}
_FACTOR = Context(prec=80)


class Instalment(NamedTuple):
    number: int
    payment: Decimal
    interest: Decimal
    principal: Decimal
    balance: Decimal


class Annuity:
    """A rate and a term. Get one from `annuity`, which caches the costly factor."""

    __slots__ = ("_factor", "_monthly_rate", "months")

    def __init__(self, annual_rate: Decimal, months: int, compounding: Compounding) -> None:
        with localcontext(_FACTOR):
            if compounding == "monthly":
                rate = Fraction(annual_rate) / 12
            else:
                rate = Fraction(round((1 + annual_rate / 2) ** (Decimal(1) / 6) - 1, 20))
            i = Decimal(rate.numerator) / rate.denominator
            factor = (1 - (1 + i) ** -months) / i if abs(i) > Decimal("1e-30") else Decimal(months)
        # More digits than a division keeps, so that a payment of exactly 1,000 is not rounded up to 1,000.01.
        self._factor = Context(prec=38).plus(factor)
        self._monthly_rate = rate.as_integer_ratio()
        self.months = months

    def payment(self, amount: Decimal, unit: Decimal, rounding: Rounding = "half_up") -> Decimal:
        """The instalment; never less than one minor unit."""
        return (amount / self._factor).quantize(unit, _ROUNDING[rounding]) or unit

    def largest_loan(self, payment: Decimal, unit: Decimal) -> Decimal:
        return to_unit(payment * self._factor, unit, ROUND_DOWN)

    def schedule(self, amount: Decimal, payment: Decimal, unit: Decimal) -> Iterator[Instalment]:
        """Each month's interest is rounded half up and the last instalment takes the difference.

        Where rounding makes the payments repay a small loan early, the schedule ends early.
        """
        numerator, denominator = self._monthly_rate
        balance, level = int(amount / unit), int(payment / unit)
        for number in range(1, self.months + 1):
            interest = (2 * balance * abs(numerator) + denominator) // (2 * denominator)
            if numerator < 0:
                interest = -interest
            paid = balance + interest if number == self.months else min(level, balance + interest)
            balance -= paid - interest
            yield Instalment(number, paid * unit, interest * unit, (paid - interest) * unit, balance * unit)
            if not balance:
                return

    def last_instalment(self, amount: Decimal, payment: Decimal, unit: Decimal) -> tuple[int, Decimal]:
        """The number and size of the schedule's last instalment, without building its rows."""
        numerator, denominator = self._monthly_rate
        if numerator >= 0:
            level = int(payment / unit)
            balance, twice_numerator, twice_denominator = int(amount / unit), 2 * numerator, 2 * denominator
            for _ in repeat(None, self.months):
                balance += (balance * twice_numerator + denominator) // twice_denominator - level
            if balance > -level:
                return self.months, (balance + level) * unit
        *_, last = self.schedule(amount, payment, unit)
        return last.number, last.payment


@lru_cache(maxsize=4096)
def annuity(annual_rate: Decimal, months: int, compounding: Compounding = "monthly") -> Annuity:
    return Annuity(annual_rate, months, compounding)


def due_date(first: date, number: int) -> date:
    """The day that instalment `number` falls due. A loan due on the 31st returns to it after a short month."""
    year, month = divmod(first.year * 12 + first.month + number - 2, 12)
    return date(year, month + 1, min(first.day, calendar.monthrange(year, month + 1)[1]))
