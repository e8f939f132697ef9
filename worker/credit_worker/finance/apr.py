"""The annual percentage rate of a loan."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from math import exp, expm1, log, log1p
from typing import Literal

from credit_worker.finance.money import ZERO
from credit_worker.finance.repayment import Payments
from credit_worker.finance.timing import Timing

AprMethod = Literal["us", "eu"]

_LARGEST_EXPONENT = 600


def apr(method: AprMethod, advanced: Decimal, payments: Payments, timing: Timing, fee: Decimal = ZERO) -> float:
    """The rate at which the payments, each with `fee`, are worth the sum `advanced`, net of fees paid at signing.

    `us` is the periodic rate times the periods in a year (Regulation Z); `eu` is the effective yearly rate (APRC).
    """
    per_year = float(timing.per_year)
    if payments.uneven or timing.first_years is not None:
        paid = payments.uneven or (*[payments.level] * (payments.number - 1), payments.last)
        with_fees = [float(each + fee) for each in paid]
        log_rate = _log_rate_of_any(float(advanced), with_fees, _first_period(method, timing))
    else:
        level, last = float(payments.level + fee), float(payments.last + fee)
        log_rate = _log_rate_of_level(float(advanced), level, payments.number, last)
    return per_year * expm1(log_rate) if method == "us" else expm1(min(per_year * log_rate, _LARGEST_EXPONENT))


def _first_period(method: AprMethod, timing: Timing) -> Callable[[float], float]:
    """The log of what one unit grows to by the first payment. In the US, odd days earn simple interest."""
    if method == "us":
        odd = float(timing.odd)
        return lambda x: timing.whole * x + log1p(odd * expm1(x))
    periods = 1.0 if timing.first_years is None else float(timing.first_years * timing.per_year)
    return lambda x: periods * x


def _log_rate_of_any(advanced: float, paid: Sequence[float], first_period: Callable[[float], float]) -> float:
    """log(1 + periodic rate), by false position on log(present value), which falls everywhere."""

    def excess(x: float) -> float:
        value, discount = 0.0, exp(-abs(x))
        for payment in reversed(paid) if x >= 0 else paid:  # most discounted first, so that nothing overflows
            value = value * discount + payment
        return log(value or 5e-324) - min(x, 0) * (len(paid) - 1) - first_period(x) - log(advanced)

    a, at_a = 0.0, excess(0)
    b = 0.01 if at_a > 0 else -0.01
    while (at_b := excess(b)) * at_a > 0:
        if abs(b) > _LARGEST_EXPONENT / 2:
            return b
        a, at_a, b = b, at_b, 2 * b
    for _ in range(200):
        x = b - at_b * (b - a) / (at_b - at_a)
        at_x = excess(x)
        if abs(at_x) < 1e-13:
            break
        a, at_a = (b, at_b) if at_x * at_b < 0 else (a, at_a / 2)
        b, at_b = x, at_x
    return x


def _log_rate_of_level(advanced: float, level: float, count: int, last: float) -> float:
    """Newton's method on log(present value) against log(1 + periodic rate).

    That curve is convex and falls everywhere, so it has one root and the method reaches it from any start.
    """
    before = count - 1
    x = log((level * before + last) / advanced) * 2 / (count + 1)
    for _ in range(100):
        tail = exp(-before * x)
        if abs(x) < 1e-7:
            weighted = before * count / 2
            plain = before - weighted * x
        else:
            rate = expm1(x)
            plain = -expm1(-before * x) / rate
            weighted = (plain * (1 + rate) - before * tail) / rate
        final = last * tail * exp(-x)
        value = level * plain + final
        step = log(value / advanced) * value / (level * weighted + count * final)
        x += step
        if abs(step) < 1e-9:
            return x
    raise ArithmeticError("the APR did not converge")
