"""`--method scorecard`: OptBinning's bins, a logit on their weights of evidence, and that logit scaled to points."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from math import log
from typing import Any

import numpy as np
from optbinning import OptimalBinning
from scipy import optimize, special

from credit_worker.errors import CreditError
from credit_worker.lab.array_types import Flags, Floats
from credit_worker.lab.bands import MISSING, code_band, spelt, threshold_between
from credit_worker.lab.fit.configuration import FitConfig
from credit_worker.lab.models.block import USUAL_SCALE, ModelBlock
from credit_worker.lab.models.columns import Column
from credit_worker.lab.models.profile import banded, trend, without_value
from credit_worker.lab.progress import track
from credit_worker.policy.graph import exact

_SMALLEST_BIN = 0.02
_TRENDS = {None: ("ascending", "descending"), 1: ("ascending",), -1: ("descending",), 0: ("auto",)}


def fit(columns: Sequence[Column], bad: Flags, config: FitConfig) -> ModelBlock:
    binned = [Bins(column, bad, config.direction(column.name)) for column in track(columns, "Binning")]
    intercept, *weights = _logit(np.column_stack([bins.evidence for bins in binned]), bad)
    weighted = zip(binned, weights, strict=True)
    used = [(bins, weight) for bins, weight in weighted if weight * np.ptp(bins.evidence) > 0.01]
    if not used:
        raise CreditError("no feature has bands whose bad rates differ; there are too few loans, or no signal")
    per_log_odds = USUAL_SCALE["doubling"] / log(2)
    neutral = USUAL_SCALE["points"] + per_log_odds * (intercept - log(USUAL_SCALE["odds"]))
    entries = [bins.characteristic(neutral / len(used), per_log_odds * weight) for bins, weight in used]
    notes = [bins.column.pooling(bins.rare) for bins in binned if len(bins.rare) > 1]
    if idle := [f"`{bins.column.name}`" for bins in binned if "points" not in bins.figures["bands"][0]]:
        notes.append(f"Left out, since they add nothing to the others: {', '.join(idle)}.")
    figures = {"scale": USUAL_SCALE, "features": {bins.column.name: bins.figures for bins in binned}}
    return ModelBlock("scorecard", {"scale": USUAL_SCALE}, entries, figures=figures, notes=notes)


def _logit(evidence: Floats, bad: Flags) -> Floats:
    """The log-odds of a good loan. No weight may be negative, or worse bands would earn more points."""
    x, good = np.column_stack([np.ones(len(bad)), evidence]), (~bad).astype(float)
    shrunk = np.array([0, *np.ones(evidence.shape[1])])

    def loss(weights: Floats) -> tuple[float, Floats]:
        z = x @ weights
        value = np.logaddexp(0, z).sum() - good @ z + shrunk @ weights**2 / 2
        return value / len(z), (x.T @ (special.expit(z) - good) + shrunk * weights) / len(z)

    bounds = [(None, None)] + [(0, None)] * evidence.shape[1]
    found = optimize.minimize(loss, shrunk / 2, jac=True, bounds=bounds, options={"ftol": 1e-13, "gtol": 1e-9})
    return np.asarray(found.x)


class Bins:
    """One feature's bands or groups of categories, with missing values and each code apart."""

    def __init__(self, column: Column, bad: Flags, direction: int | None) -> None:
        self.column = column
        self.rare = column.rare() if column.is_text else []
        own = self._of_labels(bad) if column.is_text else self._of_numbers(bad, direction)
        apart = without_value(column)
        self._count = len(own)
        groups = own | apart
        self.figures = banded(groups, bad, list(apart))
        self.evidence = np.zeros(len(bad))
        for band in self.figures["bands"]:
            self.evidence[groups[band["band"]]] = band["woe"]

    def _of_labels(self, bad: Flags) -> dict[str, Flags]:
        levels, known = self.column.levels(self.rare), ~self.column.missing
        code = {label: at for at, level in enumerate(levels) for label in level}
        x = np.array([code[cell] for cell in self.column.cells if cell is not None])
        found = _splits(x, bad[known], dtype="categorical") or [range(len(levels))]
        self._groups = [sorted(label for at in group for label in levels[int(at)]) for group in found]
        return {" | ".join(group): self.column.rows_of(*group) for group in self._groups}

    def _of_numbers(self, bad: Flags, direction: int | None) -> dict[str, Flags]:
        numbers = self.column.numbers
        if not (known := ~np.isnan(numbers)).any():
            raise CreditError(f"`{self.column.name}` holds nothing but codes; name it in --categorical")
        values, ranks = np.unique(numbers[known], return_inverse=True)  # ranks are safe in single precision
        tried = [np.ceil(_splits(ranks, bad[known], monotonic_trend=way)).astype(int) for way in _TRENDS[direction]]
        if len(values) == 2 and (way := trend(self.column, bad)[0]) and direction in (None, 0, way):
            tried.append(np.array([1]))  # OptBinning gives no band to a flag whose loans are all of one kind
        starts = max(tried, key=lambda starts: _information(np.searchsorted(starts, ranks, side="right"), bad[known]))
        self._thresholds = [threshold_between(exact(float(values[at - 1])), exact(float(values[at]))) for at in starts]
        words, band = list(map(spelt, self._thresholds)), np.searchsorted(values[starts], numbers, side="right")
        names = ["any value"]
        if words:
            names = [f"under {words[0]}", *(f"{a} to under {b}" for a, b in pairwise(words)), f"from {words[-1]}"]
        return {name: known & (band == at) for at, name in enumerate(names)}

    def characteristic(self, neutral: float, per_evidence: float) -> dict[str, Any]:
        """The feature's entry in the scorecard. The points are also added to `figures`."""
        bands = self.figures["bands"]
        for band in bands:
            band["points"] = round(neutral + per_evidence * band["woe"], 1)
        points = {band["band"]: exact(float(band["points"])) for band in bands}
        own = list(points.values())[: self._count]
        typical = Decimal(f"{sum(band['points'] * band['share'] for band in bands):.1f}")
        entry: dict[str, Any] = {"feature": self.column.name, "baseline": typical}
        if self.column.is_text:
            entry["categories"] = {
                name: value for group, value in zip(self._groups, own, strict=True) for name in group
            }
        else:
            spans = zip([None, *self._thresholds], [*self._thresholds, None], own, strict=True)
            entry["bands"] = [
                {key: n for key, n in zip(("from", "under", "value"), span, strict=True) if n is not None}
                for span in spans
            ]
        if self.column.special:
            entry["special"] = {spelt(c): points.get(code_band(c), "refer") for c in self.column.special}
        return entry | ({"if_missing": points[MISSING]} if MISSING in points else {})


def _information(band: Any, bad: Flags) -> float:
    return banded({str(at): band == at for at in np.unique(band)}, bad)["iv"] if band.any() else 0


def _splits(x: Any, bad: Flags, **options: Any) -> list[Any]:
    if len(set(x)) < 2 or len(set(bad)) < 2:
        return []
    others = 1 - np.bincount(x).max() / len(x)  # if one value dominates, the few others may still predict
    smallest = min(max(min(_SMALLEST_BIN, others / 4), 10 / len(x)), 0.5)
    return list(OptimalBinning(min_prebin_size=smallest, **options).fit(x, bad.astype(int)).splits)
