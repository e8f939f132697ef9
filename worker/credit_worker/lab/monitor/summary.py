"""Compares the current loans with the baseline, as a whole and month by month, and warns of what has changed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from credit_worker.diagnostics import Diagnostic
from credit_worker.errors import CreditError
from credit_worker.lab.bands import MISSING
from credit_worker.lab.loans import Loans
from credit_worker.lab.models.diagnostics import as_json, of_ranking, warning
from credit_worker.lab.monitor.outcomes import Outcomes
from credit_worker.lab.monitor.stability import SHIFTS, Stability

FEW_LOANS = 200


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
    found = list(_shift_warnings(result))
    if outcomes:
        found += _calibration_warnings(result["calibration"], len(current.rows))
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


def _shift_warnings(result: dict[str, Any]) -> Iterator[Diagnostic]:
    months = [month for month in result.get("months", ()) if month["month"] != MISSING]
    for row in result["stability"]:
        name, large = row["column"], SHIFTS["large_shift"]
        moved = max(row["bands"], key=lambda band: band["psi"])
        if row["psi"] >= large:
            shares = f"{moved['baseline_share']:.1%} to {moved['current_share']:.1%}"
            yield warning("shift", f"`{name}` has shifted, most of all in `{moved['band']}`: from {shares}.", name)
        elif shifted := [m["month"] for m in months if m["psi"][name] >= large and m["rows"] >= FEW_LOANS / 4]:
            yield warning("shift", f"`{name}` shows a large shift in {', '.join(shifted)}.", name)


def _calibration_warnings(calibration: dict[str, Any], loans: int) -> Iterator[Diagnostic]:
    if calibration["auc"] is not None:
        yield from of_ranking(calibration, "on the current loans")
    bands = [band for band in calibration["grades"] if band["count"]]
    off = [band["grade"] for band in bands if band["verdict"] != "consistent"]
    if len(off) > max(1, len(bands) / 5):
        yield warning("bands", f"The PDs miss the bad rate in {len(off)} of {len(bands)} bands: {', '.join(off)}.")
    if (dropped := calibration["dropped"]) > loans / 20:
        problem = f"{dropped:,} of {loans:,} loans lack a PD, an outcome or a grade"
        yield warning("dropped", f"{problem}, so the PDs are checked on the others alone.")
