"""The annual percentage rate of a loan repaid monthly."""

from decimal import Decimal
from math import exp, expm1, log
from typing import Literal

AprMethod = Literal["us", "eu"]


def apr(method: AprMethod, advanced: Decimal, payment: Decimal, count: int, last: Decimal | None = None) -> float:
    """The rate at which `count` payments are worth the sum `advanced`, net of fees paid at signing.

    `us` is twelve times the monthly rate (Regulation Z); `eu` is the effective yearly rate (APRC).
    """
    level = float(payment)
    force = _force_of_interest(float(advanced), level, count, level if last is None else float(last))
    return 12 * expm1(force) if method == "us" else expm1(12 * force)


def _force_of_interest(advanced: float, level: float, count: int, last: float) -> float:
    """Newton's method on log(present value) against log(1 + monthly rate).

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
