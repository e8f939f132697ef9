"""The payments of a loan of any shape, the largest loan that a payment can repay, and the schedule."""

from collections.abc import Iterator
from decimal import ROUND_DOWN, ROUND_HALF_UP, ROUND_UP, Context, Decimal, localcontext
from fractions import Fraction
from functools import lru_cache
from itertools import repeat
from typing import Literal, NamedTuple

from credit_worker.finance.money import ZERO, to_unit
from credit_worker.finance.timing import PLAIN, LoanShape, Timing

Compounding = Literal["monthly", "half_yearly", "yearly"]
Rounding = Literal["half_up", "up"]

_ROUNDING = {"half_up": ROUND_HALF_UP, "up": ROUND_UP}
_MAX_GROWTH = 10**6
_FACTOR = Context(prec=80)
# More digits than a division keeps, so that a payment of exactly 1,000 is not rounded up to 1,000.01.
_KEPT = Context(prec=38)


class Instalment(NamedTuple):
    number: int
    payment: Decimal
    interest: Decimal
    principal: Decimal
    balance: Decimal


class Payments(NamedTuple):
    """Every payment but the last is `level`, unless `uneven` lists them all."""

    number: int
    level: Decimal
    last: Decimal
    uneven: tuple[Decimal, ...] = ()

    @property
    def total(self) -> Decimal:
        return sum(self.uneven, ZERO) if self.uneven else (self.number - 1) * self.level + self.last

    @property
    def odd_first(self) -> Decimal | None:
        """The first payment, where it is neither the regular one nor the last."""
        return self.uneven[0] if self.uneven[1:] and self.uneven[0] != self.level else None


class Terms:
    """A rate, a term and a shape. Get one from `terms`, which caches the costly factors."""

    def __init__(self, annual_rate: Decimal, months: int, compounding: Compounding, shape: LoanShape, timing: Timing):
        self.shape, self.timing, self._months = shape, timing, months
        with localcontext(_FACTOR):
            rate = _periodic_rate(annual_rate, Fraction(timing.per_year), compounding)
            first_rate = (1 + timing.odd * rate) * (1 + rate) ** timing.whole - 1
            i, delay = _decimal(rate), _decimal((1 + first_rate) / (1 + rate))
            discount = (1 + i) ** -timing.payments
            factor = (1 - discount) / i if abs(i) > Decimal("1e-30") else Decimal(timing.payments)
            self._drift = _KEPT.plus(factor / discount)  # the final debt if each payment is one unit short
            self._factor = _KEPT.plus(factor / delay)
            self._balloon_value = _KEPT.plus(shape.balloon * discount / delay)
        self._rate, self._first_rate = rate.as_integer_ratio(), first_rate.as_integer_ratio()
        self.is_in_range = first_rate < _MAX_GROWTH
        """Whether its amounts fit the precision of the arithmetic."""
        self.is_level = shape.repayment == "annuity" and first_rate == rate and not shape.balloon
        """Whether it is an annuity with no odd first period and no balloon."""

    def payment(self, amount: Decimal, unit: Decimal, rounding: Rounding = "half_up") -> Decimal:
        """The regular payment; where they differ, the largest. An annuity's is never less than one minor unit."""
        if self.is_level:
            return (amount / self._factor).quantize(unit, _ROUNDING[rounding]) or unit
        balance, repayment = int(amount / unit), self.shape.repayment
        if repayment == "bullet" or (repayment == "annuity" and self.timing.payments == 1 and not self.shape.balloon):
            return (balance + _interest(balance, self._first_rate)) * unit
        if repayment == "annuity":
            level = ((amount - self._balloon_value) / self._factor / unit).to_integral_value(_ROUNDING[rounding])
            return max(int(level), self._least_payment(balance), 1) * unit
        part = self._part(balance, unit)
        return max(part + _interest(balance, self._rate), part + _interest(part, self._rate), 0) * unit

    def _least_payment(self, balance: int) -> int:
        """The least level payment under which the debt does not grow after the first period."""
        (numerator, denominator), owed = self._rate, balance + _interest(balance, self._first_rate)
        least = owed * numerator // (numerator + denominator)
        return least + (least < _interest(owed - least, self._rate))

    def _part(self, balance: int, unit: Decimal) -> int:
        """The principal in each payment of a loan that is not an annuity."""
        if self.shape.repayment != "equal_principal":
            return 0
        return _interest(max(balance - int(self.shape.balloon / unit), 0), (1, self.timing.payments))

    def by_the_month(self, payment: Decimal, unit: Decimal) -> Decimal:
        """A bullet's one payment is spread over its term."""
        if self.shape is PLAIN:
            return payment
        return to_unit(payment / self._months_per_payment, unit)

    def per_payment(self, monthly: Decimal, unit: Decimal, rounding: str = ROUND_HALF_UP) -> Decimal:
        if self.shape is PLAIN:
            return monthly
        return to_unit(_KEPT.multiply(monthly, self._months_per_payment), unit, rounding)

    @property
    def _months_per_payment(self) -> Decimal:
        if self.shape.repayment == "bullet":
            return Decimal(self._months)
        return Context(prec=60, rounding=ROUND_UP).divide(12, int(self.timing.per_year))

    def lump_sum(self, amount: Decimal, payment: Decimal, unit: Decimal) -> Decimal:
        """What is due at the end, beyond the regular payments. At a high rate and a long term, rounding adds to it."""
        if self.shape.repayment == "bullet":
            return payment
        planned = amount if self.shape.repayment == "interest_only" else self.shape.balloon
        if self._drift * unit <= payment:
            return planned
        left = self.payments(amount, payment, unit).last - payment
        return left if left > planned + payment else planned

    def largest_loan(self, monthly: Decimal, unit: Decimal) -> Decimal | None:
        """The largest loan that `monthly` can repay. None if there is no limit: interest only, at a rate of zero."""
        if self.shape is PLAIN:
            return to_unit(monthly * self._factor, unit, ROUND_DOWN)
        payment, balloon = self.per_payment(monthly, unit, ROUND_DOWN), self.shape.balloon
        if self.shape.repayment in ("annuity", "bullet"):
            largest = payment * self._factor + self._balloon_value
        else:
            i, share = max(Fraction(*self._rate), Fraction(0)), Fraction(0)
            if self.shape.repayment == "equal_principal":
                share, payment = Fraction(1, self.timing.payments), max(payment - unit, ZERO)
            if not i + share:
                return None
            largest = (payment + balloon * _decimal(share)) / _decimal(i + share)
        return to_unit(largest, unit, ROUND_DOWN) if largest >= balloon else ZERO

    def schedule(self, amount: Decimal, payment: Decimal, unit: Decimal) -> Iterator[Instalment]:
        """Each period's interest is rounded half up, and the last instalment takes the difference.

        Where rounding makes the payments repay a small loan early, the schedule ends early.
        """
        balance, level, rate = int(amount / unit), int(payment / unit), self._first_rate
        part, is_annuity = self._part(balance, unit), self.shape.repayment == "annuity"
        for number in range(1, self.timing.payments + 1):
            interest, rate = _interest(balance, rate), self._rate
            paid = balance + interest
            if number < self.timing.payments:
                paid = min(level if is_annuity else max(part + interest, 0), paid)
            balance -= paid - interest
            yield Instalment(number, paid * unit, interest * unit, (paid - interest) * unit, balance * unit)
            if not balance:
                return

    def payments(self, amount: Decimal, payment: Decimal, unit: Decimal) -> Payments:
        """The payments of the schedule. For an annuity they are found without building its rows."""
        numerator, denominator = self._rate
        if self.is_level and numerator >= 0:
            level = int(payment / unit)
            balance, less_paid = int(amount / unit), denominator // 2 - level * denominator  # the half rounds up
            for _ in repeat(None, self.timing.payments):
                balance += (balance * numerator + less_paid) // denominator
            if balance > -level:
                return Payments(self.timing.payments, payment, (balance + level) * unit)
        paid = tuple(row.payment for row in self.schedule(amount, payment, unit))
        return Payments(len(paid), payment, paid[-1], () if self.shape.repayment == "annuity" else paid)


@lru_cache(maxsize=4096)
def terms(annual_rate: Decimal, months: int, compounding: Compounding = "monthly", shape: LoanShape = PLAIN) -> Terms:
    return Terms(annual_rate, months, compounding, PLAIN if shape == PLAIN else shape, shape.timing(months))


def _periodic_rate(annual_rate: Decimal, per_year: Fraction, compounding: Compounding) -> Fraction:
    """`monthly` compounds with each payment, however often that is."""
    if compounding == "monthly":
        return Fraction(annual_rate) / per_year
    times = 2 if compounding == "half_yearly" else 1
    return Fraction(round((1 + annual_rate / times) ** _decimal(times / per_year) - 1, 20))


def _decimal(number: Fraction) -> Decimal:
    return Decimal(number.numerator) / number.denominator


def _interest(balance: int, rate: tuple[int, int]) -> int:
    """In minor units, rounded half away from zero."""
    numerator, denominator = rate
    interest = (2 * balance * abs(numerator) + denominator) // (2 * denominator)
    return -interest if numerator < 0 else interest
