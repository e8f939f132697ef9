"""Exact money: minor units of currencies, and the context that all decimal arithmetic runs in."""

from decimal import ROUND_HALF_EVEN, ROUND_HALF_UP, Context, Decimal

ARITHMETIC = Context(prec=34, rounding=ROUND_HALF_EVEN)
ZERO = Decimal(0)

_UNITS = {
    Decimal(1): "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF",
    Decimal("0.001"): "BHD IQD JOD KWD LYD OMR TND",
}


def minor_unit(currency: str) -> Decimal:
    """The smallest amount of an ISO 4217 currency."""
    return next((unit for unit, codes in _UNITS.items() if currency in codes.split()), Decimal("0.01"))


def to_unit(amount: Decimal, unit: Decimal, rounding: str = ROUND_HALF_UP) -> Decimal:
    rounded = amount.quantize(unit, rounding)
    return rounded if rounded else rounded.copy_abs()


def divide(numerator: Decimal, denominator: Decimal) -> Decimal | None:
    """A ratio, or None where the denominator is zero or negative and the ratio would mean nothing."""
    return numerator / denominator if denominator > ZERO else None
