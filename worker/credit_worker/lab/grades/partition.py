"""Cuts loans, best first, into runs whose loss rates rise strictly and as gently as possible.

A *cut* is a position between two groups of equal score, from 0 to the number of groups.
"""

from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate
from math import lcm
from typing import NamedTuple

import numpy as np

from credit_worker.lab.array_types import Floats
from credit_worker.lab.losses import Loss
from credit_worker.lab.progress import track

MAX_CANDIDATES = 720
_NEIGHBOURS = 15
_SPACINGS = (64, 16, 4, 1)
_MAX_REFINEMENTS = 12


class Partition(NamedTuple):
    distance: float
    cuts: list[int]


class Partitioner:
    def __init__(self, loans_before: list[int], groups: Sequence[Loss], grades: int, min_loans: int) -> None:
        """`loans_before` counts the loans before each cut, and `groups` holds the total loss of each score."""
        self._grades, self._min_loans, self._end = grades, max(min_loans, 1), len(groups)
        self._loans = loans_before
        self.exact = self._end <= MAX_CANDIDATES  # whether every possible cut is tried
        # Whole numbers divide with one rounding, so equal loss rates stay equal and never pass for rising ones.
        amounts = [(Fraction(group.owed), Fraction(group.receivable)) for group in groups]
        scale = lcm(*{amount.denominator for pair in amounts for amount in pair})
        self._owed, self._receivable = (
            np.array([0, *accumulate(int(amount * scale) for amount in column)], dtype=object)
            for column in zip(*amounts, strict=True)
        )

    def best(self) -> Partition | None:
        """The optimum among all cuts; with too many, among an even grid of them, then among the winners' neighbours."""
        if self.exact:
            return self._among(range(self._end + 1))
        found = self._among(equal_count_cuts(self._loans, MAX_CANDIDATES))
        for _ in range(_MAX_REFINEMENTS):
            closer = found and self._among(self._neighbours(found.cuts))
            if not found or not closer or closer.distance >= found.distance:
                break
            found = closer
        return found

    def _neighbours(self, cuts: list[int]) -> list[int]:
        reach = min(_NEIGHBOURS, MAX_CANDIDATES // (4 * len(_SPACINGS) * self._grades))
        offsets = {spacing * step for spacing in _SPACINGS for step in range(-reach, reach + 1)}
        near = {cut + offset for cut in cuts[1:-1] for offset in offsets if 0 < cut + offset < self._end}
        return [0, *sorted(near), self._end]

    def _loss_rates(self, cuts: Sequence[int]) -> Floats:
        """The loss rate of the run from each cut to each later one; NaN where that run may not be a grade."""
        owed, receivable, loans = self._owed[cuts], self._receivable[cuts], np.array(self._loans)[cuts]
        rates = np.full((len(cuts), len(cuts)), np.nan)
        for start in range(len(cuts)):
            lost, due = owed - owed[start], receivable - receivable[start]
            allowed = (loans - loans[start] >= self._min_loans) & (lost > 0) & (lost <= due)
            rates[start, allowed] = lost[allowed] / due[allowed]
        return rates

    def _among(self, cuts: Sequence[int]) -> Partition | None:
        """Dynamic programming: cost[g, start, end] is the least distance with grade g running from start to end."""
        rates, last = self._loss_rates(cuts), len(cuts) - 1
        cost = np.full((self._grades, *rates.shape), np.inf)
        cost[0, 0, ~np.isnan(rates[0])] = 0
        for cut in track(range(1, last), "Grading"):
            steps = _squared_rises(rates[:cut, cut, None], rates[None, cut, cut:])
            for grade in range(1, self._grades):
                starts = np.flatnonzero(np.isfinite(cost[grade - 1, :cut, cut]))
                if starts.size:
                    cost[grade, cut, cut:] = (cost[grade - 1, starts, cut, None] + steps[starts]).min(axis=0)
        path = [int(cost[-1, :, last].argmin()), last]
        distance = float(cost[-1, path[0], last])
        if not np.isfinite(distance):
            return None
        for grade in reversed(range(self._grades - 1)):
            cut, end = path[:2]
            path.insert(0, int((cost[grade, :, cut] + _squared_rises(rates[:, cut], rates[cut, end])).argmin()))
        return Partition(distance, [cuts[index] for index in path])


def _squared_rises(before: Floats, after: Floats) -> Floats:
    rise = after - before
    return np.where(rise > 0, rise * rise, np.inf)


def equal_count_cuts(loans_before: Sequence[int], runs: int) -> list[int]:
    """The cuts nearest to splitting the loans into `runs` equal parts; fewer where many share a score."""
    cuts = {0}
    for run in range(1, runs + 1):
        wanted = Fraction(run * loans_before[-1], runs)
        cut = bisect_left(loans_before, wanted)
        cuts.add(cut - (wanted - loans_before[cut - 1] < loans_before[cut] - wanted))
    return sorted(cuts)
