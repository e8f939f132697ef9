"""Compares the current loans with the baseline, as a whole and month by month."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from credit_worker.errors import CreditError
from credit_worker.lab.bands import MISSING
from credit_worker.lab.loans import Loans
from credit_worker.lab.models.diagnostics import as_json
from credit_worker.lab.monitor.diagnostics import of_calibration, of_stability
from credit_worker.lab.monitor.outcomes import Outcomes
from credit_worker.lab.monitor.stability import Stability


@dataclass(frozen=True)
class MonitorOptions:
    grade: str | None
    features: Sequence[str]
    categorical: Sequence[str]
    special: Mapping[str, Sequence[Decimal]]
    pd: str | None
    target: str | None
    date: str | None

    def __post_init__(self) -> None:
        if bool(self.pd) != bool(self.target):
            raise CreditError("calibration needs --pd and --target together")
        if not self.columns and not self.pd:
            raise CreditError("name what to compare: --grade, --features, or --pd with --target")
        if strays := self.special.keys() - self.columns:
            raise CreditError(f"--special: `{min(strays)}` is not among --features")

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [self.grade, *self.features])))


def summary(baseline: Loans, current: Loans, options: MonitorOptions) -> dict[str, Any]:
    text_columns = {options.grade, *options.categorical}
    compared = [
        Stability(baseline, current, name, options.special.get(name, ()), as_text=name in text_columns)
        for name in options.columns
    ]
    result: dict[str, Any] = {"baseline_rows": len(baseline.rows), "current_rows": len(current.rows)}
    result["stability"] = [column.figures() for column in compared]
    outcomes = None
    if options.pd and options.target:
        outcomes = Outcomes(current, options.pd, options.target, options.grade)
        result["calibration"] = outcomes.by_grade(baseline.text(options.grade) if options.grade else None)
    if options.date:
        result["months"] = _by_month(current, options.date, compared, outcomes)
    found = list(of_stability(result))
    if outcomes:
        found += of_calibration(result["calibration"], len(current.rows))
    return result | {"warnings": as_json(found)}


def _by_month(current: Loans, date: str, columns: list[Stability], outcomes: Outcomes | None) -> list[dict[str, Any]]:
    months = defaultdict(list)
    for row, day in enumerate(current.chosen(current.table.dates(date))):
        months[f"{day:%Y-%m}" if day else MISSING].append(row)
    return [
        {
            "month": month,
            "rows": len(rows),
            "psi": {column.column: column.figures(rows)["psi"] for column in columns},
            "calibration": outcomes and outcomes.of_rows(rows),
        }
        for month, rows in sorted(months.items(), key=lambda pair: (pair[0] == MISSING, pair[0]))
    ]
