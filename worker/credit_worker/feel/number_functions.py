"""What the built-in functions do with numbers."""

import re
from collections import Counter
from decimal import Decimal, localcontext
from functools import reduce
from typing import Any

from credit_worker.feel.basic_types import NUMBERS
from credit_worker.feel.limits import MAX_DIGITS
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import UNDEFINED, WRONG_TYPE

ZERO, _ONE = Decimal(0), Decimal(1)
_is_numeral = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)").fullmatch


def rounded(rounding: str, number: Decimal, scale: Decimal = ZERO) -> Decimal | Unknown:
    if abs(scale) >= MAX_DIGITS:
        return UNDEFINED
    if int(number.as_tuple().exponent) >= -int(scale):
        return number
    return number.quantize(_ONE.scaleb(-int(scale)), rounding, NUMBERS)


def modulo(dividend: Decimal, divisor: Decimal) -> Decimal:
    rest = NUMBERS.remainder(dividend, divisor)
    return NUMBERS.add(rest, divisor) if rest and (rest < 0) != (divisor < 0) else rest


def parsed(text: str, grouping: Any = "", point: Any = ".") -> Decimal | Unknown:
    grouping, point = (sign if type(sign) is str else default for sign, default in ((grouping, ""), (point, ".")))
    plain = text.strip().replace(grouping, "").replace(point or ".", ".")
    return NUMBERS.create_decimal(plain) if _is_numeral(plain) else WRONG_TYPE


def total(numbers: list[Decimal]) -> Decimal:
    return reduce(NUMBERS.add, numbers, ZERO)


def mean(numbers: list[Decimal]) -> Decimal:
    return NUMBERS.divide(total(numbers), len(numbers))


def median(numbers: list[Decimal]) -> Decimal:
    return mean(sorted(numbers)[(len(numbers) - 1) // 2 : len(numbers) // 2 + 1])


def stddev(numbers: list[Decimal]) -> Decimal:
    centre = mean(numbers)
    with localcontext(NUMBERS):
        return (total([(number - centre) * (number - centre) for number in numbers]) / (len(numbers) - 1)).sqrt()


def mode(numbers: list[Decimal]) -> list[Decimal]:
    counts = Counter(numbers)
    most = max(counts.values(), default=0)
    return sorted(number for number, count in counts.items() if count == most)
