"""Exact money: minor units of currencies, and the context that all decimal arithmetic runs in."""

import locale
from decimal import ROUND_HALF_EVEN, ROUND_HALF_UP, Context, Decimal
from functools import cache

ARITHMETIC = Context(prec=34, rounding=ROUND_HALF_EVEN)
ZERO, TWELVE = Decimal(0), Decimal(12)


@cache
def currencies() -> dict[str, int | None]:
    """The codes of ISO 4217 with their decimals. It gives none for metals and for withdrawn currencies."""
    before = locale.setlocale(locale.LC_TIME)
    locale.setlocale(locale.LC_TIME, "C")  # the library sets the locale as it loads, and cannot put back C.UTF-8
    try:
        from iso_4217 import Currency
    finally:
        locale.setlocale(locale.LC_TIME, before)
    return {code: currency.subunit_exp for code, currency in Currency.__members__.items()}


def minor_unit(currency: str) -> Decimal:
    """The smallest amount of a currency; a hundredth where ISO 4217 gives none."""
    decimals = currencies().get(currency)
    return Decimal(1).scaleb(-2 if decimals is None else -decimals)


def unknown_currency(code: str) -> str | None:
    """An error message if the code is not a currency, or else None."""
    if code in currencies():
        return None
    close = [other for other, decimals in currencies().items() if decimals is not None and other[:2] == code[:2]]
    return f"`{code}` is not an ISO 4217 currency" + (f"; did you mean `{close[0]}`?" if close else "")


def to_unit(amount: Decimal, unit: Decimal, rounding: str = ROUND_HALF_UP) -> Decimal:
    rounded = amount.quantize(unit, rounding)
    return rounded if rounded else rounded.copy_abs()


def divide(numerator: Decimal, denominator: Decimal) -> Decimal | None:
    """A ratio, or None where the denominator is zero or negative and the ratio would mean nothing."""
    return numerator / denominator if denominator > ZERO else None
