"""Grades on a score: by loss rate, or by quantiles."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate, pairwise
from math import ceil
from string import ascii_uppercase
from typing import Any

from credit_worker.errors import CreditError
from credit_worker.lab.bands import threshold_between
from credit_worker.lab.grades.partition import MAX_CANDIDATES, Partitioner, equal_count_cuts
from credit_worker.lab.losses import Loss, loss_figures, total

NINE_GRADES = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC", "CC", "C")


class Ranking:
    """Loans by score, best first. A row without its score, or without its loss when there are losses, is dropped."""

    def __init__(
        self, scores: Sequence[Decimal | None], losses: Sequence[Loss | None] | None, *, lower_is_better: bool = False
    ) -> None:
        self._has_losses = losses is not None
        by_score = defaultdict(list)
        for score, loss in zip(scores, losses or [total(())] * len(scores), strict=True):
            if score is not None and loss is not None:
                by_score[score].append(loss)
        self._scores = sorted(by_score, reverse=not lower_is_better)
        self._groups = [total(by_score[score]) for score in self._scores]
        self._loans_before = [0, *accumulate(len(by_score[score]) for score in self._scores)]
        self._loans = self._loans_before[-1]
        self._dropped = len(scores) - self._loans

    def by_loss(self, grades: int, min_share: Decimal) -> dict[str, Any]:
        self._need_scores(grades)
        if not self._has_losses:
            raise CreditError("loss grades need --receivable, with either --owed, or --paid and --target")
        if grades * min_share > 1:
            raise CreditError(f"no partition exists: {grades} grades cannot each hold a share of {min_share}")
        search = Partitioner(self._loans_before, self._groups, grades, ceil(min_share * self._loans))
        found = search.best()
        if found is None:
            scope = "exists" if search.exact else f"was found among {MAX_CANDIDATES} evenly spaced cuts"
            raise CreditError(
                f"no partition {scope}: {grades} grades with loss rates that are above zero and rise strictly; "
                "try fewer --grades or a smaller --min-share, and check the score's direction (--lower-is-better)"
            )
        return self._result(found.cuts) | {"exact": search.exact, "distance": found.distance}

    def by_quantiles(self, grades: int) -> dict[str, Any]:
        self._need_scores(grades)
        cuts = equal_count_cuts(self._loans_before, grades)
        if len(cuts) <= grades:
            raise CreditError(f"too many loans share a score for {grades} bands of like size; try fewer --grades")
        return self._result(cuts)

    def _need_scores(self, grades: int) -> None:
        if len(self._scores) < grades:
            raise CreditError(
                f"no partition exists: {grades} grades need as many distinct scores, and the {self._loans} usable "
                f"rows have {len(self._scores)}"
            )

    def _result(self, cuts: list[int]) -> dict[str, Any]:
        scores, rising = self._scores, self._scores[0] < self._scores[-1]
        thresholds = [None, *(threshold_between(*sorted(scores[cut - 1 : cut + 1])) for cut in cuts[1:-1]), None]
        names = NINE_GRADES if len(cuts) - 1 == len(NINE_GRADES) else ascii_uppercase
        grades = []
        for name, (start, end), sides in zip(names, pairwise(cuts), pairwise(thresholds), strict=False):
            lower, upper = sides if rising else sides[::-1]
            count = self._loans_before[end] - self._loans_before[start]
            grade = {"grade": name, "from": lower, "under": upper, "count": count, "share": count / self._loans}
            grades.append(grade | loss_figures(total(self._groups[start:end])) if self._has_losses else grade)
        return {"rows": self._loans, "dropped": self._dropped, "distinct_scores": len(scores), "grades": grades}
