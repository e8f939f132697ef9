"""Whether today's applicants still resemble those that a model was built on, and whether its PDs still hold."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import pairwise
from math import log
from typing import Any

import numpy as np

from credit_worker.errors import CreditError
from credit_worker.lab.grades.ranking import grade_names
from credit_worker.lab.loans import Loans
from credit_worker.lab.validation import calibration, ranking

MISSING = "(missing)"
_EMPTY_BAND = 0.5
_SHIFTS = ((0.25, "large_shift"), (0.1, "some_shift"), (0, "stable"))
_BANDS = 10


def psi_parts(baseline: Sequence[int], current: Sequence[int]) -> list[float]:
    """Each band's part of the index. One that is empty on one side counts as half a loan there."""
    parts, before, now = [], sum(baseline), sum(current)
    for was, is_now in zip(baseline, current, strict=True):
        a, b = (was or _EMPTY_BAND) / before, (is_now or _EMPTY_BAND) / now
        parts.append((b - a) * log(b / a) if was or is_now else 0.0)
    return parts


def in_order(grades: set[str]) -> list[str]:
    """AAA to C in their own order, whole numbers by size, any other names by the alphabet."""
    nine = grade_names(9)
    if grades <= set(nine):
        return sorted(grades, key=nine.index)
    return sorted(grades, key=lambda name: (len(name) if name.isdigit() else 0, name))


def stability(baseline: Loans, current: Loans, column: str, *, as_text: bool = False) -> dict[str, Any]:
    """Numbers are banded at the baseline's deciles. Missing values are a band of their own."""
    sides: list[Sequence[Any]]
    band: Callable[[Any], str]
    if not as_text and baseline.is_numeric(column):
        sides = [baseline.numbers(column), current.numbers(column)]
        names, band = _decile_bands(sorted(value for value in sides[0] if value is not None))
    else:
        sides = [baseline.text(column), current.text(column)]
        names, band = in_order({cell for side in sides for cell in side if cell is not None}), str
    counts = [Counter(MISSING if cell is None else band(cell) for cell in side) for side in sides]
    if MISSING not in names and any(MISSING in side for side in counts):
        names.append(MISSING)
    before, now = ([side[name] for name in names] for side in counts)
    parts = psi_parts(before, now)
    return {
        "column": column,
        "psi": sum(parts),
        "verdict": next(verdict for least, verdict in _SHIFTS if sum(parts) >= least),
        "bands": [
            {"band": name, "baseline_share": a / len(sides[0]), "current_share": b / len(sides[1]), "psi": part}
            for name, a, b, part in zip(names, before, now, parts, strict=True)
        ],
    }


def _decile_bands(ordered: list[Decimal]) -> tuple[list[str], Callable[[Decimal], str]]:
    """A value that fills a decile alone gets a band to itself, or a column of mostly zeros would have only one."""
    deciles = [ordered[len(ordered) * step // _BANDS] for step in range(_BANDS)] if ordered else []
    after_ties = [bisect_right(ordered, value) for value, following in pairwise(deciles) if value == following]
    edges = sorted({*deciles[1:], *(ordered[index] for index in after_ties if index < len(ordered))})
    if not edges:
        return ["any value"], lambda _value: "any value"
    names = [f"under {edges[0]:f}", *(f"{a:f} to under {b:f}" for a, b in pairwise(edges)), f"from {edges[-1]:f}"]
    return names, lambda value: names[bisect_right(edges, value)]


def calibration_by_grade(baseline: Loans, current: Loans, grade: str, pd: str, target: str) -> dict[str, Any]:
    """Of the current loans. A grade of the baseline that has none now is still listed."""
    outcomes, reading = current.outcomes(target)
    rows = [row for row in zip(current.text(grade), current.amounts(pd, 1), outcomes, strict=True) if None not in row]
    if not rows:
        raise CreditError(f"{current.path}: no row has a grade, a PD and an outcome")
    cells = np.array(rows, dtype=object)
    grades, pds, bad = cells[:, 0], cells[:, 1].astype(float), cells[:, 2].astype(bool)
    names = in_order({*grades, *filter(None, baseline.text(grade))})
    return {
        "target": reading,
        "dropped": len(outcomes) - len(rows),
        "auc": ranking(pds, bad)["auc"] if len(set(bad)) == 2 else None,
        "overall": calibration(pds, bad),
        "grades": [{"grade": name} | calibration(pds[grades == name], bad[grades == name]) for name in names],
    }
