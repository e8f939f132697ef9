"""Groups a column's values into bands with readable thresholds."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from decimal import ROUND_HALF_UP, Context, Decimal
from itertools import pairwise

from credit_worker.finance.money import ARITHMETIC

MISSING = "(missing)"
_BANDS = 10
_MOST_CODES = 10
_ALL_NINES = re.compile(r"-?9+[0-9]").fullmatch
_rounded = Context(prec=12).plus  # 0.30000000000000004 becomes 0.3


def spelt(number: Decimal) -> str:
    return f"{_rounded(number).normalize() + 0:f}"


def threshold_between(low: Decimal, high: Decimal) -> Decimal:
    """The roundest number near the middle that is over `low` and not over `high`."""
    middle, place = ARITHMETIC.add(low, high) / 2, max(abs(low), abs(high)).adjusted() + 1
    while not low < (threshold := middle.quantize(Decimal(1).scaleb(place), ROUND_HALF_UP, ARITHMETIC)) <= high:
        place -= 1
    return Decimal(f"{threshold + 0:f}")


def likely_codes(counts: Mapping[Decimal, int]) -> list[Decimal]:
    """Finds placeholders: frequent values at either end that lie far from the rest, or that look like 9999 or -1."""
    values, found, enough = sorted(counts), [], max(3, sum(counts.values()) / 1000)
    for ordered in (values, values[::-1]):
        for size in range(min(_MOST_CODES, len(ordered) - 5), 0, -1):
            ends, rest = ordered[:size], ordered[size:]
            rows = sum(counts[value] for value in ends)
            distance, width = abs(rest[0] - ends[-1]), abs(rest[len(rest) * 9 // 10] - rest[0])
            are_nines = all(_ALL_NINES(spelt(value)) for value in ends) and distance > width / 10
            only_negatives = ends[-1] < 0 <= rest[0] and size < 4 and all(value == int(value) for value in ends)
            are_repeated = rows >= max(enough, 3 * size) and 2 * sum(counts[value] > 1 for value in ends) > size
            if are_repeated and (distance > width * Decimal("0.6") or are_nines or only_negatives):
                found += sorted(ends)
                break
    return found


def code_band(code: Decimal) -> str:
    return f"(code {spelt(code)})"


class Deciles:
    """Bands at the deciles of some numbers, with one on each side for whatever lies outside their range.

    A value that fills a decile alone gets a band to itself, or a column of mostly zeros would have only one.
    """

    def __init__(self, numbers: Iterable[Decimal]) -> None:
        ordered = sorted(map(_rounded, numbers))
        self._ends = ordered[:1] + ordered[-1:]
        self.names, self.outside = ["any value"], ("", "")
        if not ordered:
            return
        deciles = [ordered[len(ordered) * step // _BANDS] for step in range(_BANDS)]
        after_ties = [bisect_right(ordered, value) for value, following in pairwise(deciles) if value == following]
        thresholds = {*deciles[1:], *(ordered[index] for index in after_ties if index < len(ordered))}
        self._thresholds = sorted(thresholds - {ordered[0]})
        words = list(map(spelt, [ordered[0], *self._thresholds, ordered[-1]]))
        last = words[-1] if words[-2] == words[-1] else f"{words[-2]} to {words[-1]}"
        self.names = [*(f"{a} to under {b}" for a, b in pairwise(words[:-1])), last]
        self.outside = f"under {words[0]}", f"over {words[-1]}"

    def of(self, number: Decimal) -> str:
        if not self._ends:
            return self.names[0]
        number, (least, most) = _rounded(number), self._ends
        if not least <= number <= most:
            return self.outside[number > most]
        return self.names[bisect_right(self._thresholds, number)]
