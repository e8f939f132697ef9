"""Whether today's applicants still resemble those that a model was built on."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from math import log
from typing import Any

from credit_worker.lab.bands import MISSING, Deciles, code_band, likely_codes
from credit_worker.lab.grades.ranking import NINE_GRADES
from credit_worker.lab.loans import Loans

_EMPTY_BAND = 0.5
SHIFTS = {"large_shift": 0.25, "some_shift": 0.1, "stable": 0}


def psi_parts(baseline: Sequence[int], current: Sequence[int]) -> list[float]:
    """Each band's part of the index. One that is empty on one side counts as half a loan there."""
    parts, before, now = [], sum(baseline), sum(current)
    for was, is_now in zip(baseline, current, strict=True):
        a, b = (was or _EMPTY_BAND) / before, (is_now or _EMPTY_BAND) / now
        parts.append((b - a) * log(b / a) if was or is_now else 0.0)
    return parts


def in_order(grades: set[str]) -> list[str]:
    """AAA to C in their own order, whole numbers by size, any other names by the alphabet."""
    if grades <= set(NINE_GRADES):
        return sorted(grades, key=NINE_GRADES.index)
    return sorted(grades, key=lambda name: (len(name) if name.isdigit() else 0, name))


class Stability:
    """Numbers are banded at the baseline's deciles. Missing, coded and out-of-range values get other bands."""

    def __init__(
        self, baseline: Loans, current: Loans, column: str, special: Sequence[Decimal], *, as_text: bool = False
    ) -> None:
        self.column = column
        sides: list[Sequence[Any]]
        if not as_text and (baseline if any(baseline.text(column)) else current).is_numeric(column):
            sides = [baseline.numbers(column), current.numbers(column)]
            counts = [Counter(value for value in side if value is not None) for side in sides]
            codes = sorted({*special, *likely_codes(counts[0]), *likely_codes(counts[1])})
            deciles = Deciles(value for value in counts[0].elements() if value not in codes)
            band = {value: code_band(value) if value in codes else deciles.of(value) for value in counts[0] | counts[1]}
            self._names = [deciles.outside[0], *deciles.names, deciles.outside[1], *map(code_band, codes)]
        else:
            sides = [baseline.text(column), current.text(column)]
            band = {cell: cell for side in sides for cell in side if cell is not None}
            self._names = in_order(set(band) - {MISSING})
        before, self._now = ([band.get(cell, MISSING) for cell in side] for side in sides)
        self._before = Counter(before)

    def figures(self, rows: Sequence[int] | None = None) -> dict[str, Any]:
        """Compares the given rows of the current loans, or all of them, with the baseline."""
        now = Counter(self._now if rows is None else [self._now[row] for row in rows])
        names = [name for name in (*self._names, MISSING) if self._before[name] or now[name]]
        parts = psi_parts(*([side[name] for name in names] for side in (self._before, now)))
        return {
            "column": self.column,
            "psi": sum(parts),
            "verdict": next(verdict for verdict, least in SHIFTS.items() if sum(parts) >= least),
            "bands": [
                {"band": name, "baseline_share": self._before[name] / self._before.total()}
                | {"current_share": now[name] / now.total(), "psi": part}
                for name, part in zip(names, parts, strict=True)
            ],
        }
