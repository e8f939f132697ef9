"""Each feature's bad rate by band, and what that says of its strength and its direction."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import isotonic_regression

from credit_worker.lab.array_types import Flags
from credit_worker.lab.bands import MISSING, Deciles, code_band
from credit_worker.lab.models.columns import Column

_MOST_LABELS = 20


def evidence(bad: int, good: int, all_bad: int, all_good: int, *, smoothed: bool = False) -> float:
    """The weight of evidence: ln(share of the good loans / share of the bad ones).

    A band that may be small, or that is all good or all bad, is smoothed: it gets one more loan of the rarer kind,
    and loans of the other kind in proportion.
    """
    mixed = 1 / min(all_bad, all_good) if smoothed or not (bad and good) else 0
    return float(np.log((good / all_good + mixed) / (bad / all_bad + mixed)))


def banded(groups: Mapping[str, Flags], bad: Flags, apart: Sequence[str] = ()) -> dict[str, Any]:
    """The bands that have loans, and their information value. Those named `apart` may be very small."""
    all_bad, all_good, bands, information = int(bad.sum()), int((~bad).sum()), [], 0.0
    for name, rows in groups.items():
        if count := int(rows.sum()):
            defaults = int(bad[rows].sum())
            woe = evidence(defaults, count - defaults, all_bad, all_good, smoothed=name in apart)
            information += ((count - defaults) / all_good - defaults / all_bad) * woe
            shares = {"share": count / len(bad), "bad": defaults, "bad_rate": defaults / count}
            bands.append({"band": name, "count": count, **shares, "woe": woe})
    return {"iv": information, "bands": bands}


def without_value(column: Column) -> dict[str, Flags]:
    return {code_band(code): column.rows_of(code) for code in column.codes} | {MISSING: column.missing}


def profile(column: Column, bad: Flags) -> dict[str, Any]:
    if column.is_text:
        names = sorted(label for label, _ in column.counts.most_common(_MOST_LABELS))
        groups = {name: column.rows_of(name) for name in names}
        groups["(others)"] = column.rows_of(*column.counts.keys() - groups.keys())
    else:
        deciles = Deciles(cell for cell in column.cells if cell is not None and cell not in column.special)
        band = {cell: deciles.of(cell) for cell in column.counts if cell not in column.special}
        of_rows = np.array([band.get(cell, "") for cell in column.cells])
        groups = {name: of_rows == name for name in deciles.names}
    return banded(groups | without_value(column), bad)


def trend(column: Column, bad: Flags) -> tuple[int, bool]:
    """1 or -1 where the bad rate clearly rises or falls with the number, else 0; and whether it clearly turns too."""
    known = ~np.isnan(column.numbers)
    x, y = column.numbers[known], bad[known].astype(float)
    if len(set(x)) < 2 or len(set(y)) < 2:
        return 0, False
    z = float(np.corrcoef(stats.rankdata(x), y)[0, 1]) * len(x) ** 0.5
    _, band = np.unique(np.searchsorted(np.quantile(x, np.arange(1, 10) / 10), x), return_inverse=True)
    sizes = np.bincount(band)
    rates = np.bincount(band, y) / sizes
    one_way = isotonic_regression(rates, weights=sizes, increasing=z > 0).x
    misfit, spread = (float(sizes @ (rates - fitted) ** 2) / y.var() for fitted in (one_way, y.mean()))
    turns = bool(stats.chi2.sf(misfit, max(len(sizes) - 2, 1)) < 0.001 and misfit > spread / 10)
    return (int(np.sign(z)) if abs(z) > 3 else 0), turns
