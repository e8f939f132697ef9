"""Whether a model's PDs still hold for the current loans."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from credit_worker.errors import CreditError
from credit_worker.lab.loans import Loans
from credit_worker.lab.monitor.stability import in_order
from credit_worker.lab.validation import auc_of, calibration, calibration_by_decile


class Outcomes:
    def __init__(self, current: Loans, pd: str, target: str, grade: str | None) -> None:
        outcomes, self._reading = current.outcomes(target)
        grades = current.text(grade) if grade else [""] * len(outcomes)
        cells = np.array(list(zip(grades, current.amounts(pd, 1), outcomes, strict=True)), dtype=object)
        self._known = np.array([None not in row for row in cells.tolist()])
        if not self._known.any():
            raise CreditError(f"{current.path}: no row has {'a grade, ' * bool(grade)}a PD and an outcome")
        cells[~self._known] = "", 0, False
        self._grades, self._pds, self._bad = cells[:, 0], cells[:, 1].astype(float), cells[:, 2].astype(bool)

    def by_grade(self, earlier: Sequence[str | None] | None) -> dict[str, Any]:
        """A grade of the baseline that has no loans now is still listed. Without grades, by decile of the PD."""
        grades, pds, bad = self._grades[self._known], self._pds[self._known], self._bad[self._known]
        if earlier is None:
            bands = {str(number): band for number, band in enumerate(calibration_by_decile(pds, bad), 1)}
        else:
            names = in_order({*grades, *filter(None, earlier)})
            bands = {name: calibration(pds[grades == name], bad[grades == name]) for name in names}
        return {
            "target": self._reading,
            "dropped": int((~self._known).sum()),
            **auc_of(pds, bad),
            "overall": calibration(pds, bad),
            "by": "pd_decile" if earlier is None else "grade",
            "grades": [{"grade": name} | band for name, band in bands.items()],
        }

    def of_rows(self, rows: Sequence[int]) -> dict[str, Any]:
        known = [row for row in rows if self._known[row]]
        pds, bad = self._pds[known], self._bad[known]
        return calibration(pds, bad) | auc_of(pds, bad)
